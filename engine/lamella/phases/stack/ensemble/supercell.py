"""The reflections (h, k, l) of a set of stacks in one average supercell (eqs. 1 to 4, 9 and 10)."""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy.fft

from lamella.crystallography.scattering import FactorTable
from lamella.numerics.dual import Dual, union
from lamella.numerics.kernels import kernel
from lamella.phases.stack.amplitudes import Amplitudes
from lamella.phases.stack.ensemble.correlation import correlate
from lamella.phases.stack.state import StackState

_KEPT_BYTES = 400 * 2**20


@dataclass(frozen=True, eq=False)
class Stacks:
    """Generated stacks, and the correlations last found for them."""

    steps: np.ndarray
    """(structures, layers) transitions."""
    jitter: np.ndarray | None
    """(structures, layers, 3) random additions to the stacking vectors."""
    kept: dict[tuple[object, ...], np.ndarray] = field(default_factory=dict)

    def summed(self, per_transition: np.ndarray, axis: int | None = None) -> np.ndarray:
        """For each layer, the sum over the steps below it; with `axis`, of that component of the vectors."""
        each = per_transition[self.steps]
        if axis is not None and self.jitter is not None:
            each = each + self.jitter[..., axis]
        return np.cumsum(each, axis=1) - each


class StackSupercell:
    def __init__(self, stacks: Stacks, state: StackState, z_max: float, resolution: float | None) -> None:
        """The cell is the stacks' average height. With `resolution` in Å⁻¹ it is padded until they are isolated."""
        self.stacks, self.state = stacks, state
        counts = np.bincount(stacks.steps.ravel(), minlength=len(state.vectors)) / len(stacks.steps)
        heights, layers = state.vectors[:, 2], stacks.steps.shape[1]
        self.c = (heights * counts).sum()
        size = layers
        if resolution is not None:
            tallest = heights.value[stacks.steps].sum(axis=1).max()
            size = scipy.fft.next_fast_len(math.ceil((tallest + 2.5 / resolution) / float(self.c) * layers))
            self.c = self.c * (size / layers)
        used = heights.value[counts > 0]
        self.on_grid = bool(np.ptp(used) <= 1e-12 * used.max()) and (
            stacks.jitter is None or not stacks.jitter[..., 2].any()
        )
        # The size steps by a tenth, so that the correlations can be kept while the cell is refined.
        reach = 1.1 ** math.ceil(math.log(2 * (z_max * float(self.c) + 4), 1.1))
        self.size = size if self.on_grid else scipy.fft.next_fast_len(math.ceil(reach))
        self.fractional = heights / self.c
        self.columns = union(state.metric.columns, state.atoms.columns, state.vectors.columns)
        moves = np.concatenate(
            [state.vectors.on(self.columns)[..., :2], self.fractional.on(self.columns)[..., None]], -1
        )
        self.channels = np.argwhere(np.abs(moves * (counts > 0)[:, None]).max(axis=1) > 1e-12)
        """(column, axis) for each way in which a parameter moves layers within the cell."""
        self._moves = np.array([moves[column, :, axis] for column, axis in self.channels]).reshape(-1, len(counts))
        self._arrays: tuple[np.ndarray, ...] | None = None

    def correlation(self, h: float, k: float) -> tuple[np.ndarray, bool]:
        """Rods with the same in-plane phases share one; for opposite phases it is to be mirrored and conjugated."""
        stacks, shifts = self.stacks, self.state.vectors.value[:, :2]
        # Phases count as equal if they drift apart by under a thousandth of a turn in a whole stack.
        units = 1000 * stacks.steps.shape[1]
        phases = [tuple(np.rint(sign * shifts @ (h, k) * units).astype(int) % units) for sign in (1, -1)]
        if stacks.jitter is not None:
            phases = [(*phases[0], h, k), (*phases[1], -h, -k)]
        mirrored = phases[1] < phases[0]
        shape = (
            self.size,
            np.round(self.fractional.value * self.size, 9).tobytes(),
            np.round(self._moves, 9).tobytes(),
        )
        key = (min(phases), shifts.tobytes(), *shape, None if stacks.jitter is None else float(self.c))
        if key not in stacks.kept:
            if sum(one.nbytes for one in stacks.kept.values()) > _KEPT_BYTES:
                stacks.kept.clear()
            x, y, zeta, motif, weights = self._layers()
            turns = (h * x + k * y) * (-1 if mirrored else 1)
            stacks.kept[key] = correlate(turns, zeta, motif, self.state.layout.motifs, weights, self.size, self.on_grid)
        return stacks.kept[key], mirrored

    def _layers(self) -> tuple[np.ndarray, ...]:
        if self._arrays is None:
            stacks, layout = self.stacks, self.state.layout
            x, y, z = (stacks.summed(self.state.vectors.value[:, axis], axis) for axis in range(3))
            weights = np.array([np.ones(x.shape), *(stacks.summed(move) for move in self._moves)])
            self._arrays = x, y, z / float(self.c), layout.layer_motif[layout.source][stacks.steps], weights
        return self._arrays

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
        amplitudes.add_derivatives(rows, self.columns, products[0], -self.c.on(self.columns) / float(self.c))
        return Dual(np.maximum(totals[0].real, 0), self.columns, rows)


@kernel
def _apply(correlation: np.ndarray, places: np.ndarray, conjugate: bool, amplitudes: np.ndarray) -> np.ndarray:
    """(channels, motifs, points): Σ_i F_i* C_ij."""
    result = np.zeros((len(correlation), len(amplitudes), len(places)), dtype=np.complex128)
    for channel in range(len(correlation)):
        for i in range(len(amplitudes)):
            for j in range(len(amplitudes)):
                entry, total, f = correlation[channel, i, j], result[channel, j], amplitudes[i]
                for point in range(len(places)):
                    value = entry[places[point]]
                    total[point] += f[point].conjugate() * (value.conjugate() if conjugate else value)
    return result
