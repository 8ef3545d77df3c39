# A long disruption when neither country may draw inventories below 80% of their usual level
kind: analyse
solve:
  model: two-country
  grid: {k1: {points: 3}, k2: {points: 3}, a1: {points: 3}, a2: {points: 3}, ao: {points: 5},
         s1: {points: 10}, s2: {points: 10}}
  continuation: {parameter: sigma, start: 0.40, stop: 0.17, step: 0.02}
analyses:
  two-years: {type: scenario, duration: 8}
sweep: [{label: No floors, floor1: 0}, {label: Floors, floor1: 0.8}]
