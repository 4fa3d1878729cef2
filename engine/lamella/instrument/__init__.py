"""Axes, peak shapes, corrections and backgrounds."""
