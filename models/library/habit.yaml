# The price of a claim to consumption under Campbell and Cochrane's (1999) habit. A period is a month.
# The price rests on very bad states that no simulation reaches, so the grid goes far below them (Wachter 2005).
name: habit
parameters:
  g: 0.0189/12
  sigma: 0.015/sqrt(12)
  phi: 0.87^(1/12)            # persistence of the surplus consumption ratio
  gamma: 2
  safe_rate: 0.0094/12
  Sbar: sigma*sqrt(gamma/(1 - phi))
  delta: exp(gamma*g - gamma*(1 - phi)/2 - safe_rate)
  most: (1 - Sbar^2)/2        # of s
exogenous:
  e: {process: normal, points: 31}
states:                       # the log surplus consumption ratio, less its mean
  s: {next: s + change, bounds: [-600, 0.6], points: 301, gather: upper, power: 4}
policies:
  v: {guess: 5}               # log of the price over a month's consumption
definitions:
  sensitivity: sqrt(1 - 2*min(s, most))/Sbar - 1
  change: (phi - 1)*s + sensitivity*sigma*e(+1)
  pd: exp(v)/12               # price over a year's consumption
equations:
  - 1 = E[delta*exp((1 - gamma)*(g + sigma*e(+1)) - gamma*change - v)*(1 + exp(v(+1)))]
steady_state_guess: {s: 0, v: 5}
