"""Rwp over a grid of parameters, with the rest refined at each point, and searches for its minimum."""
