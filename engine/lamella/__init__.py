"""Powder diffraction from imperfect crystals."""
