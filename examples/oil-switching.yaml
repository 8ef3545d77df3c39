# The estimation on 1965Q1 to 2014Q1, with Tables 4 and 6 to 13 and Figures 1 to 8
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
mode: {starts: 2}
burn_in: 16000
draws: 1500
thin: 30
until: {max_draws: 8000}
evidence: {draws: 5000, prior_draws: 20000}

published:
  Table 4, the oil VAR:
    Mode:
      value: [0.5833, 0.0019, -0.0027, -0.0030, -0.3821, 3.073, 1.295, -2.938, -0.3083]
      of: mode/value
      at: {parameter: &var [a1_11, a1_12, a2_11, a2_12, a0_21, a1_21, a1_22, a2_21, a2_22]}
    Posterior:
      value: [[0.3927, 0.5283, 0.6726], [-0.0038, 0.0018, 0.0075], [-0.0521, 0.0558, 0.1276], [-0.0069, -0.0030, 0.0007],
              [-0.7721, -0.4768, -0.2215], [2.882, 3.017, 3.1], [1.167, 1.235, 1.321], [-3.417, -3.173, -2.923],
              [-0.3353, -0.2473, -0.1756]]
      of: summary/quantiles
      at: {parameter: *var, quantile: [0.05, 0.5, 0.95]}
  Table 6, volatile, high oil, hawkish:
    Oil's percent of the variance:
      value: [[0.21, 2.3, 3.8, 3.9, 3.9, 3.9, 4], [37, 35, 32, 33, 34, 36, 42],
              [12, 9.1, 8.4, 8.9, 10, 11, 17], [10, 29, 33, 34, 35, 38, 48]]
      of: variance/share
      at: {regime: "volatile, high oil, hawkish", shock: e_o,
           variable: &shown [gdp_growth, inflation, wage_inflation, interest_rate], horizon: &horizons [1, 4, 8, 12, 16, 20, 40]}
  Table 7, volatile, high oil, dovish:
    Oil's percent of the variance:
      value: [[4.3, 4.4, 4.3, 4.4, 4.4, 4.4, 4.5], [45, 42, 42, 43, 45, 47, 52],
              [29, 29, 31, 33, 35, 36, 41], [13, 35, 39, 41, 43, 45, 52]]
      of: variance/share
      at: {regime: "volatile, high oil, dovish", shock: e_o, variable: *shown, horizon: *horizons}
  Table 8, volatile, low oil, hawkish:
    Oil's percent of the variance:
      value: [[0.01, 0.18, 0.3, 0.31, 0.31, 0.31, 0.31], [4.2, 3.9, 3.5, 3.5, 3.8, 4, 5.1],
              [0.99, 0.76, 0.69, 0.73, 0.83, 0.96, 1.6], [0.86, 3, 3.6, 3.7, 4, 4.3, 6.6]]
      of: variance/share
      at: {regime: "volatile, low oil, hawkish", shock: e_o, variable: *shown, horizon: *horizons}
  Table 9, volatile, low oil, dovish:
    Oil's percent of the variance:
      value: [[0.34, 0.34, 0.34, 0.34, 0.35, 0.35, 0.35], [5.8, 5.3, 5.1, 5.4, 5.8, 6.2, 7.5],
              [3, 3, 3.2, 3.5, 3.8, 4.1, 5], [1.1, 3.8, 4.6, 4.9, 5.4, 5.9, 7.5]]
      of: variance/share
      at: {regime: "volatile, low oil, dovish", shock: e_o, variable: *shown, horizon: *horizons}
  Table 10, calm, high oil, hawkish:
    Oil's percent of the variance:
      value: [[0.82, 8.5, 13, 14, 14, 14, 14], [68, 65, 63, 64, 66, 67, 73],
              [31, 27, 26, 27, 30, 33, 45], [12, 45, 61, 65, 67, 70, 79]]
      of: variance/share
      at: {regime: "calm, high oil, hawkish", shock: e_o, variable: *shown, horizon: *horizons}
  Table 11, calm, high oil, dovish:
    Oil's percent of the variance:
      value: [[16, 17, 16, 17, 17, 17, 17], [79, 78, 78, 78, 80, 81, 84],
              [65, 66, 67, 69, 71, 73, 77], [15, 54, 67, 71, 74, 76, 80]]
      of: variance/share
      at: {regime: "calm, high oil, dovish", shock: e_o, variable: *shown, horizon: *horizons}
  Table 12, calm, low oil, hawkish:
    Oil's percent of the variance:
      value: [[0.06, 0.7, 1.2, 1.2, 1.2, 1.2, 1.2], [14, 12, 12, 12, 13, 13, 17],
              [3.3, 2.7, 2.5, 2.7, 3.1, 3.6, 5.8], [1, 5.9, 10, 12, 14, 15, 22]]
      of: variance/share
      at: {regime: "calm, low oil, hawkish", shock: e_o, variable: *shown, horizon: *horizons}
  Table 13, calm, low oil, dovish:
    Oil's percent of the variance:
      value: [[1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5], [22, 21, 21, 22, 23, 24, 28],
              [12, 13, 13, 15, 16, 17, 20], [1.3, 8, 13, 16, 17, 19, 23]]
      of: variance/share
      at: {regime: "calm, low oil, dovish", shock: e_o, variable: *shown, horizon: *horizons}
