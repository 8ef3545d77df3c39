# Figures 9 and 10: the regimes' probabilities at the mode, on samples from 1975Q1 and to 2008Q4
kind: dsge
model: oil-switching
frequency: quarterly
sample: [1965Q1, 2014Q1]
breaks: 1984Q1
data:
  interest_rate: {file: &monthly fredmd.csv, column: FEDFUNDS}
  world_growth: {file: oecd_total_gdp_growth.csv, column: Value}
  gdp_growth:
    file: &quarterly fredqd.csv
    column: GDPC1
    deflator: &workers {file: *monthly, column: CLF16OV}
    transform: log-difference
    scale: 100
  investment_growth: {file: *quarterly, column: GPDIC1, deflator: *workers, transform: log-difference, scale: 100}
  consumption_growth: {file: *quarterly, column: PCECC96, deflator: *workers, transform: log-difference, scale: 100}
  real_wage_growth: {file: *quarterly, column: COMPRNFB, transform: log-difference, scale: 100}
  inflation: {file: *monthly, column: CPIAUCSL, transform: log-difference, scale: 100}
  oil_inflation: {file: *monthly, column: OILPRICEx, transform: log-difference, scale: 100}
method: mode
mode: {starts: 1}
evidence: {prior_draws: 4000}
show: {variables: [gdp_growth, inflation]}

sweep:
  - {label: From 1975 (Figure 9), sample: [1975Q1, 2014Q1]}
  - {label: To 2008 (Figure 10), sample: [1965Q1, 2008Q4]}
