"""Figures, as SVG and with Bokeh."""
