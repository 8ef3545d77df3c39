# An impatient household with uncertain income, which may borrow only so much (Deaton 1991).
# Without risk it would sit on the limit for ever, so the model has no first-order solution to start from.
name: borrowing-limit
parameters:
  beta: 0.96
  R: 1.02
  gamma: 2
  limit: 0.3                  # in years of mean income
exogenous:
  z: {process: ar1, rho: 0.9, sigma: 0.1, points: 5}
states:
  a: {next: saving, bounds: auto, points: 201, gather: lower}
policies:
  saving: {lower: -limit}
definitions:
  c: R*a + exp(z) - saving
equations:
  - c^-gamma >= beta*R*E[c(+1)^-gamma] perp saving
