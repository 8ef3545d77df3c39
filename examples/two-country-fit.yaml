# Four parameters, fitted to the five figures of appendix C that market clearing allows together
kind: moments
solve:
  model: two-country
  parameters: {rho_o: 0.6, omega1: 0.015, omega2: 0.05, inventory2: 0.7}
  grid:
    k1: {points: 3}
    k2: {points: 3}
    a1: {points: 2}
    a2: {points: 2}
    ao: {points: 3}
    s1: {points: 8, bounds: [0.35*s1, 2*s1], spacing: log}
    s2: {points: 7, bounds: [0.5*s2, 1.5*s2], spacing: log}
  solver: {tolerance: 1e-6, max_iterations: 400}
  continuation: {parameter: sigma, start: 0.40, stop: 0.17, step: 0.04}
analyses:
  disruption: {type: linearised, periods: 9}
estimate: {rho_o: [0, 0.9], omega1: [0.002, 0.05], omega2: [0.01, 0.2], inventory2: [0.3, 1.5]}
targets:
  price on impact: {value: 71, of: &percent disruption/percent, at: {solution: nonlinear, variable: Oil price, period: 0}}
  US inventories: {value: -23, of: *percent, at: {solution: nonlinear, variable: US inventories}, reduce: min}
  other inventories: {value: -9, of: *percent, at: {solution: nonlinear, variable: Other inventories}, reduce: min}
  linear price on impact: {value: 51, of: *percent, at: {solution: linearised, variable: Oil price, period: 0}}
  linear price after a year: {value: 7, of: *percent, at: {solution: linearised, variable: Oil price, period: 4}}
  price after a year: {value: 44, of: *percent, at: {solution: nonlinear, variable: Oil price, period: 4}, in_objective: false}
  linear US inventories: {value: -5, of: *percent, at: {solution: linearised, variable: US inventories}, reduce: min, in_objective: false}
  linear other inventories: {value: -2, of: *percent, at: {solution: linearised, variable: Other inventories}, reduce: min, in_objective: false}
weights: relative
search: {samples: 4, starts: 1, tolerance: 0.005}
