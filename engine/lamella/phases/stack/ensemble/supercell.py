"""The reflections (h, k, l) of a set of stacks in one average supercell (eqs. 1 to 4, 9 and 10)."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.fft

from lamella.crystallography.scattering import FactorTable
from lamella.numerics.dual import Dual, union
from lamella.numerics.kernels import kernel
from lamella.phases.stack.amplitudes import Amplitudes
from lamella.phases.stack.ensemble.correlation import correlate
from lamella.phases.stack.state import StackState

_CACHE_BYTES = 400 * 2**20
"""Of the correlations that one ensemble keeps. A judgement of memory against finding them again in a fit."""
_PADDING = 2.5
"""The empty height above an isolated stack, times the resolution.

A judgement: the reflections then lie at least 2.5 to a peak's width, so that their sum shows no ripples.
"""
_SIZE_STEP = 1.1
"""The transform grows by this factor, so that the correlations can be kept while the cell is refined. A judgement."""
_SPARE_L = 4
"""Reflections beyond the range: smoothing needs a neighbour, and the rest is a margin."""
_PHASE_UNITS = 1000
"""Two rods' phases count as equal if they drift apart by under a thousandth of a turn in a whole stack. A judgement."""
_ROUNDING = 1e-12
"""Heights that differ by less than this fraction are equal, and a smaller derivative is zero."""
_KEY_DECIMALS = 9
"""Of the heights and derivatives that tell correlations apart, so that rounding alone does not."""


@dataclass(frozen=True, eq=False)
class StackSample:
    """Generated stacks, and the correlations last found for them."""

    steps: np.ndarray
    """(structures, layers) transitions."""
    jitter: np.ndarray | None
    """(structures, layers, 3) random additions to the stacking vectors."""
    correlations: dict[tuple[object, ...], np.ndarray] = field(default_factory=dict)

    def summed(self, per_transition: np.ndarray, axis: int | None = None) -> np.ndarray:
        """For increments layer, the sum over the steps below it; with `axis`, of that component of the vectors."""
        increments = per_transition[self.steps]
        if axis is not None and self.jitter is not None:
            increments = increments + self.jitter[..., axis]
        return np.cumsum(increments, axis=1) - increments


@dataclass(frozen=True, eq=False)
class _LayerPlaces:
    """Where the layers lie in the supercell. The arrays are (structures, layers)."""

    x: np.ndarray
    y: np.ndarray
    zeta: np.ndarray
    """The height as a fraction of c."""
    motif: np.ndarray
    weights: np.ndarray
    """With a first axis of channels: all ones, and then each layer's derivative for each of the cell's `channels`."""


