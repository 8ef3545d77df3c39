"""Stochastic volatility: of one series, and in the mean of a VAR."""
