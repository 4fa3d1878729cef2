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
_ENDS_AT = (3 * _LORENTZIAN_UP_TO**2 + 1) / (2 * _LORENTZIAN_UP_TO)
_TAIL_ENDS_AT = 1e-5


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
        wavelength, step = window.wavelength, math.radians(window.step) / 2
        first, last = np.arcsin(np.minimum(np.array([window.low, window.high]) * wavelength / 2, 0.99999))
        first += step / 2  # with no profile the window starts on a bin's edge, and each node must lie inside its bin
        theta = first + step * np.arange(max(int((last - first) / step), 3) + 1)
        d_star = 2 * np.sin(theta) / wavelength
        lorentz = (1 + np.cos(2 * theta) ** 2 * (window.radiation.kind == "xray")) / (np.sin(theta) * np.sin(2 * theta))
        g0, g1, g2 = (state.metric[index] for index in range(3))
        cosine = g2 / (2 * dual.sqrt(g0 * g1))
        wide_a, wide_b = self.along_a(values) * dual.sqrt(1 - cosine**2), self.along_b(values)
        breadths = dual.sqrt(g0 * ((rods.h + rods.k * cosine) / wide_a) ** 2 + g1 * (rods.k / wide_b) ** 2)
        total = Dual(np.zeros(len(theta)))
        for breadth, group in groups_of(breadths, rods):
            lines = method.lines(values, state, table, group, window)
            place = (dual.arcsin(dual.minimum(lines.d_star * (wavelength / 2), 0.99999)) - first) / step
            binned = _binned(place, lines.weight, len(theta)) * lorentz
            if float(breadth):
                total = total + _spread(partial(_spread_hk, 4 * step * d_star / wavelength), binned, breadth)
            else:
                ratio = self.along_a(values) / self.along_b(values)
                shape = (1 / wide_a**2 + 1 / wide_b**2, dual.minimum(ratio, 1 / ratio))
                total = total + _spread(partial(_spread_00l, 2 * step * d_star / wavelength), binned, *shape)
        return Lines(Dual(d_star), total / lorentz)


def _binned(place: Dual, weight: Dual, size: int) -> Dual:
    """Each weight shared among the four nearest bins by cubic interpolation, which adds no width."""
    below = np.clip(place.value.astype(int), 1, size - 3)
    t = dual.minimum(place - below, 2)
    outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    shares = [outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)]
    bins = np.concatenate([below + offset for offset in (-1, 0, 1, 2)])
    members = scipy.sparse.csr_array((np.ones(len(bins)), bins, np.arange(len(bins) + 1)), shape=(len(bins), size))
    return dual.concatenate([weight * share for share in shares]).linear(lambda array: array @ members)


def _spread(function: Callable[..., np.ndarray], binned: Dual, *shape: Dual) -> Dual:
    """The shapes have corners, so their own derivatives are central differences."""
    numbers = np.array([float(one) for one in shape])
    rows = function(np.vstack([binned.value, binned.grad]), *numbers)
    result = Dual(rows[0], binned.columns, rows[1:])
    for one, change in zip(shape, 1e-5 * np.diag(numbers), strict=True):
        if one.grad.any():
            above, below = (function(binned.value[None], *(numbers + sign * change))[0] for sign in (1, -1))
            result = result + dual.chain(np.zeros(len(above)), (one, (above - below) / (2 * change.sum())))
    return result


@kernel
def _spread_hk(steps: np.ndarray, rows: np.ndarray, breadth: float) -> np.ndarray:
    result, size = np.zeros_like(rows), rows.shape[1]
    for source in range(size):
        if not np.any(rows[:, source]):
            continue
        per_bin = steps[source] / breadth
        reach = int(_ENDS_AT / per_bin)
        z = np.abs(np.arange(-reach, reach + 1)) * per_bin
        slope = 2 * _LORENTZIAN_UP_TO / (1 + _LORENTZIAN_UP_TO**2) ** 2
        shape = np.where(z <= _LORENTZIAN_UP_TO, 1 / (1 + z * z), slope * (_ENDS_AT - z))
        start, stop = max(source - reach, 0), min(source + reach + 1, size)
        inside = shape[start - source + reach : stop - source + reach] / shape.sum()
        for row in range(len(rows)):
            _add(result[row, start:stop], rows[row, source], inside)
    return result


@kernel
def _tail(bins: np.ndarray, fall: float, roundness: float) -> np.ndarray:
    t = 1 / (1 + bins * fall)
    return ((1 - roundness) * np.sqrt(bins) * t + roundness) * t


@kernel
def _spread_00l(steps: np.ndarray, rows: np.ndarray, breadth_squared: float, roundness: float) -> np.ndarray:
    result, size = np.zeros_like(rows), rows.shape[1]
    bins, near = np.arange(1.0, max(size, 64) + 1), 64
    for source in range(size):
        fall = steps[source] / breadth_squared
        shape = _tail(bins[: max(size - source, near)], fall, roundness)
        shape[1:] *= shape[:-1] >= _TAIL_ENDS_AT
        # The tail may run on for millions of bins, so beyond the first its sum is taken as an integral.
        low, high = math.log(near + 0.5), 40.0
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (
                (middle, high)
                if _tail(np.exp(np.full(1, middle)), fall, roundness)[0] >= _TAIL_ENDS_AT
                else (low, middle)
            )
        width = (low - math.log(near + 0.5)) / 100
        far = (near + 0.5) * np.exp(width * (np.arange(100) + 0.5))
        norm = shape[:near].sum() + width * (far * _tail(far, fall, roundness)).sum()
        for row in range(len(rows)):
            _add(result[row, source:], rows[row, source] / norm, shape)
    return result


@kernel
def _add(target: np.ndarray, factor: float, shape: np.ndarray) -> None:
    for point in range(len(target)):
        target[point] += factor * shape[point]
