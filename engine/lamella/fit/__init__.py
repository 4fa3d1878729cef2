"""Least squares, refinement plans and statistics."""
