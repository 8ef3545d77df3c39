# The posterior, for the intervals of Table 4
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
mode: {starts: 1}
burn_in: 28000
draws: 2000
until: {max_draws: 10000}
evidence: {draws: 5000, prior_draws: 20000}

published:
  Table 4, the oil VAR:
    Posterior:
      value: [[0.3927, 0.5283, 0.6726], [-0.0038, 0.0018, 0.0075], [-0.0521, 0.0558, 0.1276], [-0.0069, -0.0030, 0.0007],
              [-0.7721, -0.4768, -0.2215], [2.882, 3.017, 3.1], [1.167, 1.235, 1.321], [-3.417, -3.173, -2.923],
              [-0.3353, -0.2473, -0.1756]]
      of: summary/quantiles
      at: {parameter: [a1_11, a1_12, a2_11, a2_12, a0_21, a1_21, a1_22, a2_21, a2_22], quantile: [0.05, 0.5, 0.95]}
