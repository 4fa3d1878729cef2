"""Scales, ticks and axes: where a value lies in a figure, and how the figure says so."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from django.utils.safestring import SafeString

from lamella_ui.charts import palette, svg

Span = tuple[float, float]
"""The least and the greatest value of an axis."""

AXIS_LABELS = {
    "two_theta": "2θ (°)",
    "tof": "Time of flight (µs)",
    "q": "Q (Å⁻¹)",
    "d": "d (Å)",
    "r": "r (Å)",
    "energy": "Energy (keV)",
}
"""By the axis of a pattern."""

_ROUND_FACTORS = (1, 2, 5)
"""The usual steps between ticks, times a power of ten."""
_NARROW_RATIO = 4
"""A logarithmic axis whose ends are closer than this factor may hold only one of the _ROUND_FACTORS."""
_FLAT = 1e-6
"""Values that differ by less than this share count as equal. A judgement: tick labels could hardly tell them apart."""

_MARK_LENGTH = 5
"""In pixels, as are the following. They are judged by eye, for type of 13 to 15 pixels."""
_LABEL_DROP = 20
"""From the x axis to the baseline of its labels."""
_TITLE_DROP = 43
"""From the x axis to the baseline of its title."""
_LABEL_GAP = 8
"""From the y axis to the end of its labels."""
_TITLE_INSET = 18
"""From the figure's left edge to the baseline of the y axis's title."""
HALF_TEXT_HEIGHT = 5
"""From the middle of a digit to its baseline."""


def round_values(low: float, high: float, most_steps: float) -> list[float]:
    """Multiples of the least round step that divides the span into no more than `most_steps`."""
    least_step = (high - low) / most_steps
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next((factor * power for factor in _ROUND_FACTORS if factor * power >= least_step), 10 * power)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def whole_values(values: Iterable[float]) -> list[float]:
    """For an axis that counts."""
    return [value for value in values if math.isclose(value, round(value))]


def tick_label(value: float) -> str:
    return f"{value:.8g}".replace("-", "−")


def span_of(arrays: Sequence[np.ndarray], padding: float) -> Span:
    """Holds the finite values, with the share `padding` to spare at each end. It is never empty."""
    values = np.concatenate(arrays)
    values = values[np.isfinite(values)]
    if not len(values):
        return -1.0, 1.0
    low = float(values.min())
    high = float(values.max())
    if high - low > _FLAT * abs(high):
        margin = padding * (high - low)
        return low - margin, high + margin
    margin = abs(high) / 10 or 1.0
    return low - margin, high + margin


def span_of_cells(centres: np.ndarray) -> Span:
    """Holds a cell around each of the evenly spaced `centres`."""
    half_cell = (centres[1] - centres[0]) / 2
    return centres[0] - half_cell, centres[-1] + half_cell


@dataclass(frozen=True)
class PixelScale:
    """Puts the value `low` at the pixel `start`, and `high` at `end`."""

    low: float
    high: float
    start: float
    end: float
    logarithmic: bool = False

    @overload
    def __call__(self, value: float) -> float: ...
    @overload
    def __call__(self, value: np.ndarray) -> np.ndarray: ...
    def __call__(self, value: float | np.ndarray) -> float | np.ndarray:
        if self.logarithmic:
            share = np.log(value / self.low) / math.log(self.high / self.low)
        else:
            share = (value - self.low) / (self.high - self.low)
        return self.start + share * (self.end - self.start)

    def ticks(self, most_steps: float) -> list[float]:
        """A wide logarithmic scale has three to a decade, whatever `most_steps` is."""
        if not self.logarithmic or self.high < _NARROW_RATIO * self.low:
            return round_values(self.low, self.high, most_steps)
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        values = [factor * 10.0**power for power in powers for factor in _ROUND_FACTORS]
        return [value for value in values if self.low <= value <= self.high]


@dataclass(frozen=True)
class PlotArea:
    """A rectangle of a figure, in pixels."""

    left: float
    right: float
    top: float
    bottom: float

    def axes(self, x: Span, y: Span, logarithmic: bool = False, ink: str = palette.INK) -> "ChartAxes":
        across = PixelScale(*x, self.left, self.right, logarithmic)
        up = PixelScale(*y, self.bottom, self.top, logarithmic)
        return ChartAxes(self, across, up, ink)

    def frame(self, colour: str = palette.INK) -> SafeString:
        return svg.line(svg.rectangle(self.left, self.right, self.top, self.bottom), colour)


@dataclass(frozen=True)
class ChartAxes:
    """`x` and `y` turn values into pixels. The methods draw along the left and the bottom edge."""

    area: PlotArea
    x: PixelScale
    y: PixelScale
    ink: str

    def x_label(self, value: float, words: str) -> SafeString:
        return svg.text(self.x(value), self.area.bottom + _LABEL_DROP, words)

    def x_labels(self, ticks: Sequence[float]) -> list[SafeString]:
        return [self.x_label(tick, tick_label(tick)) for tick in ticks]

    def y_labels(self, ticks: Sequence[float]) -> list[SafeString]:
        end = self.area.left - _LABEL_GAP
        return [svg.text(end, self.y(tick) + HALF_TEXT_HEIGHT, tick_label(tick), "end") for tick in ticks]

    def x_ticks(self, ticks: Sequence[float]) -> list[SafeString]:
        """Marks with their labels."""
        bottom = self.area.bottom
        marks = "".join(svg.vertical(self.x(tick), bottom, bottom + _MARK_LENGTH) for tick in ticks)
        return [svg.line(marks, self.ink), *self.x_labels(ticks)]

    def y_ticks(self, ticks: Sequence[float]) -> list[SafeString]:
        """Marks with their labels."""
        left = self.area.left
        marks = "".join(svg.horizontal(self.y(tick), left - _MARK_LENGTH, left) for tick in ticks)
        return [svg.line(marks, self.ink), *self.y_labels(ticks)]

    def y_grid(self, ticks: Sequence[float]) -> list[SafeString]:
        """Lines across the plot, with their labels."""
        rules = "".join(self.level(tick) for tick in ticks)
        return [svg.line(rules, palette.GRID), *self.y_labels(ticks)]

    def level(self, value: float) -> str:
        """The outline of a line across the plot."""
        return svg.horizontal(self.y(value), self.area.left, self.area.right)

    def x_title(self, words: str) -> SafeString:
        return svg.text((self.area.left + self.area.right) / 2, self.area.bottom + _TITLE_DROP, words)

    def y_title(self, words: str) -> SafeString:
        return svg.upright_text(_TITLE_INSET, (self.area.top + self.area.bottom) / 2, words)
