# The benchmark VAR, with Figures 1, 2 and 4 to 6, on data that start eleven years after hers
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
responses: {shock: 2.71828}   # Her "doubling" adds 1 to the log.
counterfactuals: [1986Q1, 2003Q1]
until: {max_draws: 20000}

published:
  Table 1, column 1:
    Mean of lambda: {value: -0.1136, of: summary/mean, at: {parameter: lambda}}
    S.d. of lambda: {value: 0.0514, of: summary/sd, at: {parameter: lambda}}
    Lambda: {value: [-0.216, -0.014], of: summary/quantiles, at: {parameter: lambda, quantile: [0.025, 0.975]}}
    P(lambda < 0), in percent: {value: 98.89, of: posterior/lambda, reduce: negative, scale: 100}
  Footnote 15, the persistence of volatility:
    Mean: {value: [0.5287, 0.9590, 0.2807], of: summary/mean, at: &rho {parameter: ["rho[production]", "rho[price]", "rho[activity]"]}}
    S.d.: {value: [0.1670, 0.0221, 0.0988], of: summary/sd, at: *rho}
  Figures 2, 5 and 6:
    Median uncertainty:
      {value: [14.11, 31.79, 12.18, 25.36], of: volatility/sd, at: {variable: price, quantile: 0.5, time: [1985Q4, 1986Q1, 2002Q4, 2003Q1]}}
    Growth in 1986Q1: {value: 0.7788, of: counterfactual/actual, at: &then {episode: 1986Q1, variable: activity}}
    As predicted: {value: 0.8443, of: counterfactual/predicted, at: *then, reduce: median}
    With uncertainty held: {value: 0.9348, of: counterfactual/held, at: *then, reduce: median}
    Growth on impact: {value: -0.11, of: responses/response, at: {variable: activity, quantile: 0.5, period: 0}}
