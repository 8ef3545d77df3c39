# Column 3 of Table 2, and Table A1, of Baker, Bloom and Terry, from their Dates_and_Data.dta
kind: panel-iv
data: {file: Dates_and_Data.dta}
unit: country
time: [year, quarter]

derive:
  level: {column: ret, mean: 4, lag: 1, divide: 0.0598969}
  volatility: {column: vol, mean: 4, log: true, lag: 1, divide: 0.3172773}
  natural: {column: natshock, jump: jump, mean: 4, lag: 1}
  coup: {column: polshock, jump: jump, mean: 4, lag: 1}
  revolution: {column: revshock, jump: jump, mean: 4, lag: 1}
  terror: {column: tershock, jump: jump, mean: 4, lag: 1}
  natural_now: {column: natshock, jump: jump}
  coup_now: {column: polshock, jump: jump}
  revolution_now: {column: revshock, jump: jump}
  terror_now: {column: tershock, jump: jump}
  quarter_level: {column: ret, lag: 1}
  quarter_volatility: {column: vol, log: true, lag: 1}
  quarter_growth: {column: ydgdp, lag: 1}
  year_growth: {column: ydgdp, mean: 4, lag: 1}

outcome: ydgdp
endogenous: [level, volatility]
instruments: [natural, coup, revolution, terror]

forecastability:
  last quarter:
    events: &events [natural_now, coup_now, revolution_now, terror_now]
    predictors: [quarter_level, quarter_volatility, quarter_growth]
  last year: {events: *events, predictors: [level, volatility, year_growth]}
