"""The peaks buffer: many lines merged into few."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from lamella.instrument.lines import Lines, Window
from lamella.numerics.dual import Dual

_BINS_PER_WIDTH = 4
_CLASSES_PER_E_FOLD = 10


def merged(lines: Lines, window: Window) -> Lines:
    """Joins lines within a quarter of a peak width whose widths agree to 10 %. Weights must be positive.

    A joined line keeps the weight, centroid and variance of its parts, so the pattern changes by about 1e-3 at most.
    """
    place = lines.d_star.value
    resolution = window.resolution(place)
    gauss = (
        np.zeros(len(lines))
        if lines.gauss_squared is None
        else 0.5 * np.log1p(lines.gauss_squared.value / resolution**2)
    )
    lorentz = np.zeros(len(lines)) if lines.lorentz is None else np.log1p(lines.lorentz.value / resolution)
    classes = [np.rint(_CLASSES_PER_E_FOLD * one).astype(np.int64) for one in (gauss, lorentz)]
    widths_in = np.interp(place, window.edges, np.arange(len(window.edges)))
    bins = (widths_in * _BINS_PER_WIDTH * np.exp(-np.maximum(*classes) / _CLASSES_PER_E_FOLD)).astype(np.int64)
    _, first, group = np.unique((bins * 256 + classes[0]) * 256 + classes[1], return_index=True, return_inverse=True)
    members = scipy.sparse.csr_array((np.ones(len(lines)), group, np.arange(len(lines) + 1)))
    weight = lines.weight.linear(lambda array: array @ members)

    def mean(quantity: Dual) -> Dual:
        return (quantity * lines.weight).linear(lambda array: array @ members) / weight

    offset = lines.d_star - place[first][group]
    centre = mean(offset)
    spread = (mean(offset * offset) - centre * centre) * (8 * np.log(2))
    spread = Dual(np.maximum(spread.value, 0), spread.columns, spread.grad)
    gauss_squared = spread if lines.gauss_squared is None else spread + mean(lines.gauss_squared)
    return Lines(centre + place[first], weight, gauss_squared, None if lines.lorentz is None else mean(lines.lorentz))


def coincident(lines: Lines) -> Lines:
    """Joins neighbouring lines that are the same in all but weight, such as cubic 333 and 511. Nothing is lost."""
    if len(lines) < 50:
        return lines
    parts = [one for one in (lines.d_star, lines.gauss_squared, lines.lorentz) if one is not None]
    rows = np.vstack([array for one in parts for array in (one.value, one.grad)])
    differs = (np.abs(np.diff(rows, axis=1)) > 1e-11 * np.abs(rows[:, 1:])).any(axis=0)
    first = np.flatnonzero(np.concatenate([[True], differs]))
    if len(first) > 0.9 * len(lines):
        return lines
    return replace(
        lines[first], weight=lines.weight.linear(lambda array: np.add.reduceat(array, first, axis=-1)), hkl=None
    )
