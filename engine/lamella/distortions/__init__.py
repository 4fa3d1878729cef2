"""Searches for the symmetry of a distorted phase."""
