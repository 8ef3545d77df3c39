# Appendix A: uncertainty about the oil price and GDP, without the CRSP and Fama-French predictors
kind: uncertainty
data: fredmd.csv
frequency: quarterly
sample: [1974Q2, null]
series:
  oil:
    file: &prices MasterFile_CDataM.csv
    column: rac
    deflator: {file: *prices, column: cpi_us}
    transform: log-difference
    scale: 100
  gdp: {file: fredqd.csv, column: GDPC1, transform: log-difference, scale: 100}
horizon: 4
compare: {OVX: OVXCLS.csv}
