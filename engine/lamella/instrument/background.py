"""The background: a sum of fixed curves, each with a coefficient."""

from dataclasses import dataclass

import numpy as np

from lamella.formats.patterns import read_pattern
from lamella.instrument.schema import BackgroundSection
from lamella.model.parameters import Freedom, Quantity, Stage, Values, array_of
from lamella.model.registry import Role
from lamella.model.scope import Scope
from lamella.numerics.dual import Dual

_USUAL_TERMS, _MOST_TERMS = 6, 20
_TERM = Role(Stage.BACKGROUND, Freedom.AUTOMATIC)

Part = tuple[list[Quantity], np.ndarray]


@dataclass(frozen=True, eq=False)
class Background:
    coefficients: Quantity
    curves: np.ndarray
    """(coefficients, points)"""

    def __call__(self, values: Values) -> Dual:
        return self.coefficients(values) @ self.curves


def build_background(
    section: BackgroundSection, scope: Scope, x: np.ndarray, measured: np.ndarray | None
) -> Background:
    """`measured` is the x of the data in the fitted range, if there are any."""
    scope = scope.child("background", name="background")
    span = x if measured is None else measured
    parts = [_chebyshev(section, scope, np.clip(2 * (x - span[0]) / (span[-1] - span[0]) - 1, -1, 1), len(span))]
    if section.points:
        parts.append(_points(section, scope.child("points"), x))
    for index, curve in enumerate(section.curves):
        here = scope.child("curves", index, name=f"curve{index + 1}")
        pattern = read_pattern(here.read("file", curve.file), curve.file)
        slack = 2 * np.diff(pattern.x).max()
        if x[0] < pattern.x[0] - slack or x[-1] > pattern.x[-1] + slack:
            scope.warn(f"The background curve {curve.file} does not cover the whole range; its end values are used.")
        parts.append(([here.number("scale", curve.scale, _TERM)], np.interp(x, pattern.x, pattern.y)[None]))
    return Background(array_of([one for part, _ in parts for one in part]), np.vstack([curves for _, curves in parts]))


def _chebyshev(section: BackgroundSection, scope: Scope, reduced: np.ndarray, points: int) -> Part:
    terms: list[Quantity]
    if isinstance(section.chebyshev, list):
        here = scope.child("chebyshev")
        terms = [here.number(order, one, _TERM, 0.0, f"c{order}") for order, one in enumerate(section.chebyshev)]
    else:
        if section.chebyshev is not None:
            freedoms = [Freedom.AUTOMATIC] * section.chebyshev
        elif section.points or not scope.registry.automatic:
            freedoms = []
        else:
            usual = min(_USUAL_TERMS, 1 + points // 100)
            freedoms = [Freedom.AUTOMATIC] * usual + [Freedom.OPTIONAL] * (min(_MOST_TERMS, points // 50) - usual)
        terms = [
            scope.parameter(f"c{order}", 0.0, Role(Stage.BACKGROUND, freedom), even_if_manual=True)
            for order, freedom in enumerate(freedoms)
        ]
        scope.write("chebyshev", array_of(terms))
    return terms, np.cos(np.arange(len(terms))[:, None] * np.arccos(reduced))


def _points(section: BackgroundSection, scope: Scope, x: np.ndarray) -> Part:
    points = section.points or []
    places = np.array([place for place, _ in points])
    if (np.diff(places) <= 0).any():
        raise scope.error(
            "the background points must be in rising order of x", int(np.argmax(np.diff(places) <= 0)) + 1
        )
    heights = [
        scope.child(index).number(1, height, Role(Stage.BACKGROUND), name=f"point{index + 1}")
        for index, (_, height) in enumerate(points)
    ]
    return heights, np.array([np.interp(x, places, unit) for unit in np.eye(len(points))])
