# The eight disaster effects of Baker, Bloom and Terry, against the coefficients of their Table 2
kind: moments
firms: {}
data: model_targets.csv
weights: diagonal
size_ratio: 0.148             # 7,422 country-quarters in the data, and 50,000 simulated
estimate:
  natural_level: [-5, 5]
  coup_level: [-15, 15]
  revolution_level: [-60, 0]
  terror_level: [-15, 15]
  natural_uncertainty: [0, 0.3]
  coup_uncertainty: [0, 1]
  revolution_uncertainty: [0, 1]
  terror_uncertainty: [0, 1]
search: {starts: 3, tolerance: 0.005}
