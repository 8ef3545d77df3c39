# Appendix A's check: column 3 of Table 2, with the outer 0.1% of each series pulled in or dropped
kind: panel-iv
data: {file: Dates_and_Data.dta}
unit: country
time: [year, quarter]

derive:
  growth: {column: ydgdp}
  level: {column: ret, mean: 4, lag: 1, divide: 0.0598969}
  volatility: {column: vol, mean: 4, log: true, lag: 1, divide: 0.3172773}
  natural: {column: natshock, jump: jump, mean: 4, lag: 1}
  coup: {column: polshock, jump: jump, mean: 4, lag: 1}
  revolution: {column: revshock, jump: jump, mean: 4, lag: 1}
  terror: {column: tershock, jump: jump, mean: 4, lag: 1}

outcome: growth
endogenous: [level, volatility]
instruments: [natural, coup, revolution, terror]
leave_one_out: false

sweep:
  - {label: As in the file}
  - {label: Winsorised, derive.growth.winsorise: 0.001, derive.level.winsorise: 0.001, derive.volatility.winsorise: 0.001}
  - {label: Censored, derive.growth.censor: 0.001, derive.level.censor: 0.001, derive.volatility.censor: 0.001}

published:
  Table 2, column 3, to which censoring is said to give similar results:
    Coefficient:
      value: [&theirs [2.322, -2.978], *theirs, *theirs]
      case: [As in the file, Winsorised, Censored]
      of: estimates/coefficient
      at: {term: [level, volatility]}
