"""A small picture of an example's pattern."""

from functools import cache

import numpy as np

import lamella

_WIDTH, _HEIGHT = 320, 80


@cache
def thumbnail(name: str) -> str:
    """The points of an SVG polyline, on a root scale; empty if the example has no pattern."""
    for file, content in lamella.examples()[name].files().items():
        if lamella.file_role(file, content) == "pattern":
            y = lamella.read_pattern(content, file).y
            heights = np.sqrt([part.max() for part in np.array_split(y - y.min(), min(_WIDTH, len(y)))])
            tops = _HEIGHT - 2 - heights / (heights.max() or 1) * (_HEIGHT - 4)
            return " ".join(
                f"{x:.0f},{top:.1f}" for x, top in zip(np.linspace(0, _WIDTH, len(tops)), tops, strict=True)
            )
    return ""
