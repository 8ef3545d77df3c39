# Estimate eight parameters of the eight-regime oil model, and its regimes, on simulated data
kind: dsge
model: oil-switching

# The model's own values are the truth. The example oil-switching has real data.
data: simulated
breaks: 1984Q1

# Without this line all 55 parameters that have priors are estimated, which needs far longer chains.
estimate: [kappa_pi_hawkish, kappa_pi_dovish, sigma_o_high, sigma_o_low, leave_high, leave_low, a1_22, chi]
mode: {starts: 2}
chains: 2
draws: 1500
thin: 2
burn_in: 1000
evidence: {draws: 500, prior_draws: 1000}
