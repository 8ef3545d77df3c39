# Column 3 of Table 2, and Table A1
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

published:
  Table 2, column 3:
    Coefficient: {value: [2.322, -2.978], of: estimates/coefficient, at: &terms {term: [level, volatility]}}
    Standard error: {value: [0.996, 1.215], of: estimates/standard_error, at: *terms}
    J test, p: {value: 0.360, of: estimates/j_p_value}
    Rows: {value: 7422, of: estimates/observations}
  Table A1:
    F test, p:
      value: [0.154, 0.486, 0.808, 0.832, 0.396, 0.462, 0.776, 0.452]
      of: forecastability/f_p_value
      at:
        test: ["last quarter: natural_now", "last quarter: coup_now", "last quarter: revolution_now", "last quarter: terror_now",
               "last year: natural_now", "last year: coup_now", "last year: revolution_now", "last year: terror_now"]
