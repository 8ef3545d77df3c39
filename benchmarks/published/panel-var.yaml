# Appendices C and D of Baker, Bloom and Terry, from their VARdata.csv
kind: panel-var
data: {file: VARdata.csv}
unit: countrycode
time: timecode

outcome: ydgdp
level: cs_index_ret
volatility: cs_index_vol
instruments: [savgnatshock, savgpolshock, savgrevshock, savgtershock]
scale_by_unit: true
conventions: authors
forecast: {level: -2.33, volatility: 1.04}
