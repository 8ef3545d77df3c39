# Tables 1 to 6, and Figure 3
# Her index for the advanced economies was not at hand. That of the United States stands in for it.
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
  - {label: 1 (1) Benchmark}
  - {label: 1 (2) No realised, daily: null}
  - {label: 2 Break in 1984, breaks: 1984Q1}
  - {label: 3 To 1983, daily: null, sample: [null, 1983Q4]}
  - {label: 3 From 1984, daily: null, sample: [1984Q1, 2008Q3]}
  - label: 4 (1) US
    data.activity: &us {file: fredmd.csv, column: INDPRO, transform: log-difference, scale: 100}
    sample: &longer [null, 2010Q1]
  - {label: 4 (2) US no realised, data.activity: *us, sample: *longer, daily: null}
  - {label: 5 (1) WTI, data.price: &wti {file: *book, column: real WTI spot price, transform: log-difference, scale: 100}}
  - {label: 5 (2) WTI no realised, data.price: *wti, daily: null}
  - {label: 5 (3) US WTI, data.price: *wti, data.activity: *us, sample: *longer}
  - {label: 5 (4) US WTI no realised, data.price: *wti, data.activity: *us, sample: *longer, daily: null}
  - {label: 6 m estimated, estimate_m: true}

published:
  Lambda in Tables 1 to 5:
    Mean:
      case: &cases [1 (1) Benchmark, 1 (2) No realised, 2 Break in 1984, 3 To 1983, 3 From 1984, 4 (1) US, 4 (2) US no realised,
                    5 (1) WTI, 5 (2) WTI no realised, 5 (3) US WTI, 5 (4) US WTI no realised]
      value: [-0.1136, -0.1995, -0.1495, -0.1115, -0.1310, -0.1154, -0.0768, -0.1087, -0.1887, -0.1711, -0.1903]
      of: summary/mean
      at: {parameter: lambda}
    S.d.:
      case: *cases
      value: [0.0514, 0.0709, 0.0763, 0.1508, 0.1036, 0.0963, 0.0838, 0.0644, 0.0742, 0.0734, 0.0758]
      of: summary/sd
      at: {parameter: lambda}
    Percent below zero:
      case: *cases
      value: [98.89, 99.99, 99.15, 78.8, 89.6, 95.09, 81.38, 96.27, 98.81, 99.17, 99.35]
      of: posterior/lambda
      reduce: negative
      scale: 100
  m in Table 6:
    Mean: {value: 1.1807, case: 6 m estimated, of: summary/mean, at: {parameter: m}}
    S.d.: {value: 0.5932, case: 6 m estimated, of: summary/sd, at: {parameter: m}}
    m: {value: [0.4004, 2.6825], case: 6 m estimated, of: summary/quantiles, at: {parameter: m, quantile: [0.025, 0.975]}}
