# How lambda, and the persistence of volatility, depend on the priors and on the training sample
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
  - {label: Her priors}
  - {label: Coefficients 10 times wider, priors.coefficients: 400}
  - {label: Coefficients flat, priors.coefficients: 4e6}
  - {label: Trained on 1974-83, sample: [1968Q2, 2008Q3], training_sample: [1974Q1, 1983Q4]}
  - {label: From 1959 and flat, training_sample: [null, 2008Q3], priors: {coefficients: 4e4, a: 1000}}
  - {label: Persistence free, priors.process: {rho: 0.5, variance: 1}}
  - {label: Rougher volatility, priors: {process: {rho: 0.5, variance: 1}, w: {shape: 2, scale: 0.1}}}
