# Other estimators of realised variance (her footnote 22), and a second source of uncertainty (footnote 7)
kind: volatility-var
frequency: quarterly
sample: [null, 2008Q3]
data:                         # in their causal order
  production:
    file: &book data_BH_baseline.xlsx
    column: global oil production (million barrels/day)
    transform: log-difference
    scale: 100
  price:                      # what refiners pay for imports, and WTI before 1974
    file: *book
    column: real RAC
    missing_values: 1
    earlier: {file: *book, column: real WTI spot price}
    transform: log-difference
    scale: 100
  activity: {file: *book, column: OECD+6NME IP, transform: log-difference, scale: 100}
daily: RCLC1d.xls
burn_in: 2000
draws: 1500
thin: 15
until: {max_draws: 8000}

sweep:
  - {label: MedRV}
  - {label: MinRV, realised.estimator: minimum}
  - {label: Bipower variation, realised.estimator: bipower}
  - {label: Sum of squares, realised.estimator: squares}
  - {label: Production too, source: [production, price]}
