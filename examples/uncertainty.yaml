# Forecast uncertainty of the oil price and GDP, as in Kilian, Plante and Richter (2024), on simulated data
kind: uncertainty

# For real data, download FRED-MD's current.csv, and from FRED GDPC1.csv and CPIAUCSL.csv, and from EIA's Monthly
# Energy Review table 9.1. Then replace this line by those below it.
data: simulated
# data: current.csv
# frequency: quarterly
# sample: [1974Q2, null]
# series:
#   oil: {file: MER_T09_01.csv, where: {MSN: RAIMUUS}, deflator: CPIAUCSL.csv, transform: log-difference, scale: 100}
#   gdp: {file: GDPC1.csv, transform: log-difference, scale: 100}

horizon: 4
