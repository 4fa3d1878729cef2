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
"""A judgement: enough to fill vector instructions, and few enough for thousands of blocks to stay in the cache."""
_U = 0
"""A block is three rows of an array. This one holds u."""
_V = 1
"""The row of v."""
_P = 2
"""The row of p."""


@dataclass(frozen=True, eq=False)
class ExplicitStacks:
    """The sum over given stacks, each isolated from the others."""

    motifs: np.ndarray
    """Of the first blocks, the leaves: each transition's lower layer with the step above it, then the top layers."""
    pairs: np.ndarray
    """(joins, 2): the blocks that make each further one."""
    uses: np.ndarray
    """(blocks,) how often each occurs in the stacks."""
    layers: int
    """In all the stacks."""

    @classmethod
    def of(cls, layout: Layout, stacks: list[tuple[list[int], int]]) -> "ExplicitStacks":
        """Each stack is its transitions from the bottom up, and its last layer's type."""
        tops = sorted({top for _, top in stacks})
        motifs = layout.layer_motif[[*layout.source, *tops]]
        joins: dict[tuple[int, int], int] = {}
        uses: Counter[int] = Counter()
        for steps, top in stacks:
            blocks = [*steps, len(layout.source) + tops.index(top)]
            uses.update(blocks)
            while len(blocks) > 1:
                pairs = zip(blocks[::2], blocks[1::2], strict=False)
                joined = [joins.setdefault(pair, len(motifs) + len(joins)) for pair in pairs]
                uses.update(joined)
                unpaired = blocks[2 * len(joined) :]
                blocks = joined + unpaired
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
        """(1 + columns, points): I at points (h, k, z), then its derivatives. f and p are (leaves, points)."""
        amplitudes = Amplitudes.at(state, table, points)
        columns = state.columns
        phases = step_phases(points, state.vectors.value, state.spread.value)
        strengths = state.damping.broadcast(len(phases))
        f = amplitudes.of_motif[self.motifs]
        uses = self.uses[: len(self.motifs), None]
        above_tops = np.ones((len(f) - len(phases), phases.shape[1]))
        p = np.vstack([phases * float(state.damping), above_tops])
        leaves = np.array([f, f.conj() * p, p])
        leaf_parts = np.stack([leaves.real, leaves.imag], axis=1)
        cross, by_leaf = _join(leaf_parts, self.pairs, self.uses, bool(columns))
        rows = np.zeros((1 + len(columns), len(cross)))
        rows[0] = 2 * cross + (uses * (f.real**2 + f.imag**2)).sum(axis=0)
        if columns:
            by_u, by_v, by_p = by_leaf[:, 0] + 1j * by_leaf[:, 1]
            gradients = (strengths.on(columns), state.vectors.on(columns), state.spread.on(columns))
            by_step = (by_p + by_v * f.conj())[: len(phases)]
            add_step_derivatives(rows[1:], points, by_step, phases, strengths.value, *gradients)
            by_f = by_u + (by_v * p + uses * f).conj()
            by_motif = np.eye(state.layout.motifs)[:, self.motifs] @ by_f
            amplitudes.add_derivatives(rows[1:], columns, by_motif)
        return rows / self.layers


