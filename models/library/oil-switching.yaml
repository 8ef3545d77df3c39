# The New Keynesian model of Bjørnland, Larsen and Maih (2018), with their equation numbers.
# docs/papers/bjornland-larsen-maih-2018.md lists where it departs from the printed equations.
name: oil-switching
note: The structural parameters and their priors are ours; the paper's appendix prints none. This is not a replication.

regimes:
  macro: {states: [volatile, calm], transition: [[1 - leave_volatile, leave_volatile], [leave_calm, 1 - leave_calm]]}
  oil: {states: [high oil, low oil], transition: [[1 - leave_high, leave_high], [leave_low, 1 - leave_low]]}
  policy: {states: [hawkish, dovish], transition: [[1 - leave_hawkish, leave_hawkish], [leave_dovish, 1 - leave_dovish]]}

parameters:
  # Chances of leaving each state in a quarter
  leave_volatile: 0.1
  leave_calm: 0.05
  leave_high: 0.15
  leave_low: 0.05
  leave_hawkish: 0.05
  leave_dovish: 0.05

  # Households, firms and the government. Rates and growth are in percent a quarter.
  discount_rate: 0.2
  beta: 1 / (1 + discount_rate/100)
  sigma: 1.5
  chi: 0.6
  vartheta: 2
  upsilon: 6            # Elasticity of substitution between types of labour
  epsilon: 6            # and between goods
  alpha: 0.33
  varrho: 0.1
  delta: 0.025
  phi_k: 3
  xi: 100
  omega: 50
  gamma_w: 0.3
  gamma_pi: 0.3
  government_share: 0.2
  rho_kappa: 0.7
  rho_z: 0.7
  rho_g: 0.9
  trend_growth: 0.35
  trend_inflation: 0.9
  trend_world: 0.7
  g_aik: 0

  # Monetary policy
  kappa_pi: {policy: [kappa_pi_hawkish, kappa_pi_dovish]}
  kappa_y: {policy: [kappa_y_hawkish, kappa_y_dovish]}
  rho: {policy: [rho_hawkish, rho_dovish]}
  kappa_pi_hawkish: 2
  kappa_pi_dovish: 1.2
  kappa_y_hawkish: 0.1
  kappa_y_dovish: 0.1
  rho_hawkish: 0.75
  rho_dovish: 0.75

  # World growth and the oil price (36), at the posterior modes of Table 4
  a0_21: -0.3821
  a1_11: 0.5833
  a1_12: 0.0019
  a1_21: 3.073
  a1_22: 1.295
  a2_11: -0.0027
  a2_12: -0.0030
  a2_21: -2.938
  a2_22: -0.3083

  # Standard deviations of the shocks, in percent
  sigma_a: {macro: [sigma_a_volatile, sigma_a_calm]}
  sigma_aik: {macro: [sigma_aik_volatile, sigma_aik_calm]}
  sigma_g: {macro: [sigma_g_volatile, sigma_g_calm]}
  sigma_kappa: {macro: [sigma_kappa_volatile, sigma_kappa_calm]}
  sigma_pi: {macro: [sigma_pi_volatile, sigma_pi_calm]}
  sigma_r: {macro: [sigma_r_volatile, sigma_r_calm]}
  sigma_z: {macro: [sigma_z_volatile, sigma_z_calm]}
  sigma_o: {oil: [sigma_o_high, sigma_o_low]}
  sigma_a_volatile: 1.5
  sigma_a_calm: 0.75
  sigma_aik_volatile: 4
  sigma_aik_calm: 2
  sigma_g_volatile: 4
  sigma_g_calm: 2
  sigma_kappa_volatile: 20
  sigma_kappa_calm: 10
  sigma_pi_volatile: 6
  sigma_pi_calm: 3
  sigma_r_volatile: 0.4
  sigma_r_calm: 0.15
  sigma_z_volatile: 4
  sigma_z_calm: 2
  sigma_o_high: 25
  sigma_o_low: 7
  sigma_W: 0.5

  # The steady state
  mu_ac_bar: exp(trend_growth/100)
  g_ik: trend_growth/100
  g_a: (1 - alpha)*g_ik - alpha*g_aik
  pi_bar: exp(trend_inflation/100)
  pi_w_bar: mu_ac_bar*pi_bar
  r_bar: mu_ac_bar*pi_bar/beta
  n_bar: 1/3
  psi_bar: (epsilon - 1)/epsilon
  capital_growth: mu_ac_bar*exp(g_aik)
  r_k_bar: capital_growth/beta - 1 + delta
  y_to_k: r_k_bar / (alpha*(1 - varrho)*capital_growth*psi_bar)
  o_to_k: alpha*varrho*psi_bar*y_to_k
  k_bar: n_bar / (capital_growth^((1 - varrho)*alpha) * o_to_k^(-varrho*alpha) * y_to_k)^(1/(1 - alpha))
  y_bar: y_to_k*k_bar
  i_bar: (1 - (1 - delta)/capital_growth)*k_bar
  g_bar: government_share*y_bar
  c_bar: y_bar - g_bar - i_bar - o_to_k*k_bar
  w_bar: (1 - alpha)*psi_bar*y_bar/n_bar
  lambda_bar: (c_bar - chi*c_bar/mu_ac_bar)^(-sigma)
  kappa_bar: (upsilon - 1)/upsilon * w_bar*lambda_bar / n_bar^vartheta

