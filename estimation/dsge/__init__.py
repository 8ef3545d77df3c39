"""Bayesian estimation of models that are solved to first order, with or without regimes."""
