"""Instrument files of other programs, as the `instrument` keys of our model file."""
