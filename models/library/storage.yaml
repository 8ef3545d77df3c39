# Deaton and Laroque's (1992) market for a storable commodity, with persistent harvests and isoelastic demand.
# Speculators store until the price equals its discounted expectation. They cannot borrow from the future, so when
# stocks run out the price spikes. A period is a year.
name: storage
parameters:
  r: 0.02                     # interest rate
  delta: 0.02                 # share lost in storage
  elasticity: 0.2             # of demand
  rho: 0.5
  sigma: 0.05
exogenous:
  z: {process: ar1, rho: rho, sigma: sigma, points: 7}      # log harvest
states:
  s: {next: x, bounds: [0, 1], points: 201, gather: lower}  # stocks carried in
policies:
  x: {lower: 0, upper: available, guess: 0.5*s}             # stocks carried out
definitions:
  available: (1 - delta)*s + exp(z)
  p: (available - x)^(-1/elasticity)
equations:
  - p >= (1 - delta)/(1 + r) * E[p(+1)] perp x
responses:
  glut: {title: A harvest 10% above normal, set: {z: 0.1}, show: {Price: p, Stocks: x}}
