# Disruption scenarios in percent and in dollars, the linearised model beside them, and moments
kind: analyse

# To use a run that you have, replace this section by `solution: runs/two-country`.
solve:
  model: two-country
  continuation: {parameter: sigma, start: 0.40, stop: 0.17, step: 0.01}

analyses:
  two-quarters: {type: scenario, duration: 2, price: 70}
  open-ended: {type: scenario, price: 70}
  nonlinearity: {type: linearised}
  moments:
    type: moments
    variables: {Oil price: po, Oil price growth: 100*log(po(+1)/po), US GDP: gdp1, Other GDP: gdp2}
  uncertainty:
    type: uncertainty
    variables: {Oil price growth: 100*log(po(+1)/po), US output growth: 100*log(y1(+1)/y1)}
    at: {s1: [0.7*s1, 0.85*s1, s1, 1.15*s1], v: [0, 1]}
