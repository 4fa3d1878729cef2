"""The peaks buffer: many lines merged into few."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from lamella.instrument.lines import Lines, Window
from lamella.numerics.dual import Dual

_BINS_PER_WIDTH = 4
"""A judgement, as is the next: finer bins are more exact, and leave more lines to draw."""
_CLASSES_PER_E_FOLD = 10
"""Of the peak's width, so the widths in one class agree to 10 %."""
_CLASS_LIMIT = 256
"""Only packs a bin and two classes into one integer. This class would be a peak e²⁵ times as broad as the window's."""
_FEWEST_TO_JOIN = 50
"""A judgement, as is the next: the search costs more than it saves on fewer lines."""
_LARGEST_SHARE_LEFT = 0.9
"""Coincident lines stay apart if joining them would leave more than this share."""
_ROUNDING = 1e-11
"""Relative. Numbers that agree to this differ only by the order in which they were calculated."""


def merged(lines: Lines, window: Window) -> Lines:
    """Joins lines within a quarter of a peak width whose widths agree to 10 %. Weights must be positive.

    A joined line keeps the weight, centroid and variance of its parts, so the pattern changes by about 1e-3 at most.
    """
    _, first_of_group, group_of_line = np.unique(_group_keys(lines, window), return_index=True, return_inverse=True)
    membership = scipy.sparse.csr_array((np.ones(len(lines)), group_of_line, np.arange(len(lines) + 1)))
    weight = lines.weight.linear(lambda array: array @ membership)

    def mean(quantity: Dual) -> Dual:
        return (quantity * lines.weight).linear(lambda array: array @ membership) / weight

    # Moments are taken about a line of the group, or the variance would be lost to rounding.
    origins = lines.d_star.value[first_of_group]
    offset = lines.d_star - origins[group_of_line]
    centroid = mean(offset)
    variance = mean(offset * offset) - centroid * centroid
    fwhm_squared = variance * (8 * np.log(2))
    gauss_squared = Dual(np.maximum(fwhm_squared.value, 0), fwhm_squared.columns, fwhm_squared.grad)
    if lines.gauss_squared is not None:
        gauss_squared = gauss_squared + mean(lines.gauss_squared)
    lorentz = None if lines.lorentz is None else mean(lines.lorentz)
    return Lines(centroid + origins, weight, gauss_squared, lorentz)


def _group_keys(lines: Lines, window: Window) -> np.ndarray:
    """An integer for each line, the same for those in one bin of position and one class of each width."""
    d_star = lines.d_star.value
    resolution = window.resolution(d_star)
    gauss_class = np.zeros(len(lines), dtype=np.int64)
    if lines.gauss_squared is not None:
        gauss_class = _width_class(0.5 * np.log1p(lines.gauss_squared.value / resolution**2))
    lorentz_class = np.zeros(len(lines), dtype=np.int64)
    if lines.lorentz is not None:
        lorentz_class = _width_class(np.log1p(lines.lorentz.value / resolution))
    position_in_widths = np.interp(d_star, window.edges, np.arange(len(window.edges)))
    sharpness = np.exp(-np.maximum(gauss_class, lorentz_class) / _CLASSES_PER_E_FOLD)
    bins = (position_in_widths * _BINS_PER_WIDTH * sharpness).astype(np.int64)
    return (bins * _CLASS_LIMIT + gauss_class) * _CLASS_LIMIT + lorentz_class


def _width_class(log_widening: np.ndarray) -> np.ndarray:
    return np.rint(_CLASSES_PER_E_FOLD * log_widening).astype(np.int64)


def coincident(lines: Lines) -> Lines:
    """Joins neighbouring lines that are the same in all but weight, such as cubic 333 and 511. Nothing is lost."""
    if len(lines) < _FEWEST_TO_JOIN:
        return lines
    arrays = []
    for quantity in (lines.d_star, lines.gauss_squared, lines.lorentz):
        if quantity is not None:
            arrays += [quantity.value, quantity.grad]
    rows = np.vstack(arrays)
    differs_from_previous = (np.abs(np.diff(rows, axis=1)) > _ROUNDING * np.abs(rows[:, 1:])).any(axis=0)
    starts = np.flatnonzero(np.concatenate([[True], differs_from_previous]))
    if len(starts) > _LARGEST_SHARE_LEFT * len(lines):
        return lines
    weight = lines.weight.linear(lambda array: np.add.reduceat(array, starts, axis=-1))
    return replace(lines[starts], weight=weight, hkl=None)
