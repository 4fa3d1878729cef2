"""One explicit stack: I = |Σ_n F_n exp(2πi (h, k, z)·X_n)|² / N, integrated along its rods.

A block of layers is its amplitude a and the phase p across it, and two blocks join as (a₁ + p₁a₂, p₁p₂). Blocks are
joined in pairs, and equal blocks are worked out once, so a periodic stack costs little more than its period.
"""

from dataclasses import dataclass

import numpy as np

from lamella.crystal.scattering import FactorTable
from lamella.model.parameters import Values
from lamella.numerics.kernels import kernel
from lamella.phases.base import Lines, Window
from lamella.phases.stack.amplitudes import Amplitudes
from lamella.phases.stack.exact import integrate_rods
from lamella.phases.stack.intensity import add_step_derivatives, step_phases
from lamella.phases.stack.rods import Rods, all_rods
from lamella.phases.stack.state import Layout, StackState

_POINTS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Explicit:
    motifs: np.ndarray
    """Of the first blocks: each transition's lower layer with the step above it, and then the top layer."""
    pairs: np.ndarray
    """(joins, 2): the blocks that make each further one."""
    root: int

    @classmethod
    def of(cls, layout: Layout, steps: list[int], top: int) -> "Explicit":
        """`steps` are the transitions from the bottom up, and `top` the last layer's type."""
        motifs = layout.layer_motif[[*layout.source, top]]
        blocks, joins = [*steps, len(motifs) - 1], dict[tuple[int, int], int]()
        while len(blocks) > 1:
            pairs = zip(blocks[::2], blocks[1::2], strict=False)
            blocks = [joins.setdefault(pair, len(motifs) + len(joins)) for pair in pairs] + blocks[
                len(blocks) // 2 * 2 :
            ]
        return cls(motifs, np.array(list(joins), dtype=np.int64).reshape(-1, 2), blocks[0])

    def rods(self, state: StackState, table: FactorTable, d_star_max: float) -> Rods:
        return all_rods(state, table, d_star_max)

    def doubts(self) -> list[str]:
        return []

    def lines(self, values: Values, state: StackState, table: FactorTable, rods: Rods, window: Window) -> Lines:
        return integrate_rods(state, table, rods, window.edges, self.intensity_rows)

    def intensity_rows(self, state: StackState, table: FactorTable, points: np.ndarray) -> np.ndarray:
        amplitudes, columns = Amplitudes.at(state, table, points), state.columns
        phases = step_phases(points, state.vectors.value, state.spread.value)
        total, by_amplitude, by_phase = _join(
            amplitudes.of_motif[self.motifs], phases, self.pairs, self.root, bool(columns)
        )
        rows = np.zeros((1 + len(columns), len(total)))
        rows[0] = total.real**2 + total.imag**2
        if columns:
            gradients = (np.zeros((len(columns), len(phases))), state.vectors.on(columns), state.spread.on(columns))
            add_step_derivatives(rows[1:], points, by_phase, phases, np.ones(len(phases)), *gradients)
            amplitudes.add_derivatives(rows[1:], columns, np.eye(state.layout.motifs)[:, self.motifs] @ by_amplitude)
        return rows / state.layout.thickness


@kernel
def _join(
    amplitudes: np.ndarray, phases: np.ndarray, pairs: np.ndarray, root: int, backwards: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The whole stack's amplitude A, and A* times its derivative by each amplitude and phase."""
    leaves, points = amplitudes.shape
    total, by_amplitude, by_phase = np.empty(points, np.complex128), np.zeros_like(amplitudes), np.zeros_like(phases)
    a, p, by_a, by_p = np.zeros((4, leaves + len(pairs), _POINTS_AT_ONCE), dtype=np.complex128)
    for start in range(0, points, _POINTS_AT_ONCE):
        count = min(_POINTS_AT_ONCE, points - start)
        for n in range(count):
            for leaf in range(leaves):
                a[leaf, n], p[leaf, n] = amplitudes[leaf, start + n], phases[min(leaf, leaves - 2), start + n]
        for join in range(len(pairs)):
            low, high, block = pairs[join, 0], pairs[join, 1], leaves + join
            for n in range(count):
                a[block, n], p[block, n] = a[low, n] + p[low, n] * a[high, n], p[low, n] * p[high, n]
        by_a[:], by_p[:] = 0, 0
        for n in range(count):
            total[start + n], by_a[root, n] = a[root, n], a[root, n].conjugate()
        for join in range(len(pairs) - 1 if backwards else -1, -1, -1):
            low, high, block = pairs[join, 0], pairs[join, 1], leaves + join
            for n in range(count):
                by_a[low, n] += by_a[block, n]
                by_a[high, n] += by_a[block, n] * p[low, n]
                by_p[low, n] += by_a[block, n] * a[high, n] + by_p[block, n] * p[high, n]
                by_p[high, n] += by_p[block, n] * p[low, n]
        for n in range(count):
            for leaf in range(leaves):
                by_amplitude[leaf, start + n] = by_a[leaf, n]
            for leaf in range(leaves - 1):
                by_phase[leaf, start + n] = by_p[leaf, n]
    return total, by_amplitude, by_phase
