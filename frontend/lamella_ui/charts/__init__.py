"""Figures, as SVG and with Bokeh.

`axes`, `palette` and `svg` are the tools that all figures share. Each other module draws one kind of figure from plain
numbers. Sizes in pixels, and limits on how much is drawn, are judged by eye unless they say otherwise.
"""
