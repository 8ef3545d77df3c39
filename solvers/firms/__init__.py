"""The firm model of Baker, Bloom and Terry (appendix B): uncertainty shocks, adjustment costs and disasters."""
