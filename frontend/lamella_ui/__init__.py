"""Figures, templates, static files and the command line."""
