# Five free parameters of the two-country model, against the nonlinear responses of Kilian, Plante and Richter (2026)
kind: moments
solve:
  model: two-country
  parameters: {lasting: 0.25, rho_o: 0.9, omega1: 0.01, omega2: 0.03, inventory2: 1}
  grid:
    k1: {points: 3}
    k2: {points: 3}
    a1: {points: 2}
    a2: {points: 2}
    s1: {points: 8, bounds: [0.35*s1, 3*s1], spacing: log}
    s2: {points: 7, bounds: [0.4*s2, 2*s2], spacing: log}
    ao: {points: 7, bounds: [-0.05 - 3*lasting*zeta, 0.05]}
  solver: {tolerance: 1e-6, max_iterations: 400}
  continuation: {parameter: sigma, start: 0.40, stop: 0.17, step: 0.01}
analyses:
  disruption: {type: scenario, duration: 1}
estimate: {lasting: [0, 0.9], rho_o: [0.7, 0.95], omega1: [0.005, 0.05], omega2: [0.005, 0.1], inventory2: [0.2, 1.5]}
targets:
  price on impact: {value: 71, of: disruption/percent, at: {variable: Oil price, period: 0}}
  price after a year: {value: 44, of: disruption/percent, at: {variable: Oil price, period: 4}}
  US inventories: {value: -23, of: disruption/percent, at: {variable: US inventories}, reduce: min}
  other inventories: {value: -9, of: disruption/percent, at: {variable: Other inventories}, reduce: min}
weights: relative
search: {samples: 16, starts: 1, tolerance: 0.01}
