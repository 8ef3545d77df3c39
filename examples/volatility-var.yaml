# Jo's (2012) VAR, in which oil price uncertainty moves world activity, on simulated data
kind: volatility-var

# The example jo has real data.
data: simulated
daily: simulated

source: price                 # whose uncertainty matters
affected: [activity]
lags: 4
training: 40

# Her 45,000 iterations, in each chain
chains: 4
burn_in: 30000
draws: 3000
thin: 5
