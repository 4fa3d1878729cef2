"""χ² at a fixed cell and peak shape, where the pattern is linear in the weights of the reflections.

Each reflection's profile is tabulated once for a metric. The table is a factor of the Gram matrix, and in low symmetry
it is the smaller of the two. χ² and its gradient come from the table, and the normal matrix from a coarser copy.

The kernels index with unsigned integers, which numba does not test for being negative, so their loops use SIMD.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lamella.distortions.fitting import TINY
from lamella.distortions.fitting.calibrated import CalibratedPattern
from lamella.distortions.fitting.descent import Derivatives, without_scale
from lamella.distortions.fitting.reflections import strained_d_star
from lamella.distortions.fitting.structure_factors import (
    ABSENT_WEIGHT,
    BandedRows,
    PhaseFactors,
    ReflectionWeights,
    SiteFactors,
    StructureFactors,
)
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import kernel

_FINE_CUT = 0.003
"""The share of a weighted profile's height below which its tails are left out.

A judgement between speed and accuracy. A test holds χ² within 0.3 % of the ordinary engine's.
"""
_COARSE_CUT = 0.06
"""The same for the normal matrix, whose errors slow a descent but do not move its minimum. A judgement."""
_BINS_PER_BREADTH = 2.2
"""Of the coarse profiles. A judgement: about the fewest that still tell neighbouring peaks apart."""


class ReflectionProfiles(NamedTuple):
    """The weighted profiles of some reflections in one pattern."""

    fine: BandedRows
    """(reflections, points)"""
    coarse: BandedRows
    """(reflections, bins)"""
    bin_count: int
    overlaps: np.ndarray
    """(reflections, count): each profile times the pattern's `nuisance` curves."""
    site_factors: SiteFactors

    @classmethod
    def of(cls, pattern: CalibratedPattern, q: np.ndarray, strain: np.ndarray) -> "ReflectionProfiles":
        seen, lines = pattern.lines(q, Dual(strain), np.ones(len(q)))
        profiles = pattern.experiment.profiles(pattern.values, lines)
        bin_labels = np.cumsum(_BINS_PER_BREADTH / pattern.breadths).astype(int)
        _, bins = np.unique(bin_labels, return_inverse=True)
        fine, coarse, overlaps = _tabulate(
            len(q),
            seen,
            lines.weight.value,
            profiles.indptr.astype(np.int64),
            profiles.indices.astype(np.int64),
            profiles.data,
            pattern.inverse_esd,
            bins,
            np.bincount(bins) ** -0.5,
            np.ascontiguousarray(pattern.nuisance),
        )
        d_star = strained_d_star(q, Dual(strain)).value
        site_factors = SiteFactors.of(pattern.child_model.parent, pattern.window.radiation, d_star)
        return cls(BandedRows(*fine), BandedRows(*coarse), int(bins[-1]) + 1, overlaps, site_factors)

    def take(self, reflections: np.ndarray) -> "ReflectionProfiles":
        return ReflectionProfiles(
            self.fine.take(reflections),
            self.coarse.take(reflections),
            self.bin_count,
            self.overlaps[reflections],
            self.site_factors.take(reflections),
        )

    def target(self, pattern: CalibratedPattern, q: np.ndarray, strain: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The net data, less the tails that the table lacks. These are smooth, so any good fit's weights serve."""
        whole = pattern.draw(q, Dual(strain), weights).value
        tails = whole * pattern.inverse_esd - _sum_of_rows(*self.fine, weights, len(whole))
        return pattern.net - pattern.best_scale(whole) * pattern.projected(tails)


def profile_tables(patterns: list[CalibratedPattern], q: np.ndarray, strain: np.ndarray) -> list[ReflectionProfiles]:
    return [ReflectionProfiles.of(pattern, q, strain) for pattern in patterns]


def table_targets(
    tables: list[ReflectionProfiles],
    patterns: list[CalibratedPattern],
    q: np.ndarray,
    strain: np.ndarray,
    weights: list[np.ndarray],
) -> list[np.ndarray]:
    return [
        table.target(pattern, q, strain, pattern_weights)
        for table, pattern, pattern_weights in zip(tables, patterns, weights, strict=True)
    ]


class _PatternFit(NamedTuple):
    table: ReflectionProfiles
    intensities: ReflectionWeights
    scale: float
    residuals: np.ndarray
    absorbed: np.ndarray


@dataclass(frozen=True, eq=False)
class FixedProfileMisfit:
    """A function of the amplitudes and each site's B. Scales and backgrounds always have their best values."""

    structure_factors: StructureFactors
    tables: list[ReflectionProfiles]
    """One for each pattern, as are the targets."""
    targets: list[np.ndarray]
    points: int

    def _fits(self, x: np.ndarray) -> tuple[PhaseFactors, list[_PatternFit]]:
        structure_factors = self.structure_factors
        amplitudes = x[: structure_factors.mode_count]
        b = x[structure_factors.mode_count :]
        phase_factors = structure_factors.phase_factors(structure_factors.vectors @ amplitudes)
        fits = []
        for table, target in zip(self.tables, self.targets, strict=True):
            intensities = structure_factors.intensities(phase_factors, table.site_factors, b)
            curve = _sum_of_rows(*table.fine, intensities.weights, len(target))
            # What the background takes up of the curve is known from its few coefficients, without being drawn.
            absorbed = intensities.weights @ table.overlaps
            scale = max(curve @ target / (curve @ curve - absorbed @ absorbed + TINY), 0.0)
            fits.append(_PatternFit(table, intensities, scale, scale * curve - target, absorbed))
        return phase_factors, fits

    def residuals(self, x: np.ndarray) -> list[np.ndarray]:
        """Calculated less observed and weighted, in each pattern, before the background takes its part."""
        _, fits = self._fits(x)
        return [fit.residuals for fit in fits]

    def __call__(self, x: np.ndarray) -> tuple[float, Derivatives]:
        structure_factors = self.structure_factors
        phase_factors, fits = self._fits(x)
        chi_squared = sum(fit.residuals @ fit.residuals - fit.scale**2 * (fit.absorbed @ fit.absorbed) for fit in fits)

        def derivatives() -> tuple[np.ndarray, np.ndarray]:
            gradient = np.zeros(len(x))
            normal = np.zeros((len(x), len(x)))
            with_scale = len(x) + 1
            for table, intensities, scale, residuals, absorbed in fits:
                by_weight = _rows_times_curve(*table.fine, intensities.weights, residuals)
                by_weight -= table.overlaps @ (scale * absorbed)
                jacobian, pattern_gradient = structure_factors.derivatives(
                    phase_factors, table.site_factors, intensities, table.coarse, table.bin_count, by_weight
                )
                gradient += scale * pattern_gradient[:-1]
                pattern_normal = (jacobian.T @ jacobian)[:with_scale, :with_scale].astype(float)
                normal += scale**2 * without_scale(pattern_normal)
            return gradient, normal

        return float(chi_squared), derivatives


@kernel
def _sum_of_rows(
    first: np.ndarray, begin: np.ndarray, end: np.ndarray, values: np.ndarray, weights: np.ndarray, points: int
) -> np.ndarray:
    """Of BandedRows, each times its weight."""
    curve = np.zeros(points)
    for row in range(len(weights)):
        weight = weights[row]
        first_value = np.uint64(begin[row])
        first_point = np.uint64(first[row])
        if weight > ABSENT_WEIGHT:
            for offset in range(np.uint64(end[row] - begin[row])):
                curve[first_point + np.uint64(offset)] += weight * values[first_value + np.uint64(offset)]
    return curve


@kernel
def _rows_times_curve(
    first: np.ndarray, begin: np.ndarray, end: np.ndarray, values: np.ndarray, weights: np.ndarray, curve: np.ndarray
) -> np.ndarray:
    """Of BandedRows. An absent reflection has no derivatives, and is skipped."""
    products = np.zeros(len(weights))
    for row in range(len(weights)):
        total = 0.0
        first_value = np.uint64(begin[row])
        first_point = np.uint64(first[row])
        if weights[row] > ABSENT_WEIGHT:
            for offset in range(np.uint64(end[row] - begin[row])):
                total += curve[first_point + np.uint64(offset)] * values[first_value + np.uint64(offset)]
        products[row] = total
    return products


_BandedArrays = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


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
    bin_norms: np.ndarray,
    nuisance: np.ndarray,
) -> tuple[_BandedArrays, _BandedArrays, np.ndarray]:
    """The fields of the fine and the coarse BandedRows of `count` reflections, and their overlaps with `nuisance`.

    `pointers`, `points` and `heights` are the lines' profiles in CSR form. `rows` gives each line's reflection, and
    `bins` each point's bin.
    """
    fine_first, fine_begin, fine_end = np.zeros((3, count), np.int64)
    coarse_first, coarse_begin, coarse_end = np.zeros((3, count), np.int64)
    fine_size = 0
    coarse_size = 0

    # First the span of each row, which gives the sizes.
    for line in range(len(rows)):
        top = 0.0
        for entry in range(pointers[line], pointers[line + 1]):
            top = max(top, heights[entry] * inverse_esd[points[entry]])
        first_point = first_bin = len(bins)
        last_point = last_bin = -1
        for entry in range(pointers[line], pointers[line + 1]):
            point = points[entry]
            height = heights[entry] * inverse_esd[point]
            if height > _FINE_CUT * top:
                first_point = min(first_point, point)
                last_point = max(last_point, point)
            if height > _COARSE_CUT * top:
                first_bin = min(first_bin, bins[point])
                last_bin = max(last_bin, bins[point])
        if top > 0:
            row = rows[line]
            fine_first[row] = first_point
            fine_begin[row] = fine_size
            fine_size += last_point + 1 - first_point
            fine_end[row] = fine_size
            coarse_first[row] = first_bin
            coarse_begin[row] = coarse_size
            coarse_size += last_bin + 1 - first_bin
            coarse_end[row] = coarse_size

    fine = np.zeros(fine_size, np.float32)
    coarse = np.zeros(coarse_size, np.float32)
    overlaps = np.zeros((count, nuisance.shape[1]))
    for line in range(len(rows)):
        row = rows[line]
        for entry in range(pointers[line], pointers[line + 1]):
            point = points[entry]
            fine_place = fine_begin[row] + point - fine_first[row]
            if fine_begin[row] <= fine_place < fine_end[row]:
                fine[fine_place] = heights[entry] * inverse_esd[point] * weights[line]
                for curve in range(nuisance.shape[1]):
                    overlaps[row, curve] += fine[fine_place] * nuisance[point, curve]
                coarse_place = coarse_begin[row] + bins[point] - coarse_first[row]
                if coarse_begin[row] <= coarse_place < coarse_end[row]:
                    coarse[coarse_place] += fine[fine_place] * bin_norms[bins[point]]
    return (fine_first, fine_begin, fine_end, fine), (coarse_first, coarse_begin, coarse_end, coarse), overlaps
