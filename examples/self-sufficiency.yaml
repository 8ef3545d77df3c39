# A sweep: how a 15% disruption hits the US as its own oil output and its oil spending change
#
# Roughly, the US of 1980 is self_sufficiency 0.55 with oil_share 0.075, and the US of today is 1.0
# with 0.025. These round values are ours, not the paper's.
kind: solve
model: two-country
continuation: {parameter: sigma, start: 0.40, stop: 0.17, step: 0.01}

# Fewer points where the solution is nearly linear: 98,784 nodes a case. Delete this for the paper's grid.
grid: {k1: {points: 4}, k2: {points: 4}, a1: {points: 3}, a2: {points: 3}}

sweep:
  self_sufficiency: [0.55, 0.75, 1.0]
  oil_share: [0.025, 0.037, 0.075]

published:
  The abstract, on the fall in US GDP today:
    Against the rest of the world's:
      value: 0.167
      case: &today self_sufficiency = 1, oil_share = 0.025
      of: responses/disruption/percent
      at: &impact {variable: US GDP, period: 0}
      relative_to: {variable: Other GDP}
    Against 1980:
      value: 0.05
      case: *today
      of: responses/disruption/percent
      at: *impact
      relative_to: {case: "self_sufficiency = 0.55, oil_share = 0.075"}
