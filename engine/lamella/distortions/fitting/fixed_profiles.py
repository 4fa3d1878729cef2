"""χ² at a fixed cell and peak shape, where the pattern is linear in the weights of the reflections.

Each reflection's profile is tabulated once for a metric. The table is a factor of the Gram matrix, and in low symmetry
it is the smaller of the two. χ² and its gradient come from the table, and the normal matrix from a coarser copy.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lamella.distortions.fitting.child_model import Scan
from lamella.distortions.fitting.descent import Slopes, without_scale
from lamella.distortions.fitting.structure_factors import Factors, Rows, StructureFactors, strained
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import kernel

_FINE_CUT, _COARSE_CUT = 0.003, 0.06
"""Shares of a weighted profile's height, below which its tails are left out."""
_BINS_PER_BREADTH = 2.2


class ReflectionProfiles(NamedTuple):
    """The weighted profiles of some reflections in one pattern."""

    fine: Rows
    coarse: Rows
    bins: int
    overlaps: np.ndarray
    """(reflections, count): with the curves of background and impurities."""
    factors: Factors

    @classmethod
    def of(cls, scan: Scan, q: np.ndarray, strain: np.ndarray) -> "ReflectionProfiles":
        inside, lines = scan.lines(q, Dual(strain), np.ones(len(q)))
        profiles = scan.experiment.profiles(scan.values, lines)
        bins = np.unique(np.cumsum(_BINS_PER_BREADTH / scan.breadths).astype(int), return_inverse=True)[1]
        sparse = profiles.indptr.astype(np.int64), profiles.indices.astype(np.int64), profiles.data
        spans, fine, coarse, overlaps = _tabulate(
            len(q),
            inside,
            lines.weight.value,
            *sparse,
            scan.inverse_esd,
            bins,
            np.bincount(bins) ** -0.5,
            np.ascontiguousarray(scan.nuisance),
        )
        factors = Factors.of(scan.sample.parent, scan.window.radiation, strained(q, Dual(strain)).value)
        rows = Rows(spans[0], spans[1], spans[2], fine), Rows(spans[3], spans[4], spans[5], coarse)
        return cls(*rows, int(bins[-1]) + 1, overlaps, factors)

    def take(self, rows: np.ndarray) -> "ReflectionProfiles":
        return ReflectionProfiles(
            self.fine.take(rows), self.coarse.take(rows), self.bins, self.overlaps[rows], self.factors.take(rows)
        )

    def target(self, scan: Scan, q: np.ndarray, strain: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The net data, less the tails that the table lacks. These are smooth, so any good fit's weights serve."""
        whole = scan.draw(q, Dual(strain), weights).value
        tails = whole * scan.inverse_esd - _drawn(*self.fine, weights, len(whole))
        return scan.net - scan.scale_for(whole) * scan.projected(tails)


@dataclass(frozen=True, eq=False)
class FixedProfileMisfit:
    """A function of the amplitudes and each site's B. Scales and backgrounds always have their best values."""

    waves: StructureFactors
    tables: list[ReflectionProfiles]
    targets: list[np.ndarray]
    points: int

    def __call__(self, x: np.ndarray) -> tuple[float, Slopes]:
        waves, total, states = self.waves, 0.0, []
        terms = waves.terms(waves.vectors @ x[: waves.modes])
        for table, target in zip(self.tables, self.targets, strict=True):
            found = waves.intensities(terms, table.factors, x[waves.modes :])
            curve, hidden = _drawn(*table.fine, found.weights, len(target)), found.weights @ table.overlaps
            scale = max(curve @ target / (curve @ curve - hidden @ hidden + 1e-300), 0.0)
            residuals = scale * curve - target
            total += residuals @ residuals - scale**2 * (hidden @ hidden)
            states.append((table, found, scale, residuals, hidden))

        def slopes() -> tuple[np.ndarray, np.ndarray]:
            gradient, normal = np.zeros(len(x)), np.zeros((len(x), len(x)))
            for table, found, scale, residuals, hidden in states:
                pull = _pulled(*table.fine, found.weights, residuals) - table.overlaps @ (scale * hidden)
                drawn, own = waves.slopes(terms, table.factors, found, table.coarse, table.bins, pull)
                gradient += scale * own[:-1]
                normal += scale**2 * without_scale((drawn.T @ drawn)[: len(own), : len(own)].astype(float))
            return gradient, normal

        return float(total), slopes


@kernel
def _drawn(
    first: np.ndarray, begin: np.ndarray, end: np.ndarray, values: np.ndarray, weights: np.ndarray, points: int
) -> np.ndarray:
    curve = np.zeros(points)
    for row in range(len(weights)):
        weight, source, target = weights[row], np.uint64(begin[row]), np.uint64(first[row])
        if weight > 1e-20:
            for n in range(np.uint64(end[row] - begin[row])):
                curve[target + np.uint64(n)] += weight * values[source + np.uint64(n)]
    return curve


@kernel
def _pulled(
    first: np.ndarray, begin: np.ndarray, end: np.ndarray, values: np.ndarray, weights: np.ndarray, curve: np.ndarray
) -> np.ndarray:
    """Each row times the curve. An absent reflection has no slopes, and is skipped."""
    pull = np.zeros(len(weights))
    for row in range(len(weights)):
        total, source, target = 0.0, np.uint64(begin[row]), np.uint64(first[row])
        if weights[row] > 1e-20:
            for n in range(np.uint64(end[row] - begin[row])):
                total += curve[target + np.uint64(n)] * values[source + np.uint64(n)]
        pull[row] = total
    return pull


@kernel
def _tabulate(
    count: int,
    rows: np.ndarray,
    weights: np.ndarray,
    pointers: np.ndarray,
    points: np.ndarray,
    heights: np.ndarray,
    inverse_esd: np.ndarray,
    bins: np.ndarray,
    norms: np.ndarray,
    nuisance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`spans` holds first, begin and end of the fine rows, and then of the coarse ones."""
    spans, overlaps = np.zeros((6, count), np.int64), np.zeros((count, nuisance.shape[1]))
    fine_size = coarse_size = 0
    for line in range(len(rows)):
        top, low, high, inner_low, inner_high = 0.0, len(bins), -1, len(bins), -1
        for at in range(pointers[line], pointers[line + 1]):
            top = max(top, heights[at] * inverse_esd[points[at]])
        for at in range(pointers[line], pointers[line + 1]):
            height = heights[at] * inverse_esd[points[at]]
            if height > _FINE_CUT * top:
                low, high = min(low, points[at]), max(high, points[at])
            if height > _COARSE_CUT * top:
                inner_low, inner_high = min(inner_low, bins[points[at]]), max(inner_high, bins[points[at]])
        if top > 0:
            row = rows[line]
            spans[0, row], spans[1, row], spans[3, row], spans[4, row] = low, fine_size, inner_low, coarse_size
            fine_size, coarse_size = fine_size + high + 1 - low, coarse_size + inner_high + 1 - inner_low
            spans[2, row], spans[5, row] = fine_size, coarse_size
    fine, coarse = np.zeros(fine_size, np.float32), np.zeros(coarse_size, np.float32)
    for line in range(len(rows)):
        row = rows[line]
        for at in range(pointers[line], pointers[line + 1]):
            point = points[at]
            place = spans[1, row] + point - spans[0, row]
            if spans[1, row] <= place < spans[2, row]:
                fine[place] = heights[at] * inverse_esd[point] * weights[line]
                for curve in range(nuisance.shape[1]):
                    overlaps[row, curve] += fine[place] * nuisance[point, curve]
                shared = spans[4, row] + bins[point] - spans[3, row]
                if spans[4, row] <= shared < spans[5, row]:
                    coarse[shared] += fine[place] * norms[bins[point]]
    return spans, fine, coarse, overlaps
