"""Markov chains on the coordinator, for any sampler."""