variables: [kappa, z, c, k, mu_aik, lambda, m, r, q_k, i_k, f, pi_w, index_w, index, y, mu_a, o, r_k, w, psi, pi, g, tax,
            d, div, mu_ac, n, p_o, world, interest_rate, world_growth, gdp_growth, investment_growth,
            consumption_growth, wage_inflation, inflation, oil_inflation, real_wage_growth]
shocks: [e_a, e_aik, e_g, e_kappa, e_o, e_W, e_pi, e_r, e_z]

definitions:
  rise: mu_ac*i_k/i_k(-1)
  excess: rise - exp(g_ik)
  k_used: k(-1)/(mu_ac*mu_aik)

equations:
  - kappa = kappa(-1)^rho_kappa * kappa_bar^(1 - rho_kappa) * exp(sigma_kappa/100*e_kappa)     # 1
  - log(z) = rho_z*log(z(-1)) + sigma_z/100*e_z                                                # 2
  - c + i_k + d(-1)*r(-1)/(mu_ac*pi) + tax + f = w*n + r_k*k_used + d + div                    # 3
  - k = (1 - delta)*k_used + (1 - phi_k/2*excess^2)*i_k                                        # 4
  - mu_aik = exp(g_aik + sigma_aik/100*e_aik)                                                  # 5
  - z*(c - chi*c(-1)/mu_ac)^(-sigma) = lambda                                                  # 6
  - m = E[beta*lambda(+1) / (lambda*mu_ac(+1)*pi(+1))]                                         # 7
  - m = 1/r                                                                                    # 8
  - q_k = E[beta*lambda(+1)/lambda / (mu_ac(+1)*mu_aik(+1)) * (r_k(+1) + (1 - delta)*q_k(+1))] # 9
  - 1 = q_k*(1 - phi_k/2*excess^2 - phi_k*excess*rise)
    + E[phi_k*beta*lambda(+1)/lambda * q_k(+1)/mu_ac(+1) * excess(+1)*rise(+1)^2]              # 10
  - f = xi/2*w*n*(pi_w - index_w)^2                                                            # 11
  - pi_w = mu_ac*pi*w/w(-1)                                                                    # 12
  - index_w = pi_w(-1)^gamma_w * pi_w_bar^(1 - gamma_w)                                        # 13
  - index = pi(-1)^gamma_pi * pi_bar^(1 - gamma_pi)                                            # 14
  - y = k_used^(alpha*(1 - varrho)) * o^(alpha*varrho) * n^(1 - alpha)                         # 15
  - mu_a = exp(g_a + sigma_a/100*e_a)                                                          # 16
  - p_o = alpha*varrho*psi*y/o                                                                 # 17
  - r_k = alpha*(1 - varrho)*psi*y/k_used                                                      # 18
  - w = (1 - alpha)*psi*y/n                                                                    # 19
  - epsilon/(epsilon - 1)*psi - exp(sigma_pi/100*e_pi) - omega/(epsilon - 1)*pi*(pi - index)
    + E[omega/(epsilon - 1)*m * mu_ac(+1)*y(+1)/y * pi(+1)^2*(pi(+1) - index(+1))] = 0         # 20
  - r = r(-1)^rho * (r_bar*(y/y_bar)^kappa_y*(pi/pi_bar)^kappa_pi)^(1 - rho) * exp(sigma_r/100*e_r)  # 21
  - g = g(-1)^rho_g * g_bar^(1 - rho_g) * exp(sigma_g/100*e_g)                                 # 22
  - g = tax                                                                                    # 23
  - d = 0                                                                                      # 24
  - div = y - w*n - r_k*k_used - p_o*o + f                                                     # 25
  - mu_ac = mu_a^(1/(1 - alpha)) * mu_aik^(alpha/(1 - alpha))                                  # 26
  - upsilon/(upsilon - 1)*z*kappa*n^vartheta/(w*lambda) - 1 - xi/(upsilon - 1)*pi_w*(pi_w - index_w)
    + E[beta*lambda(+1)/(lambda*pi(+1)*mu_ac(+1)) * xi/(upsilon - 1) * n(+1)/n
    * pi_w(+1)^2*(pi_w(+1) - index_w(+1))] = 0                                                 # 27

  # The observables, in percent a quarter; the interest rate in percent a year
  - interest_rate = 400*(r - 1)                                                                # 28
  - world_growth = trend_world + 100*world                                                     # 29
  - gdp_growth = 100*log(mu_ac*y/y(-1))                                                        # 30
  - investment_growth = 100*log(rise)                                                          # 31
  - consumption_growth = 100*log(mu_ac*c/c(-1))                                                # 32
  - wage_inflation = 100*log(pi_w)                                                             # 33
  - inflation = 100*log(pi)                                                                    # 34
  - oil_inflation = 100*log(pi*p_o/p_o(-1)/mu_aik)                                             # 35
  - real_wage_growth = wage_inflation - inflation           # To observe in place of 33, with a real wage series

  # 36, in deviations from the means, which takes the place of its constants
  - world = a1_11*world(-1) + a1_12*log(p_o(-1)) + a2_11*world(-2) + a2_12*log(p_o(-2)) + sigma_W/100*e_W
  - a0_21*world + log(p_o)
    = a1_21*world(-1) + a1_22*log(p_o(-1)) + a2_21*world(-2) + a2_22*log(p_o(-2)) + sigma_o/100*e_o

