# The VAR under the event restrictions of the 2024 article
kind: panel-var
data: Dates_and_Data.dta
unit: country
time: [year, quarter]

derive:
  returns: {column: ret, lag: 1, standardise: true}
  log_volatility: {column: vol, log: true, lag: 1, standardise: true}

outcome: ydgdp
level: returns
volatility: log_volatility
lags: 12
event_restrictions:
  revshock: {level: {below: -0.1}, volatility: {above: 0.15}}
  polshock: {level: {above: 0.1}, volatility: {above: 0.15}}
  natshock: {level: {below: 0}}
  tershock: {level: {below: 0}}
