# The abstract's experiment: 20 points more probability of a shortfall of 5% or of 20%, on the paper's grid
kind: analyse
solve:
  model: one-country
  parameters: {build_up: 0}   # The shortfall is in the level of supply. At 1, as in appendix D, "5%" grows to 22%.
  solver: {tolerance: 1e-7}

analyses:
  risk:
    type: response
    title: The probability of an oil disaster goes from 2% to 22%, and no disaster happens
    baseline: {lpe: log(0.02)}
    set: {lpe: log(0.22)}
    hold: {ve: 0, vg: 0}
    variables: {Output: y, Oil price: po, Inventories: s_end, Consumption: c, Investment: i}
  growth:
    type: moments
    variables: {Oil production: 100*log(g(+1)*os(+1)/os), Oil price: 100*log(po(+1)/po)}

sweep:
  - {label: 5%, disruption: 0.05}
  - {label: 20%, disruption: 0.20}

published:
  The abstract of March 2026:
    Output at its lowest, in percent: {value: -0.12, case: 5%, of: risk/percent, at: {variable: Output}, reduce: min}
    For 20% against 5% (nearly): {value: 4, case: 20%, of: risk/percent, at: {variable: Output}, reduce: min, relative_to: {case: 5%}}
  The data of 1975 to 2019:
    S.d. of quarterly growth: {value: [2.0, 14.1], case: 5%, of: growth/sd, at: {variable: [Oil production, Oil price]}}