steady_state: {kappa: kappa_bar, z: 1, c: c_bar, k: k_bar, mu_aik: exp(g_aik), lambda: lambda_bar, m: 1/r_bar, r: r_bar,
               q_k: 1, i_k: i_bar, f: 0, pi_w: pi_w_bar, index_w: pi_w_bar, index: pi_bar, y: y_bar, mu_a: exp(g_a),
               o: o_to_k*k_bar, r_k: r_k_bar, w: w_bar, psi: psi_bar, pi: pi_bar, g: g_bar, tax: g_bar, d: 0,
               div: (1 - psi_bar)*y_bar, mu_ac: mu_ac_bar, n: n_bar, p_o: 1, world: 0, interest_rate: 400*(r_bar - 1),
               world_growth: trend_world, gdp_growth: trend_growth, investment_growth: trend_growth,
               consumption_growth: trend_growth, wage_inflation: trend_growth + trend_inflation,
               inflation: trend_inflation, oil_inflation: trend_inflation - 100*g_aik, real_wage_growth: trend_growth}

positive: [p_o, o, kappa]     # These move so far that their history is read in logs.
observables: [interest_rate, world_growth, gdp_growth, investment_growth, consumption_growth, wage_inflation, inflation,
              oil_inflation]
show: {variables: [gdp_growth, inflation, wage_inflation, interest_rate], shocks: [e_o]}

