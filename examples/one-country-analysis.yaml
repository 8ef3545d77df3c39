# Responses to disasters and to their probabilities, as in appendices E and F of the 2024 paper
kind: analyse

# To use a run that you have, replace this section by `solution: runs/one-country`.
solve:
  model: one-country

analyses:
  oil-disaster:
    type: response
    title: An oil disaster, which then follows its expected path
    start: mean
    set: {ve: 1}
    variables: &shown {Oil price: po, Inventories: s_end, Output: y, Consumption: c, Investment: i}
  growth-disaster:
    type: response
    title: A growth disaster, which then follows its expected path
    start: mean
    set: {vg: 1}
    variables: *shown
  oil-risk:
    type: response
    title: The probability of an oil disaster goes from 10% to 15% or 5%, and no disaster happens
    given: {p_oil: [0.09, 0.11]}
    baseline: {lpe: log(0.10)}
    set: {lpe: [log(0.15), log(0.05)]}
    hold: {ve: 0, vg: 0}
    variables: *shown
    uncertainty: {the oil price: 100*log(po)}
  growth-risk:
    type: response
    title: The probability of a growth disaster goes from 10% to 15% or 5%, and no disaster happens
    given: {p_growth: [0.09, 0.11]}
    baseline: {lpg: log(0.10)}
    set: {lpg: [log(0.15), log(0.05)]}
    hold: {ve: 0, vg: 0}
    variables: *shown
    uncertainty: {the oil price: 100*log(po)}
  moments:
    type: moments
    variables:
      Oil production growth: 100*log(g(+1)*os(+1)/os)
      Oil price growth: 100*log(po(+1)/po)
      Output growth: 100*log(g(+1)*y(+1)/y)
      Risk-free rate: 100*(r - 1)
      Equity premium: 100*(re - r)
      Oil disaster probability: p_oil
      Growth disaster probability: p_growth
