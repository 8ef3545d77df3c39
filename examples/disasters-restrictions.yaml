# Figure 6 under four other restrictions, which all fit the data equally well
kind: panel-var
data: VARdata.csv
unit: countrycode
time: timecode

outcome: ydgdp
level: cs_index_ret
volatility: cs_index_vol
instruments: [savgnatshock, savgpolshock, savgrevshock, savgtershock]
scale_by_unit: true
conventions: authors
forecast: {level: -2.33, volatility: 1.04}

sweep:
  - {label: Volatility leaves returns alone, restriction: {shock: volatility, variable: level}}
  - {label: Returns leave volatility alone, restriction: {shock: level, variable: volatility}}
  - {label: Revolutions move only the level, restriction: {shock: volatility, instrument: savgrevshock}}
  - {label: Revolutions move only volatility, restriction: {shock: level, instrument: savgrevshock}}

published:
  Figure 6, growth after a shock to volatility:
    On impact:
      value: [-3.57, -3.57, -3.57, -3.57]
      case: [Volatility leaves returns alone, Returns leave volatility alone, Revolutions move only the level,
             Revolutions move only volatility]
      of: responses/value
      at: {scale: variable, variable: outcome, shock: volatility, period: 0}
