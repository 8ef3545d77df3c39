# A stochastic growth model with rare disasters that cut output by a tenth.
name: growth

parameters:
  beta: 0.99
  gamma: 2
  alpha: 0.33
  delta: 0.025
  kbar: (alpha / (1/beta - 1 + delta))^(1 / (1 - alpha))

exogenous:
  z: {process: ar1, rho: 0.95, sigma: 0.01, points: 7}
  v:
    process: markov
    values: [0, 1]
    transition: [[0.99, 0.01], [0.5, 0.5]]

states:
  k:
    next: (1 - delta)*k + i
    bounds: [0.7*kbar, 1.3*kbar]
    points: 25

policies: [i]

definitions:
  y: exp(z - 0.1*v) * k^alpha
  c: y - i

equations:
  - 1 = beta * E[(c(+1)/c)^(-gamma) * (1 - delta + alpha*y(+1)/k(+1))]

steady_state:
  k: kbar
  i: delta*kbar

responses:
  disaster:
    title: A disaster lasting one quarter
    set: {v: 1}
    show: {Output: y, Consumption: c, Investment: i, Capital: k(+1)}