@kernel
def _join(
    leaves: np.ndarray, pairs: np.ndarray, uses: np.ndarray, differentiate: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Re Σ v₁u₂ over all joins, and that sum's derivatives by `leaves`: (u v p, real imaginary, leaves, points).

    A row of `blocks` or `slopes` is its real parts and then its imaginary ones, which vectorises.
    """
    leaf_count, points = leaves.shape[2:]
    total = np.zeros(points)
    by_leaf = np.zeros_like(leaves)
    blocks = np.zeros((3 * len(uses), 2, _POINTS_AT_ONCE))
    slopes = np.zeros((3 * len(uses), 2, _POINTS_AT_ONCE))
    sums = np.empty(_POINTS_AT_ONCE)
    for start in range(0, points, _POINTS_AT_ONCE):
        size = min(_POINTS_AT_ONCE, points - start)
        for row in range(3 * leaf_count):
            for part in range(2):
                for point in range(size):
                    blocks[row, part, point] = leaves[row % 3, part, row // 3, start + point]
        sums[:] = 0
        for join in range(len(pairs)):
            low = 3 * pairs[join, 0]
            high = 3 * pairs[join, 1]
            joined = 3 * (leaf_count + join)
            _combine(blocks[low : low + 3], blocks[high : high + 3], blocks[joined:], uses[leaf_count + join], sums)
        total[start : start + size] = sums[:size]
        if not differentiate:
            continue
        slopes[:] = 0
        for join in range(len(pairs) - 1, -1, -1):
            low = 3 * pairs[join, 0]
            high = 3 * pairs[join, 1]
            joined = 3 * (leaf_count + join)
            _pass_slopes_down(slopes, blocks, low, high, joined, uses[leaf_count + join])
        for row in range(3 * leaf_count):
            for part in range(2):
                for point in range(size):
                    by_leaf[row % 3, part, row // 3, start + point] = slopes[row, part, point]
    return total, by_leaf


@inline
def _element(block: np.ndarray, row: int, point: int) -> complex:
    return complex(block[row, 0, point], block[row, 1, point])


@inline
def _combine(low: np.ndarray, high: np.ndarray, joined: np.ndarray, times: float, sums: np.ndarray) -> None:
    """Fills the block `joined`, and adds the term of a join that occurs so many `times` to `sums`."""
    for point in range(_POINTS_AT_ONCE):
        u = _element(low, _U, point) + _element(low, _P, point) * _element(high, _U, point)
        joined[_U, 0, point] = u.real
        joined[_U, 1, point] = u.imag
    for point in range(_POINTS_AT_ONCE):
        v = _element(low, _V, point) * _element(high, _P, point) + _element(high, _V, point)
        joined[_V, 0, point] = v.real
        joined[_V, 1, point] = v.imag
    for point in range(_POINTS_AT_ONCE):
        p = _element(low, _P, point) * _element(high, _P, point)
        joined[_P, 0, point] = p.real
        joined[_P, 1, point] = p.imag
    for point in range(_POINTS_AT_ONCE):
        sums[point] += times * (_element(low, _V, point) * _element(high, _U, point)).real


@inline
def _pass_slopes_down(slopes: np.ndarray, blocks: np.ndarray, low: int, high: int, joined: int, times: float) -> None:
    """The chain rule for `_combine`. `low`, `high` and `joined` are the first rows of the three blocks."""
    _add_scaled(slopes, low + _U, 1.0, slopes, joined + _U)
    _add_scaled(slopes, high + _V, 1.0, slopes, joined + _V)
    _add_scaled(slopes, low + _V, times, blocks, high + _U)
    _add_scaled(slopes, high + _U, times, blocks, low + _V)
    for result, lower, upper in ((_U, _P, _U), (_V, _V, _P), (_P, _P, _P)):  # the products p₁u₂, v₁p₂ and p₁p₂
        _add_product(slopes, low + lower, slopes, joined + result, blocks, high + upper)
        _add_product(slopes, high + upper, slopes, joined + result, blocks, low + lower)


@inline
def _add_product(
    target: np.ndarray, row: int, first: np.ndarray, first_row: int, second: np.ndarray, second_row: int
) -> None:
    for point in range(_POINTS_AT_ONCE):
        first_real = first[first_row, 0, point]
        first_imaginary = first[first_row, 1, point]
        second_real = second[second_row, 0, point]
        second_imaginary = second[second_row, 1, point]
        target[row, 0, point] += first_real * second_real - first_imaginary * second_imaginary
        target[row, 1, point] += first_real * second_imaginary + first_imaginary * second_real


@inline
def _add_scaled(target: np.ndarray, row: int, factor: float, source: np.ndarray, source_row: int) -> None:
    for point in range(_POINTS_AT_ONCE):
        target[row, 0, point] += factor * source[source_row, 0, point]
        target[row, 1, point] += factor * source[source_row, 1, point]
