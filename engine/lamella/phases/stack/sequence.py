"""Explicit stacks: I = Σ_mn F_m* F_n P_mn / N, integrated along its rods.

P_mn is the product of the step factors p = damping·U·exp(2πi (h, k, z)·R) between two layers, so without damping or
uncertainty I = |Σ_n F_n exp(2πi (h, k, z)·X_n)|² / N. A block of layers is its amplitude u seen from below, its
conjugate amplitude v seen from above, and the factor p across it. Two blocks join as (u₁ + p₁u₂, v₁p₂ + v₂, p₁p₂) and
add 2·Re v₁u₂ to the sum. Equal blocks are worked out once, so a periodic stack costs little more than its period.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.instrument.lines import Lines, Window
from lamella.numerics.kernels import inline, kernel
from lamella.parameters.quantities import Values
from lamella.phases.stack.amplitudes import Amplitudes
from lamella.phases.stack.exact import integrate_rods
from lamella.phases.stack.intensity import add_step_derivatives, step_phases
from lamella.phases.stack.rods import Rods, distinct_rods
from lamella.phases.stack.state import Layout, StackState

_POINTS_AT_ONCE = 32
_U, _V, _P = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Explicit:
    motifs: np.ndarray
    """Of the first blocks: each transition's lower layer with the step above it, and then the top layers."""
    pairs: np.ndarray
    """(joins, 2): the blocks that make each further one."""
    uses: np.ndarray
    """(blocks,) how often each occurs in the stacks."""
    layers: int
    """In all the stacks."""

    @classmethod
    def of(cls, layout: Layout, stacks: list[tuple[list[int], int]]) -> "Explicit":
        """Each stack is its transitions from the bottom up, and its last layer's type."""
        tops = sorted({top for _, top in stacks})
        motifs = layout.layer_motif[[*layout.source, *tops]]
        joins, uses = dict[tuple[int, int], int](), Counter[int]()
        for steps, top in stacks:
            blocks = [*steps, len(layout.source) + tops.index(top)]
            uses.update(blocks)
            while len(blocks) > 1:
                pairs = zip(blocks[::2], blocks[1::2], strict=False)
                joined = [joins.setdefault(pair, len(motifs) + len(joins)) for pair in pairs]
                uses.update(joined)
                blocks = joined + blocks[2 * len(joined) :]
        layers = sum(len(steps) + 1 for steps, _ in stacks)
        counts = np.array([uses[block] for block in range(len(motifs) + len(joins))], dtype=float)
        return cls(motifs, np.array(list(joins), dtype=np.int64).reshape(-1, 2), counts, layers)

    def rods(self, state: StackState, table: FactorTable, d_star_max: float) -> Rods:
        return distinct_rods(state, table, d_star_max, self.intensity_rows)

    def doubts(self) -> list[str]:
        return []

    def lines(self, values: Values, state: StackState, table: FactorTable, rods: Rods, window: Window) -> Lines:
        return integrate_rods(state, table, rods, window.edges, self.intensity_rows)

    def intensity_rows(self, state: StackState, table: FactorTable, points: np.ndarray) -> np.ndarray:
        amplitudes, columns = Amplitudes.at(state, table, points), state.columns
        phases = step_phases(points, state.vectors.value, state.spread.value)
        strengths = state.damping.broadcast(len(phases))
        f, uses = amplitudes.of_motif[self.motifs], self.uses[: len(self.motifs), None]
        p = np.vstack([phases * float(state.damping), np.ones((len(f) - len(phases), phases.shape[1]))])
        leaves = np.array([f, f.conj() * p, p])
        cross, by_leaf = _join(np.stack([leaves.real, leaves.imag], axis=1), self.pairs, self.uses, bool(columns))
        rows = np.zeros((1 + len(columns), len(cross)))
        rows[0] = 2 * cross + (uses * (f.real**2 + f.imag**2)).sum(axis=0)
        if columns:
            by_u, by_v, by_p = by_leaf[:, 0] + 1j * by_leaf[:, 1]
            gradients = (strengths.on(columns), state.vectors.on(columns), state.spread.on(columns))
            by_step = (by_p + by_v * f.conj())[: len(phases)]
            add_step_derivatives(rows[1:], points, by_step, phases, strengths.value, *gradients)
            by_f = by_u + (by_v * p + uses * f).conj()
            amplitudes.add_derivatives(rows[1:], columns, np.eye(state.layout.motifs)[:, self.motifs] @ by_f)
        return rows / self.layers


