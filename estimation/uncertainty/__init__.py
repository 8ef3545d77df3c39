"""Uncertainty as the expected size of forecast errors, after Jurado, Ludvigson and Ng (2015)."""
