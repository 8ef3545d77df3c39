"""Country panels: preparation, instrumental variables, and the VAR of Baker, Bloom and Terry."""
