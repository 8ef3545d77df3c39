"""Simulated method of moments and indirect inference, for any model that we solve."""
