"""A small picture of an example's pattern."""

from functools import cache

import numpy as np

import lamella
from lamella_ui.charts import svg
from lamella_ui.charts.axes import PixelScale

_WIDTH = 320
"""Of the view box in gallery.html."""
_HEIGHT = 80
"""Of the same."""
_MARGIN = 2
"""Room for the width of the line."""


def _outline(intensity: np.ndarray) -> str:
    columns = np.array_split(intensity - intensity.min(), min(_WIDTH, len(intensity)))
    heights = np.sqrt([column.max() for column in columns])
    up = PixelScale(0, heights.max() or 1, _HEIGHT - _MARGIN, _MARGIN)
    return svg.points(np.linspace(0, _WIDTH, len(heights)), up(heights))


@cache
def thumbnail(name: str) -> str:
    """The points of an SVG polyline, on a root scale; empty if the example has no pattern."""
    for file, content in lamella.examples()[name].files().items():
        if lamella.file_role(file, content) == "pattern":
            return _outline(lamella.read_pattern(content, file).y)
    return ""
