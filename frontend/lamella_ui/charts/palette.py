"""The colours of every figure."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

# The hues of curves are from Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
OBSERVED = "#7b8896"
CALCULATED = "#d55e00"
DIFFERENCE = "#0072b2"
BACKGROUND = "#33404d"

_PHASES = ("#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#0072b2", "#7a6a00")
_CATEGORIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8a6fc0", "#a07840")
CATEGORY_COUNT = len(_CATEGORIES)

INK = "#1d2832"
"""Frames and labels. This and ACCENT are the colours of the same names in lamella.css."""
ACCENT = "#0b6390"
PRINT_INK = "#000"
PAPER = "#fff"
MUTED = "#8a949c"
RULE = "#c9d0d6"
GRID = "#dde2e6"
WASH = "#eef1f3"
HIGHLIGHT = "#c4261a"
"""The minimum, or the model that was chosen."""
DESCENT = "#3b2a66"
"""The path of an optimiser, which must show on every colour of RWP_MAP."""


def phase_colour(index: int) -> str:
    """Never that of the calculated curve."""
    return _PHASES[index % len(_PHASES)]


def category_colour(index: int) -> str:
    return _CATEGORIES[index % CATEGORY_COUNT]


def translucent(colour: str, opacity: float) -> str:
    return f"{colour}{round(255 * opacity):02x}"


@dataclass(frozen=True)
class ColourRamp:
    """Colours for the shares from 0 to 1."""

    stops: tuple[tuple[int, int, int], ...]
    """Red, green and blue from 0 to 255, at evenly spaced shares."""

    def colours(self, shares: np.ndarray, brightness: np.ndarray | float = 1.0) -> list[str]:
        places = np.linspace(0, 1, len(self.stops))
        channels = np.array([np.interp(shares, places, channel) for channel in np.transpose(self.stops)])
        levels = np.round(channels * brightness).astype(np.uint8)
        return ["#" + rgb.tobytes().hex() for rgb in levels.T]

    def colour(self, share: float) -> str:
        return self.colours(np.array([share]))[0]


RWP_MAP = ColourRamp(((255, 250, 205), (190, 228, 180), (110, 195, 192), (72, 148, 196), (74, 104, 176)))
"""Light at the minimum, where the marks are drawn."""
RWP_POINTS = ColourRamp(((38, 40, 120), (40, 120, 170), (70, 180, 160), (190, 220, 110), (250, 225, 140)))
"""Dark for the closest fits, so that they stand out on white."""
INTENSITY = ColourRamp(((255, 255, 255), (158, 202, 225), (33, 113, 181), (8, 29, 88), (0, 0, 0)))
RADIUS = ColourRamp(((86, 180, 233), (255, 186, 80)))
"""From blue to orange, as the caption of a direction surface says."""
FAULT_GAIN = ColourRamp(
    ((16, 32, 58), (24, 74, 120), (24, 133, 148), (104, 190, 140), (226, 226, 110), (255, 246, 200))
)
"""Bright where a fault would help."""

_ELEMENTS = {
    "H": "#e8e8e8",
    "D": "#e8e8e8",
    "C": "#59626b",
    "N": "#3f6fd1",
    "O": "#d9482b",
    "F": "#8fd0a8",
    "S": "#e8c832",
    "P": "#e69f00",
    "Cl": "#4fb068",
    "Si": "#3c7fb8",
    "Al": "#a9c4d6",
    "Li": "#9ccf7a",
    "Na": "#d8b84a",
    "Pb": "#6b7585",
}
"""As in viewer.js, which draws the same atoms on the same page. So are the following."""
_OTHER_ELEMENTS = ("#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#8a6fc0", "#a07840", "#2f8f9d", "#7a6a00")


def element_colours(elements: Iterable[str]) -> dict[str, str]:
    """In the order in which they first come."""
    spare = itertools.cycle(_OTHER_ELEMENTS)
    return {element: _ELEMENTS.get(element) or next(spare) for element in dict.fromkeys(elements)}
