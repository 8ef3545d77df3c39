# The price of a claim to consumption in Bansal and Yaron's (2004) economy, where expected growth and the variance of
# shocks both move slowly. A period is a month.
name: long-run-risk
parameters:
  delta: 0.998
  gamma: 10
  psi: 1.5
  theta: (1 - gamma)/(1 - 1/psi)
  mu: 0.0015
  rho: 0.979
  phi_e: 0.044
  sbar: 0.0078
  nu: 0.987
  sigma_w: 0.0000023
exogenous:
  eta: {process: normal, points: 5}
  x: {process: ar1, rho: rho, sigma: "phi_e*sqrt(max(v, 0))", points: 31, nodes: 7, bounds: [-0.012, 0.009]}
  v: {process: ar1, rho: nu, sigma: sigma_w, mean: sbar^2, points: 15, nodes: 7, bounds: [0, 0.00015]}
policies: [z]                 # log of the price over a month's consumption
definitions:
  growth: mu + x + sqrt(max(v, 0))*eta(+1)
  payoff: log(1 + exp(z(+1))) - z + growth
equations:
  - 1 = E[exp(theta*(log(delta) - growth/psi + payoff))]
steady_state_guess: {z: 6}
