# Stochastic volatility of one series, on simulated data
kind: volatility

# For daily WTI, download DCOILWTICO.csv from FRED and change this line to
# data: {file: DCOILWTICO.csv, transform: log-difference, scale: 100, demean: true}
data: simulated

errors: normal                # or student
leverage: false
predict: 0                    # periods ahead

chains: 4
draws: 2500
seed: 0
priors:
  mu: {mean: 0, sd: 100}
  phi: {a: 5, b: 1.5}         # (phi + 1)/2 is Beta(a, b)
  sigma: {scale: 1}           # sigma^2 is scale times chi^2(1); add `shape` for an inverse gamma
