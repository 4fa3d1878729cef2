"""The kinds of phase. Each turns parameters into diffraction lines."""
