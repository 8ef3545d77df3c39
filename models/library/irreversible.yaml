# The real business cycle model with a floor on investment, as in Guerrieri and Iacoviello (2015). A period is a year.
name: irreversible
parameters:
  alpha: 0.33
  delta: 0.1
  beta: 0.96
  gamma: 2
  floor: 0.975                # of steady-state investment
  kss: (alpha/(1/beta - 1 + delta))^(1/(1 - alpha))
exogenous:
  z: {process: ar1, rho: 0.9, sigma: 0.013, points: 25}
states:
  k: {next: (1 - delta)*k + i, bounds: [0.97*kss, 1.3*kss], points: 201}
policies:
  i: {}
  mu: {lower: 0}              # the floor's multiplier
definitions:
  c: exp(z)*k^alpha - i
equations:
  - c^-gamma - mu = beta*E[c(+1)^-gamma*(1 - delta + alpha*exp(z(+1))*k(+1)^(alpha - 1)) - (1 - delta)*mu(+1)]
  - i >= floor*delta*kss perp mu
steady_state: {k: kss, i: delta*kss, mu: 0}
responses:
  slump: {title: Productivity falls by 4%, set: {z: -0.04}, show: {Investment: i, Consumption: c}}
