"""Gibbs samplers for stochastic volatility: of one series, and in the VAR of Jo (2012).

Start with `univariate`, whose `process_steps` draw `paths` under a normal `mixture`. `var` does the same for the VAR,
whose conditional draws are in `var_steps`.
"""
