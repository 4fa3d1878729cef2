"""Cells, space groups, reflections and scattering factors."""
