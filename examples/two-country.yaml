# The two-country oil model (a reconstruction) on the 1,647,086 nodes of Kilian, Plante and Richter (2026)
kind: solve
model: two-country
solver: {tolerance: 1e-8}

# sigma_h follows sigma. The example two-country-full-path solves every step on all nodes, as the paper does.
continuation: {parameter: sigma, start: 0.40, stop: 0.17, step: 0.01}

published:
  Appendix C, in percent:
    Oil price: {value: [71, 44], of: responses/disruption/percent, at: {variable: Oil price, period: [0, 4]}}
    Lowest: {value: [-23, -9], of: responses/disruption/percent, at: {variable: [US inventories, Other inventories]}, reduce: min}
