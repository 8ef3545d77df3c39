# Appendix C: the nonlinear and the linearised responses, at three calibrations
kind: analyse
solve:
  model: two-country
  grid:
    k1: {points: 4}
    k2: {points: 4}
    a1: {points: 3}
    a2: {points: 3}
    ao: {points: 5}
    s1: {points: 11, bounds: [0.3*s1, 2.2*s1], spacing: log}
    s2: {points: 7, bounds: [0.6*s2, 1.3*s2], spacing: log}
  continuation: {parameter: sigma, start: 0.40, stop: 0.17, step: 0.01}

analyses:
  disruption:
    type: linearised
    persistence: [0, 0.95, 0.99]
    variables: {Oil price: po, US inventories: s1(+1), Other inventories: s2(+1), US gross output: y1, Other gross output: y2}

sweep:
  - {label: Shipped, solve.grid.s1: {points: 7}, solve.grid.s2: {points: 7}}
  - {label: Fitted, rho_o: 0.718, omega1: 0.0169, omega2: 0.0884, inventory2: 0.557}
  - label: Lasting loss       # It fades by a fifth each quarter, and stocks are three times as large.
    solve.parameters: {lasting: 1, p_stay: 0, inventory1: 1.86, inventory2: 1.5, omega1: 0.01, omega2: 0.05}
    solve.grid.ao: {points: 7, bounds: [-0.3, 0.06]}
    solve.grid.k1.bounds: [0.92*k1, 1.04*k1]
    solve.grid.k2.bounds: [0.93*k2, 1.04*k2]

published:
  Appendix C, in percent:
    Price:
      value: [&prices [[71, 44], [51, 7]], *prices, *prices]
      case: &cases [Shipped, Fitted, Lasting loss]
      of: disruption/percent
      at: {solution: &both [nonlinear, linearised], variable: Oil price, period: [0, 4]}
    Lowest:
      value: [&stocks [[-23, -9], [-5, -2]], *stocks, *stocks]
      case: *cases
      of: disruption/percent
      at: {solution: *both, variable: [US inventories, Other inventories]}
      reduce: min
