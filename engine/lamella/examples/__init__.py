"""Bundled examples: a folder for each, with a model and its simulated patterns."""
