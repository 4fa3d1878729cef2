"""The background: a sum of fixed curves, each with a coefficient."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from lamella.formats.patterns import read_pattern
from lamella.instrument.observations import Observations
from lamella.instrument.schema import BackgroundSection, Hump
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.numbers import Number
from lamella.parameters.quantities import Fixed, Freedom, Quantity, Stage, Values, array_of
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope

_USUAL_TERMS, _MOST_TERMS = 6, 24
_TERM = ParameterRole(Stage.BACKGROUND, Freedom.AUTOMATIC)

Part = tuple[list[Quantity], np.ndarray]


@dataclass(frozen=True, eq=False)
class Background:
    coefficients: Quantity
    curves: np.ndarray
    """(coefficients, points)"""
    humps: tuple[Quantity, ...]
    """The position, FWHM and height of each."""
    x: np.ndarray

    def __call__(self, values: Values) -> Dual:
        total = self.coefficients(values) @ self.curves
        for hump in (one(values) for one in self.humps):
            total = total + hump[2] * dual.exp(((self.x - hump[0]) / hump[1]) ** 2 * (-4 * np.log(2)))
        return total


def build_background(
    section: BackgroundSection, scope: Scope, x: np.ndarray, measured: Observations | None
) -> Background:
    scope = scope.child("background", name="background")
    span = x if measured is None else measured.x
    # Where the steps grow with x, as in flight time, so do the features of the background.
    stretch = (
        np.log
        if span[0] > 0
        and x[0] > 0
        and span[-1] - span[-2] > 2.5 * (span[1] - span[0])
        and np.ptp(np.log(np.diff(span) / span[1:])) < 1
        else np.asarray
    )
    reduced = np.clip(2 * (stretch(x) - stretch(span[0])) / (stretch(span[-1]) - stretch(span[0])) - 1, -1, 1)
    parts = [_chebyshev(section, scope, reduced, len(span))]
    if section.points:
        parts.append(_points(section, scope.child("points"), x))
    if section.spline:
        parts.append(_spline(section.spline, scope, x, span))
    for index, curve in enumerate(section.curves):
        here = scope.child("curves", index, name=f"curve{index + 1}")
        pattern = read_pattern(here.read("file", curve.file), curve.file)
        slack = 2 * np.diff(pattern.x).max()
        if x[0] < pattern.x[0] - slack or x[-1] > pattern.x[-1] + slack:
            scope.warn(f"The background curve {curve.file} does not cover the whole range; its end values are used.")
        parts.append(([here.number("scale", curve.scale, _TERM)], np.interp(x, pattern.x, pattern.y)[None]))
    humps = tuple(
        _hump(one, scope.child("humps", at, name=f"hump{at + 1}"), span, measured)
        for at, one in enumerate(section.humps)
    )
    background = Background(
        array_of([one for part, _ in parts for one in part]), np.vstack([curves for _, curves in parts]), humps, x
    )
    if (
        section.chebyshev is None
        and not section.points
        and measured is not None
        and (measured.y[measured.fitted] >= 0).all()
    ):
        # Left to itself, a long polynomial would dig holes to make up for peaks that the model overstates.
        every = slice(None, None, max(len(x) // 60, 1))
        scope.registry.constraints.append(
            Background(background.coefficients, background.curves[:, every], humps, x[every])
        )
    return background


def _hump(hump: Hump, scope: Scope, span: np.ndarray, measured: Observations | None) -> Quantity:
    extent, shape = float(span[-1] - span[0]), ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC)
    return array_of(
        [
            scope.number("position", hump.position, replace(shape, low=span[0] - extent, high=span[-1] + extent)),
            scope.number("width", hump.width, replace(shape, low=extent / 1000, high=2 * extent), extent / 10),
            scope.number(
                "height", hump.height, replace(_TERM, low=0.0), float(np.median(measured.y)) / 10 if measured else None
            ),
        ]
    )


def _spline(given: int | list[tuple[float, Number]], scope: Scope, x: np.ndarray, span: np.ndarray) -> Part:
    terms: list[Quantity]
    if isinstance(given, int):
        knots = np.interp(np.linspace(0, len(span) - 1, given), np.arange(len(span)), span)
        terms = [scope.parameter(f"knot{at + 1}", 0.0, _TERM, even_if_manual=True) for at in range(given)]
        scope.write(
            "spline", array_of([one for pair in zip(map(Fixed, knots), terms, strict=True) for one in pair], -1, 2)
        )
    else:
        knots = np.array([place for place, _ in given])
        if len(knots) < 3 or (np.diff(knots) <= 0).any():
            raise scope.error("a spline needs three or more knots in rising order of x", "spline")
        terms = [
            scope.child("spline", at).number(1, one, _TERM, 0.0, f"knot{at + 1}") for at, (_, one) in enumerate(given)
        ]
    return terms, scipy.interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(
        np.clip(x, knots[0], knots[-1])
    ).T


def _chebyshev(section: BackgroundSection, scope: Scope, reduced: np.ndarray, points: int) -> Part:
    terms: list[Quantity]
    if isinstance(section.chebyshev, list):
        here = scope.child("chebyshev")
        terms = [here.number(order, one, _TERM, 0.0, f"c{order}") for order, one in enumerate(section.chebyshev)]
    else:
        if section.chebyshev is not None:
            freedoms = [Freedom.AUTOMATIC] * section.chebyshev
        elif (
            section.points
            or section.spline
            or not scope.registry.fitting
            or (section.curves and not scope.registry.automatic)
        ):
            freedoms = []
        else:
            usual = min(_USUAL_TERMS, 1 + points // 100)
            freedoms = [Freedom.AUTOMATIC] * usual + [Freedom.OPTIONAL] * (min(_MOST_TERMS, points // 50) - usual)
        terms = [
            scope.parameter(f"c{order}", 0.0, ParameterRole(Stage.BACKGROUND, freedom), even_if_manual=True)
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
        scope.child(index).number(1, height, ParameterRole(Stage.BACKGROUND), name=f"point{index + 1}")
        for index, (_, height) in enumerate(points)
    ]
    return heights, np.array([np.interp(x, places, unit) for unit in np.eye(len(points))])