priors:
  # Table 4
  a1_11: {family: normal, quantiles: [-1.158, 2.132]}
  a1_12: {family: normal, quantiles: [-1.644, 1.646]}
  a2_11: {family: normal, quantiles: [-1.603, 1.686]}
  a2_12: {family: normal, quantiles: [-1.648, 1.642]}
  a0_21: {family: normal, quantiles: [-2.079, 1.211]}
  a1_21: {family: normal, quantiles: [1.352, 4.642]}
  a1_22: {family: normal, quantiles: [-0.4902, 2.799]}
  a2_21: {family: normal, quantiles: [-4.946, -1.656]}
  a2_22: {family: normal, quantiles: [-1.832, 1.458]}

  # Ours. Both states of a chain have the same prior, except for the response to inflation.
  leave_volatile: &leaving {family: beta, mean: 0.1, sd: 0.05}
  leave_calm: *leaving
  leave_high: *leaving
  leave_low: *leaving
  leave_hawkish: *leaving
  leave_dovish: *leaving
  discount_rate: {family: gamma, mean: 0.25, sd: 0.1}
  sigma: {family: gamma, mean: 1.5, sd: 0.4}
  chi: {family: beta, mean: 0.6, sd: 0.1}
  vartheta: {family: gamma, mean: 2, sd: 0.75}
  alpha: {family: beta, mean: 0.3, sd: 0.05}
  varrho: {family: beta, mean: 0.1, sd: 0.03}
  phi_k: {family: gamma, mean: 4, sd: 1.5}
  xi: {family: gamma, mean: 150, sd: 75}
  omega: {family: gamma, mean: 60, sd: 30}
  gamma_w: &middling {family: beta, mean: 0.5, sd: 0.2}
  gamma_pi: *middling
  rho_kappa: *middling
  rho_z: *middling
  rho_g: *middling
  trend_growth: {family: normal, mean: 0.4, sd: 0.1}
  trend_inflation: {family: gamma, mean: 0.9, sd: 0.2}
  trend_world: {family: normal, mean: 0.7, sd: 0.2}
  kappa_pi_hawkish: {family: gamma, mean: 2, sd: 0.3}
  kappa_pi_dovish: {family: gamma, mean: 1.2, sd: 0.3}
  kappa_y_hawkish: &output {family: gamma, mean: 0.12, sd: 0.06}
  kappa_y_dovish: *output
  rho_hawkish: &smoothing {family: beta, mean: 0.7, sd: 0.1}
  rho_dovish: *smoothing
  sigma_a_volatile: &small {family: inverse-gamma, quantiles: [0.25, 4]}
  sigma_a_calm: *small
  sigma_aik_volatile: &medium {family: inverse-gamma, quantiles: [0.75, 12]}
  sigma_aik_calm: *medium
  sigma_g_volatile: *medium
  sigma_g_calm: *medium
  sigma_kappa_volatile: &large {family: inverse-gamma, quantiles: [3, 48]}
  sigma_kappa_calm: *large
  sigma_pi_volatile: *medium
  sigma_pi_calm: *medium
  sigma_r_volatile: &tiny {family: inverse-gamma, quantiles: [0.05, 0.8]}
  sigma_r_calm: *tiny
  sigma_z_volatile: *medium
  sigma_z_calm: *medium
  sigma_o_high: *large
  sigma_o_low: *large
  sigma_W: *small

restrictions:
  - kappa_pi_hawkish > kappa_pi_dovish
  - sigma_o_high > sigma_o_low
  - sigma_a_volatile*sigma_aik_volatile*sigma_g_volatile*sigma_kappa_volatile*sigma_pi_volatile*sigma_r_volatile*sigma_z_volatile
    > sigma_a_calm*sigma_aik_calm*sigma_g_calm*sigma_kappa_calm*sigma_pi_calm*sigma_r_calm*sigma_z_calm
