# Appendices C and D: the VAR, and Figure 6, given the impact that the figure shows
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

# The instruments identify only a set. This picks the member with the published impact, which is thus assumed, not
# found, and has no band. The example disasters-restrictions shows what other assumptions give.
restriction: {shock: volatility, variable: outcome, impact: -3.57}
