# The small New Keynesian model of Atkinson, Richter and Throckmorton (2020), in which the nominal interest rate cannot
# fall below zero. It is detrended, and a period is a quarter. Their grid is coarser in the notional rate.
name: lower-bound
parameters:
  beta: 0.9949
  eta: 1/3                    # inverse Frisch elasticity
  theta: 6                    # substitution between goods
  varphi: 100                 # cost of adjusting prices
  h: 0.8                      # habit
  phi_pi: 2
  phi_y: 0.5
  rho_i: 0.8
  zbar: 1.0034
  sbar: 1.0058
  pibar: 1.0053
  sigma_z: 0.005
  sigma_i: 0.002
  ibar: zbar*pibar/(beta*sbar)
  chi: 20
calibrate:
  chi: y = 1/3
exogenous:
  s: {process: ar1, rho: 0.8, sigma: 0.005, mean: sbar, points: 13}     # risk premium
  z: {process: ar1, rho: 0, sigma: sigma_z, mean: zbar, points: 7}      # growth of productivity
  e: {process: ar1, rho: 0, sigma: sigma_i, points: 7}                  # monetary policy
states:
  c_lag: {next: c, bounds: [0.92*c, 1.06*c], points: 9}
  in_lag: {next: notional, bounds: [0.965*ibar, 1.02*ibar], points: 23}
policies:
  c: {}
  p: {}                       # inflation over its target
  i: {lower: 1}               # the gross nominal rate
definitions:
  lam: c - h*c_lag/z
  y: c/(1 - varphi/2*(p - 1)^2)
  mc: chi*y^eta*lam
  growth: z*c/(zbar*c_lag)
  notional: in_lag^rho_i*(ibar*p^phi_pi*growth^phi_y)^(1 - rho_i)*exp(e)
  inflation: 400*log(p*pibar)
  rate: 400*log(i)
equations:
  - 1 = beta*E[lam/lam(+1)*s*i/(z(+1)*p(+1)*pibar)]
  - varphi*(p - 1)*p = 1 - theta + theta*mc + beta*varphi*E[lam/lam(+1)*(p(+1) - 1)*p(+1)*y(+1)/y]
  - i >= notional perp i
steady_state_guess: {c_lag: 0.3, c: 0.3, in_lag: ibar, i: ibar, p: 1}
store: [inflation, rate, y]
responses:
  panic: {title: The risk premium rises by 2 points, set: {s: sbar + 0.02}, show: {Output: y, Gross rate: i, Inflation: p}}