class StackSupercell:
    def __init__(self, stacks: StackSample, state: StackState, z_max: float, resolution: float | None) -> None:
        """The cell is the stacks' average height. With `resolution` in Å⁻¹ it is padded until they are isolated."""
        self.stacks = stacks
        self.state = state
        structures, layers = stacks.steps.shape
        mean_counts = np.bincount(stacks.steps.ravel(), minlength=len(state.vectors)) / structures
        occurs = mean_counts > 0
        heights = state.vectors[:, 2]
        self.c = (heights * mean_counts).sum()
        """The height of the cell in Å."""
        padded_layers = layers
        if resolution is not None:
            tallest = heights.value[stacks.steps].sum(axis=1).max()
            padded_height = tallest + _PADDING / resolution
            padded_layers = scipy.fft.next_fast_len(math.ceil(padded_height / float(self.c) * layers))
            self.c = self.c * (padded_layers / layers)
        self.fractional_heights = heights / self.c

        has_one_height = bool(np.ptp(heights.value[occurs]) <= _ROUNDING * heights.value[occurs].max())
        jitters_in_height = stacks.jitter is not None and stacks.jitter[..., 2].any()
        self.on_grid = has_one_height and not jitters_in_height
        """Whether the layers are evenly spaced, which makes the correlation periodic in l."""
        self.size = padded_layers if self.on_grid else _transform_size(z_max * float(self.c))
        """The number of values of l in a correlation."""

        self.columns = union(state.metric.columns, state.atoms.columns, state.vectors.columns)
        shift_gradient = state.vectors.on(self.columns)[..., :2]
        height_gradient = self.fractional_heights.on(self.columns)[..., None]
        moves = np.concatenate([shift_gradient, height_gradient], axis=-1)  # (columns, transitions, axes)
        self.channels = np.argwhere(np.abs(moves * occurs[:, None]).max(axis=1) > _ROUNDING)
        """(column, axis) for each way in which a parameter moves layers within the cell."""
        self._moves = np.array([moves[column, :, axis] for column, axis in self.channels]).reshape(-1, len(occurs))

    def z_stretch(self) -> np.ndarray:
        """(columns,) the derivatives of ln z at a fixed l."""
        return -self.c.on(self.columns) / float(self.c)

    def correlation(self, h: float, k: float) -> tuple[np.ndarray, bool]:
        """Rods with the same in-plane phases share one; for opposite phases it is to be mirrored and conjugated."""
        phases = self._phases(h, k)
        opposite_phases = self._phases(-h, -k)
        mirrored = opposite_phases < phases
        key = (min(phases, opposite_phases), *self._geometry)
        cache = self.stacks.correlations
        if key not in cache:
            if sum(correlation.nbytes for correlation in cache.values()) > _CACHE_BYTES:
                cache.clear()
            places = self._places
            turns = h * places.x + k * places.y
            if mirrored:
                turns = -turns
            motifs = self.state.layout.motifs
            cache[key] = correlate(turns, places.zeta, places.motif, motifs, places.weights, self.size, self.on_grid)
        return cache[key], mirrored

    def _phases(self, h: float, k: float) -> tuple[float, ...]:
        """The in-plane phase of each transition in whole units. Jitter makes every rod differ, so h and k join them."""
        units = _PHASE_UNITS * self.stacks.steps.shape[1]
        turns = self.state.vectors.value[:, :2] @ (h, k)
        phases = tuple(np.rint(turns * units).astype(int) % units)
        return phases if self.stacks.jitter is None else (*phases, h, k)

    @cached_property
    def _geometry(self) -> tuple[object, ...]:
        """All that a correlation depends on, besides the stacks and the rod."""
        return (
            self.state.vectors.value[:, :2].tobytes(),
            self.size,
            np.round(self.fractional_heights.value * self.size, _KEY_DECIMALS).tobytes(),
            np.round(self._moves, _KEY_DECIMALS).tobytes(),
            None if self.stacks.jitter is None else float(self.c),
        )

    @cached_property
    def _places(self) -> _LayerPlaces:
        stacks = self.stacks
        layout = self.state.layout
        x, y, z = (stacks.summed(self.state.vectors.value[:, axis], axis) for axis in range(3))
        motif = layout.layer_motif[layout.source][stacks.steps]
        weights = np.array([np.ones(x.shape), *(stacks.summed(move) for move in self._moves)])
        return _LayerPlaces(x, y, z / float(self.c), motif, weights)

    def intensities(self, table: FactorTable, h: float, k: float, l: np.ndarray) -> Dual:
        """The mean |F|² per layer at whole numbers l."""
        correlation, mirrored = self.correlation(h, k)
        points = np.array([np.full(len(l), h), np.full(len(l), k), l / float(self.c)])
        amplitudes = Amplitudes.at(self.state, table, points)
        places = (-l if mirrored else l) % self.size
        products = _apply(correlation, places, mirrored, amplitudes.of_motif) / self.stacks.steps.shape[1]
        totals = (products * amplitudes.of_motif).sum(axis=1)
        rows = np.zeros((len(self.columns), len(l)))
        for (column, axis), total in zip(self.channels, totals[1:], strict=True):
            rows[column] -= 4 * math.pi * (h, k, l)[axis] * total.imag
        amplitudes.add_derivatives(rows, self.columns, products[0], self.z_stretch())
        return Dual(np.maximum(totals[0].real, 0), self.columns, rows)


def _transform_size(highest_l: float) -> int:
    """Enough for l of both signs."""
    needed = 2 * (highest_l + _SPARE_L)
    stepped = _SIZE_STEP ** math.ceil(math.log(needed, _SIZE_STEP))
    return scipy.fft.next_fast_len(math.ceil(stepped))


@kernel
def _apply(correlation: np.ndarray, places: np.ndarray, conjugate: bool, amplitudes: np.ndarray) -> np.ndarray:
    """(channels, motifs, points): Σ_i F_i* C_ij."""
    result = np.zeros((len(correlation), len(amplitudes), len(places)), dtype=np.complex128)
    for channel in range(len(correlation)):
        for i in range(len(amplitudes)):
            for j in range(len(amplitudes)):
                entry = correlation[channel, i, j]
                total = result[channel, j]
                f = amplitudes[i]
                for point in range(len(places)):
                    value = entry[places[point]]
                    total[point] += f[point].conjugate() * (value.conjugate() if conjugate else value)
    return result