@inline
def _add_product(target: np.ndarray, at: int, first: np.ndarray, one: int, second: np.ndarray, other: int) -> None:
    """Row `at` += row `one` × row `other`. A row is its real parts and then its imaginary ones, which vectorises."""
    for n in range(_POINTS_AT_ONCE):
        a, b, c, d = first[one, 0, n], first[one, 1, n], second[other, 0, n], second[other, 1, n]
        target[at, 0, n] += a * c - b * d
        target[at, 1, n] += a * d + b * c


@inline
def _add_scaled(target: np.ndarray, at: int, factor: float, source: np.ndarray, row: int) -> None:
    for n in range(_POINTS_AT_ONCE):
        target[at, 0, n] += factor * source[row, 0, n]
        target[at, 1, n] += factor * source[row, 1, n]


@kernel
def _join(leaves: np.ndarray, pairs: np.ndarray, uses: np.ndarray, backwards: bool) -> tuple[np.ndarray, np.ndarray]:
    """Re Σ v₁u₂ over all joins, and that sum's derivatives by `leaves`: (u v p, real imaginary, leaves, points)."""
    count, points = leaves.shape[2:]
    total, by_leaf = np.zeros(points), np.zeros_like(leaves)
    blocks, slopes = np.zeros((3 * len(uses), 2, _POINTS_AT_ONCE)), np.zeros((3 * len(uses), 2, _POINTS_AT_ONCE))
    sums = np.empty(_POINTS_AT_ONCE)
    for start in range(0, points, _POINTS_AT_ONCE):
        size = min(_POINTS_AT_ONCE, points - start)
        for row in range(3 * count):
            for part in range(2):
                for n in range(size):
                    blocks[row, part, n] = leaves[row % 3, part, row // 3, start + n]
        sums[:] = 0
        for join in range(len(pairs)):
            low, high, times = 3 * pairs[join, 0], 3 * pairs[join, 1], uses[count + join]
            _combine(blocks[low : low + 3], blocks[high : high + 3], blocks[3 * (count + join) :], times, sums)
        total[start : start + size] = sums[:size]
        if not backwards:
            continue
        slopes[:] = 0
        for join in range(len(pairs) - 1, -1, -1):
            low, high, block = 3 * pairs[join, 0], 3 * pairs[join, 1], 3 * (count + join)
            _add_scaled(slopes, low + _U, 1.0, slopes, block + _U)
            _add_scaled(slopes, high + _V, 1.0, slopes, block + _V)
            _add_scaled(slopes, low + _V, uses[count + join], blocks, high + _U)
            _add_scaled(slopes, high + _U, uses[count + join], blocks, low + _V)
            for result, lower, upper in ((_U, _P, _U), (_V, _V, _P), (_P, _P, _P)):
                _add_product(slopes, low + lower, slopes, block + result, blocks, high + upper)
                _add_product(slopes, high + upper, slopes, block + result, blocks, low + lower)
        for row in range(3 * count):
            for part in range(2):
                for n in range(size):
                    by_leaf[row % 3, part, row // 3, start + n] = slopes[row, part, n]
    return total, by_leaf


@inline
def _at(block: np.ndarray, row: int, n: int) -> complex:
    return complex(block[row, 0, n], block[row, 1, n])


@inline
def _combine(low: np.ndarray, high: np.ndarray, block: np.ndarray, times: float, sums: np.ndarray) -> None:
    for n in range(_POINTS_AT_ONCE):
        u = _at(low, _U, n) + _at(low, _P, n) * _at(high, _U, n)
        block[_U, 0, n], block[_U, 1, n] = u.real, u.imag
    for n in range(_POINTS_AT_ONCE):
        v = _at(low, _V, n) * _at(high, _P, n) + _at(high, _V, n)
        block[_V, 0, n], block[_V, 1, n] = v.real, v.imag
    for n in range(_POINTS_AT_ONCE):
        p = _at(low, _P, n) * _at(high, _P, n)
        block[_P, 0, n], block[_P, 1, n] = p.real, p.imag
    for n in range(_POINTS_AT_ONCE):
        sums[n] += times * (_at(low, _V, n) * _at(high, _U, n)).real
