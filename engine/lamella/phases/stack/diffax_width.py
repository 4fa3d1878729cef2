"""DIFFaX's treatment of a finite layer width, so that its inputs give its patterns.

It works on the steps of a 2θ scan. An hk rod is spread by a Lorentzian that turns linear at seven half-widths and has
no 1/cosθ; the 00l rod gets a tail towards high angles that falls as 1/x. Both act after the Lorentz factor.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse

from lamella.crystallography.scattering import FactorTable
from lamella.errors import InputError
from lamella.instrument.lines import Lines, Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import kernel
from lamella.parameters.quantities import Quantity, Values
from lamella.phases.stack.phase import StackingMethod
from lamella.phases.stack.rods import Rods
from lamella.phases.stack.state import StackState
from lamella.phases.stack.width import groups_of

_LORENTZIAN_UP_TO = 7.0
"""In half-widths, as in DIFFaX."""
_ENDS_AT = (3 * _LORENTZIAN_UP_TO**2 + 1) / (2 * _LORENTZIAN_UP_TO)
"""Where the tangent to 1/(1 + z²) at that point reaches zero."""
_TAIL_ENDS_AT = 1e-5
"""The height at which the tail of 00l is cut off. With it the pattern matches that of DIFFaX 1.813."""
_HIGHEST_SINE = 0.99999
"""Of θ. It keeps clear of 2θ = 180°, where the Lorentz factor and the slope of arcsin are infinite."""
_DIFFERENCE_STEP = 1e-5
"""Relative. It is about the cube root of a double's precision, which is best for a central difference."""
_SUMMED_BINS = 64
"""Of a tail, for its area; the rest is an integral. A judgement: by then it hardly changes from one bin to the next."""
_INTEGRAL_NODES = 100
"""Midpoints in the logarithm of the distance. A judgement: the integrand is smooth there."""
_LOG_FARTHEST_BIN = 40.0
"""The search for a tail's end stops at exp(40) bins, which is beyond any real one."""
_BISECTIONS = 40
"""They find that end to 40 / 2⁴⁰, or 4e-11, in the logarithm."""


@dataclass(frozen=True)
class DiffaxWidth:
    along_a: Quantity
    along_b: Quantity

    @property
    def is_round(self) -> bool:
        return False  # its breadths lack the symmetry of an oblique cell even for equal widths

    def lines(
        self, values: Values, state: StackState, table: FactorTable, rods: Rods, window: Window, method: StackingMethod
    ) -> Lines:
        if window.wavelength is None or window.step is None:
            raise InputError("`width_model: diffax` needs a 2θ axis; use `scherrer`")
        wavelength = window.wavelength
        step = math.radians(window.step) / 2
        first, last = np.arcsin(np.minimum(np.array([window.low, window.high]) * wavelength / 2, _HIGHEST_SINE))
        first += step / 2  # with no profile the window starts on a bin's edge, and each node must lie inside its bin
        steps = max(int((last - first) / step), 3)  # cubic interpolation needs four bins
        theta = first + step * np.arange(steps + 1)
        d_star = 2 * np.sin(theta) / wavelength
        polarization = 1 + np.cos(2 * theta) ** 2 if window.radiation.kind == "xray" else 1
        lorentz = polarization / (np.sin(theta) * np.sin(2 * theta))

        g_hh, g_kk, g_hk = (state.metric[index] for index in range(3))
        cos_gamma_star = g_hk / (2 * dual.sqrt(g_hh * g_kk))
        width_a = self.along_a(values) * dual.sqrt(1 - cos_gamma_star**2)
        width_b = self.along_b(values)
        breadths = dual.sqrt(
            g_hh * ((rods.h + rods.k * cos_gamma_star) / width_a) ** 2 + g_kk * (rods.k / width_b) ** 2
        )
        total = Dual(np.zeros(len(theta)))
        for breadth, group in groups_of(breadths, rods):
            lines = method.lines(values, state, table, group, window)
            line_theta = dual.arcsin(dual.minimum(lines.d_star * (wavelength / 2), _HIGHEST_SINE))
            place = (line_theta - first) / step
            binned = _binned(place, lines.weight, len(theta)) * lorentz
            if float(breadth):
                spread_hk = partial(_spread_hk, 4 * step * d_star / wavelength)
                total = total + _spread(spread_hk, binned, breadth)
            else:
                ratio = self.along_a(values) / self.along_b(values)
                roundness = dual.minimum(ratio, 1 / ratio)
                spread_00l = partial(_spread_00l, 2 * step * d_star / wavelength)
                total = total + _spread(spread_00l, binned, 1 / width_a**2 + 1 / width_b**2, roundness)
        return Lines(Dual(d_star), total / lorentz)


