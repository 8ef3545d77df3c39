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
show: {variables: [gdp_growth, inflation]}

sweep:
  - {label: From 1975 (Figure 9), sample: [1975Q1, 2014Q1]}
  - {label: To 2008 (Figure 10), sample: [1965Q1, 2008Q4]}
