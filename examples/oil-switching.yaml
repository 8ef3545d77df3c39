# The mode on 1965Q1 to 2014Q1, with Tables 4 and 6 to 13 and Figures 1 to 8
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
mode: {starts: 2}
evidence: {prior_draws: 20000}
# The posterior has several modes. The search starts from a draw near the highest that we know.
parameters: {
  sigma_a_volatile: 0.983, discount_rate: 0.24, chi: 0.972, a1_21: 2.58, varrho: 0.166, sigma_r_calm: 0.133,
  a2_21: -2.39, rho_kappa: 0.142, trend_world: 0.666, sigma_aik_calm: 3.64, a1_12: 0.00244, rho_g: 0.985,
  a2_22: -0.437, xi: 364, sigma_r_volatile: 0.471, sigma_z_volatile: 22, sigma_aik_volatile: 8.99,
  kappa_y_hawkish: 0.00984, sigma_W: 0.471, kappa_pi_hawkish: 1.83, kappa_pi_dovish: 0.759, sigma_o_high: 22.2,
  leave_hawkish: 0.0361, vartheta: 0.49, sigma_kappa_volatile: 74, a1_22: 1.43, trend_growth: 0.417, alpha: 0.162,
  sigma_g_volatile: 2.86, omega: 86.3, gamma_w: 0.13, trend_inflation: 1.25, leave_high: 0.142, sigma_pi_calm: 5.14,
  sigma: 0.607, leave_calm: 0.0339, rho_hawkish: 0.913, a2_11: 0.086, sigma_a_calm: 0.674, a2_12: -0.00215,
  sigma_kappa_calm: 60.4, phi_k: 0.904, rho_dovish: 0.72, a1_11: 0.642, rho_z: 0.237, sigma_g_calm: 1.5,
  leave_low: 0.0707, kappa_y_dovish: 0.0388, sigma_pi_volatile: 14.5, sigma_o_low: 7.18, leave_volatile: 0.0652,
  sigma_z_calm: 10.3, leave_dovish: 0.0302, a0_21: -1.83, gamma_pi: 0.205}

published:
  Table 4, the oil VAR:
    Mode:
      value: [0.5833, 0.0019, -0.0027, -0.0030, -0.3821, 3.073, 1.295, -2.938, -0.3083]
      of: mode/value
      at: {parameter: [a1_11, a1_12, a2_11, a2_12, a0_21, a1_21, a1_22, a2_21, a2_22]}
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
