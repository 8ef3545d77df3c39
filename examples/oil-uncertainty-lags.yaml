# Appendix A's claim that other lag orders give much the same uncertainty
kind: uncertainty
data: fredmd.csv
frequency: quarterly
sample: [1974Q2, null]
series:
  oil:
    file: &prices MasterFile_CDataM.csv
    column: rac
    deflator: {file: *prices, column: cpi_us}
    transform: log-difference
    scale: 100
  gdp: {file: fredqd.csv, column: GDPC1, transform: log-difference, scale: 100}
horizon: 4
compare: {OVX: OVXCLS.csv}

sweep:
  - {label: "The paper's: 2, 1, 2"}
  - {label: 1 own lag, lags.own: 1}
  - {label: 4 own lags, lags.own: 4}
  - {label: 2 lags of predictors, lags.predictors: 2}
  - {label: Predictors are AR(4), lags.autoregression: 4}
  - {label: "4, 2, 4", lags: {own: 4, predictors: 2, autoregression: 4}}
