# Bjørnland, Larsen and Maih (2018) on later vintages of their series. Their variants start in 1975Q1, or end in 2008Q4.
kind: dsge
model: oil-switching
sample: [1965Q1, 2014Q1]
breaks: 1984Q1
data:
  interest_rate: {file: &file raw_series_1964Q1_2014Q1.csv, column: FEDFUNDS}
  world_growth: {file: *file, column: OECD_growth_pct}
  gdp_growth: {file: *file, column: GDPC1, deflator: &workers {file: *file, column: CLF16OV}, transform: log-difference, scale: 100}
  investment_growth: {file: *file, column: GPDIC1, deflator: *workers, transform: log-difference, scale: 100}
  consumption_growth: {file: *file, column: PCECC96, deflator: *workers, transform: log-difference, scale: 100}
  real_wage_growth: {file: *file, column: COMPRNFB, transform: log-difference, scale: 100}
  inflation: {file: *file, column: CPIAUCSL, transform: log-difference, scale: 100}
  oil_inflation: {file: *file, column: WTI_nominal, transform: log-difference, scale: 100}
chains: 4
burn_in: 20000
draws: 1000
thin: 20
evidence: {draws: 10000, prior_draws: 20000}