def _binned(place: Dual, weight: Dual, size: int) -> Dual:
    """Each weight shared among the four nearest bins by cubic interpolation, which adds no width.

    `place` is in bins, and t is how far it lies above the second of the four.
    """
    below = np.clip(place.value.astype(int), 1, size - 3)
    t = dual.minimum(place - below, 2)
    outer = t * (t - 1) / 6
    inner = (t + 1) * (t - 2) / 2
    shares = [outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)]
    bins = np.concatenate([below + offset for offset in (-1, 0, 1, 2)])
    members = scipy.sparse.csr_array((np.ones(len(bins)), bins, np.arange(len(bins) + 1)), shape=(len(bins), size))
    return dual.concatenate([weight * share for share in shares]).linear(lambda array: array @ members)


def _spread(broaden: Callable[..., np.ndarray], binned: Dual, *shape: Dual) -> Dual:
    """`broaden(rows, *shape)` is linear in its rows. The shapes have corners, so their derivatives are differences."""
    numbers = np.array([float(parameter) for parameter in shape])
    rows = broaden(np.vstack([binned.value, binned.grad]), *numbers)
    result = Dual(rows[0], binned.columns, rows[1:])
    for parameter, change in zip(shape, _DIFFERENCE_STEP * np.diag(numbers), strict=True):
        if parameter.grad.any():
            above = broaden(binned.value[None], *(numbers + change))[0]
            below = broaden(binned.value[None], *(numbers - change))[0]
            slope = (above - below) / (2 * change.sum())
            result = result + dual.chain(np.zeros(len(above)), (parameter, slope))
    return result


@kernel
def _spread_hk(steps: np.ndarray, rows: np.ndarray, breadth: float) -> np.ndarray:
    """Broadens (rows, bins). A bin is `steps / breadth` half-widths wide, and z is a distance in half-widths."""
    result = np.zeros_like(rows)
    size = rows.shape[1]
    slope = 2 * _LORENTZIAN_UP_TO / (1 + _LORENTZIAN_UP_TO**2) ** 2
    for source in range(size):
        if not np.any(rows[:, source]):
            continue
        per_bin = steps[source] / breadth
        reach = int(_ENDS_AT / per_bin)
        z = np.abs(np.arange(-reach, reach + 1)) * per_bin
        shape = np.where(z <= _LORENTZIAN_UP_TO, 1 / (1 + z * z), slope * (_ENDS_AT - z))
        start = max(source - reach, 0)
        stop = min(source + reach + 1, size)
        inside = shape[start - source + reach : stop - source + reach] / shape.sum()
        for row in range(len(rows)):
            _add(result[row, start:stop], rows[row, source], inside)
    return result


@kernel
def _tail(bins: np.ndarray, fall: float, roundness: float) -> np.ndarray:
    """The height of the tail of 00l in `bins`, counted from 1. `roundness` is the lesser width over the greater."""
    decay = 1 / (1 + bins * fall)
    return ((1 - roundness) * np.sqrt(bins) * decay + roundness) * decay


@kernel
def _far_tail_area(fall: float, roundness: float) -> float:
    """Beyond the summed bins. The tail may run on for millions, so this is an integral over their logarithm."""
    start = _SUMMED_BINS + 0.5
    log_inside = math.log(start)
    log_outside = _LOG_FARTHEST_BIN
    for _ in range(_BISECTIONS):
        middle = (log_inside + log_outside) / 2
        if _tail(np.exp(np.full(1, middle)), fall, roundness)[0] >= _TAIL_ENDS_AT:
            log_inside = middle
        else:
            log_outside = middle
    log_step = (log_inside - math.log(start)) / _INTEGRAL_NODES
    nodes = start * np.exp(log_step * (np.arange(_INTEGRAL_NODES) + 0.5))
    return log_step * (nodes * _tail(nodes, fall, roundness)).sum()


@kernel
def _spread_00l(steps: np.ndarray, rows: np.ndarray, breadth_squared: float, roundness: float) -> np.ndarray:
    """Gives each bin of (rows, bins) a tail of unit area towards high angles."""
    result = np.zeros_like(rows)
    size = rows.shape[1]
    bins = np.arange(1.0, max(size, _SUMMED_BINS) + 1)
    for source in range(size):
        fall = steps[source] / breadth_squared
        shape = _tail(bins[: max(size - source, _SUMMED_BINS)], fall, roundness)
        shape[1:] *= shape[:-1] >= _TAIL_ENDS_AT  # the first bin below the limit is the last
        area = shape[:_SUMMED_BINS].sum() + _far_tail_area(fall, roundness)
        for row in range(len(rows)):
            _add(result[row, source:], rows[row, source] / area, shape)
    return result


@kernel
def _add(target: np.ndarray, factor: float, shape: np.ndarray) -> None:
    for point in range(len(target)):
        target[point] += factor * shape[point]
