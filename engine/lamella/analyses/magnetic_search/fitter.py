"""Fits moments to what a nuclear refinement leaves unexplained, without calculating a profile again.

The pattern is linear in the magnetic intensities I, so χ² = χ²₀ − 2·t·I + I·G·I, where G holds the products of the
weighted profiles with each other and t those with the residuals. Every parameter of the nuclear fit is projected out
of both, and so is refined along with the moments to first order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse

from lamella.analyses.magnetic_search.parent import is_neutron
from lamella.crystallography.cell import as_matrix, reciprocal
from lamella.crystallography.symmetry import SpaceGroup
from lamella.distortions.genes import Active, Genes, GeneScore, try_each
from lamella.fit.least_squares import Quadratic, Region, minimise
from lamella.fit.model_choice import correlated_variance
from lamella.forward.experiment import Component, Experiment
from lamella.instrument.lines import Lines
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Values
from lamella.phases.crystal.lattice import CrystalLattice
from lamella.phases.crystal.magnetism.order import MagneticSites

_HIGHEST_D_STAR = 1.0
"""In Å⁻¹. A judgement: the form factor leaves little beyond."""
_MOST_REFLECTIONS = 1500
"""The lowest. A judgement that bounds the time, which grows as their square."""
_SAME_D_STAR = 1e-9
"""In Å⁻¹. Reflections that differ only by rounding share a line."""

# These are judgements, which trade the time of a fit against the chance of a false minimum.
_RANDOM_STARTS = 3
"""Of a fit that has no other to start from."""
_DRAWS_PER_START = 4
"""The best of them are taken."""
_START_JITTER = 0.02
"""In µB, on a given start, since a mode at zero has no slope."""
_TOLERANCE = 1e-4
"""The relative gain in χ² at which a fit ends."""
_MOST_STEPS = 40
"""From each start."""
_DAMPING = 1e-5
"""Of the mean curvature. It is the same for every mode, since one at zero has no curvature of its own."""


@dataclass(frozen=True, eq=False)
class MomentFit:
    chi_squared: float
    pattern: np.ndarray
    """(3·carriers,) Cartesian, in µB."""
    amplitudes: np.ndarray
    """Of the modes that were fitted."""


def _reflections(
    experiments: Sequence[Experiment], component: Component, carriers: MagneticSites, values: Values
) -> tuple[np.ndarray, np.ndarray]:
    """hkl and rising d* of one of each pair ±h, in the nuclear cell's indices."""
    windows = [experiment.window(values, component) for experiment in experiments if is_neutron(experiment)]
    low = min(window.low for window in windows)
    high = min(max(window.high for window in windows), max(_HIGHEST_D_STAR, 2 * low))
    lattice = CrystalLattice(SpaceGroup.from_symbol("P1"), carriers.metric)
    searched = replace(windows[0], edges=np.array([low, high]))
    reflections, d_star = lattice.reflections(reciprocal(carriers.metric(values)), searched)
    kept = np.argsort(d_star.value, kind="stable")
    if len(kept) > _MOST_REFLECTIONS:
        first_left_out = d_star.value[kept[_MOST_REFLECTIONS]]
        kept = kept[d_star.value[kept] < first_left_out - _SAME_D_STAR]  # no line is cut in two
    return reflections.hkl[kept] @ np.linalg.inv(carriers.cell.lattice).T, d_star.value[kept]


def _unit_structure_factors(carriers: MagneticSites, values: Values, hkl: np.ndarray, d_star: np.ndarray) -> np.ndarray:
    """(reflections, 4, 3·carriers): the real and imaginary parts of the two components of F across h, for each
    component of each moment. A factor √2 counts −h too."""
    axes = np.linalg.cholesky(as_matrix(carriers.lattice.metric(values).value)).T
    real, imaginary = carriers.amplitude_factors(values, hkl, Dual(d_star))
    scattering_vectors = hkl @ np.linalg.inv(axes)
    _, _, frames = np.linalg.svd(scattering_vectors[:, None, :])
    across = frames[:, 1:]
    factors = np.einsum("phn,hak->hpank", [real.value, imaginary.value], across)
    return np.asarray(np.sqrt(2) * factors.reshape(len(hkl), 4, -1))


def _weighted_profiles(
    experiment: Experiment, component: Component, values: Values, d_star: np.ndarray
) -> scipy.sparse.csr_array:
    """(lines, points), each for an intensity of 1. They are zero but for neutrons."""
    positions = Dual(d_star)
    lines = Lines(positions, Dual(np.ones(len(d_star)))).widened(*component.broadening.widths(values, positions))
    scale = float(experiment.scales[component](values)) if is_neutron(experiment) else 0.0
    return experiment.profiles(values, lines) @ scipy.sparse.diags_array(scale * experiment.measured.inverse_esd)


def _nuclear_misfit(experiments: Sequence[Experiment], values: Values) -> tuple[np.ndarray, np.ndarray]:
    """The weighted residuals of all patterns, and orthonormal columns that span what the nuclear fit can change."""
    residuals = []
    jacobians = []
    for experiment in experiments:
        measured = experiment.measured
        calculated = experiment.calculate(values)
        residuals.append((measured.y - calculated.value) * measured.inverse_esd)
        jacobians.append(calculated.on(tuple(sorted(values.free))) * measured.inverse_esd)
    jacobian = np.hstack(jacobians)
    unit_slopes = jacobian / (np.linalg.norm(jacobian, axis=1)[:, None] + 1e-300)
    return np.concatenate(residuals), scipy.linalg.orth(unit_slopes.T, rcond=1e-6)


class MagneticFitter:
    def __init__(
        self,
        experiments: Sequence[Experiment],
        component: Component,
        carriers: MagneticSites,
        values: Values,
        seed: int,
    ) -> None:
        """`values` has the derivatives of the nuclear fit."""
        self._seed = seed
        fixed = values.without_derivatives()
        hkl, d_star = _reflections(experiments, component, carriers, fixed)
        self._unit_factors = _unit_structure_factors(carriers, fixed, hkl, d_star)
        self._line_starts = np.flatnonzero(np.diff(d_star, prepend=0) > _SAME_D_STAR)
        line_d_star = d_star[self._line_starts]
        profiles = [_weighted_profiles(experiment, component, fixed, line_d_star) for experiment in experiments]
        self._profiles = scipy.sparse.hstack(profiles).tocsr()

        residuals, self._nuclear_basis = _nuclear_misfit(experiments, values)
        self._residuals = self._projected(residuals)
        absorbed = self._profiles @ self._nuclear_basis
        self._gram = (self._profiles @ self._profiles.T).toarray() - absorbed @ absorbed.T
        self._target = self._profiles @ self._residuals
        self.nuclear_chi_squared = float(self._residuals @ self._residuals)

        patterns = [experiment.measured for experiment in experiments]
        self._squared_observations = sum(float(np.sum((data.y * data.inverse_esd) ** 2)) for data in patterns)
        self.points = sum(int(data.fitted.sum()) for data in patterns)

    def _projected(self, residuals: np.ndarray) -> np.ndarray:
        return np.asarray(residuals - self._nuclear_basis @ (residuals @ self._nuclear_basis))

    def _intensities(self, structure_factors: np.ndarray) -> np.ndarray:
        """Of the lines, from (reflections, 4)."""
        return np.add.reduceat((structure_factors**2).sum(axis=1), self._line_starts)

    def rwp(self, chi_squared: float) -> float:
        return float(100 * np.sqrt(max(chi_squared, 0) / self._squared_observations))

    def noise(self, fit: MomentFit) -> float:
        """What one needless parameter takes from χ², allowing for residuals that run together from point to point."""
        magnetic_curve = self._intensities(self._unit_factors @ fit.pattern) @ self._profiles
        return correlated_variance(self._residuals - self._projected(magnetic_curve), self.points)

    def _quadratic(self, mode_factors: np.ndarray, amplitudes: np.ndarray) -> Quadratic:
        """`mode_factors` is (reflections, 4, modes)."""
        count = len(amplitudes)
        structure_factors = mode_factors @ amplitudes
        intensities = self._intensities(structure_factors)
        slopes = 2 * np.add.reduceat((structure_factors[:, None] @ mode_factors)[:, 0], self._line_starts)
        by_intensity = self._gram @ intensities - self._target
        chi_squared = self.nuclear_chi_squared + intensities @ (by_intensity - self._target)
        normal = slopes.T @ self._gram @ slopes
        damping = _DAMPING * normal.trace() / count + 1e-12
        return Quadratic(float(chi_squared), by_intensity @ slopes, normal + np.eye(count) * damping)

    def _rescaled(self, mode_factors: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """By the factor that fits best, within 100 times either way."""
        intensities = self._intensities(mode_factors @ amplitudes)
        intensity_scale = intensities @ self._target / max(intensities @ self._gram @ intensities, 1e-300)
        return np.asarray(amplitudes * np.sqrt(np.clip(intensity_scale, 1e-4, 1e4)))

    def fit(self, modes: np.ndarray, starts: Sequence[np.ndarray], random_starts: int) -> MomentFit:
        """`modes` is (3·carriers, modes) with orthonormal columns, and `starts` are patterns."""
        count = modes.shape[1]
        if not count:
            return MomentFit(self.nuclear_chi_squared, np.zeros(len(modes)), np.zeros(0))
        mode_factors = self._unit_factors @ modes

        def quadratic(amplitudes: np.ndarray) -> Quadratic:
            return self._quadratic(mode_factors, amplitudes)

        random = np.random.default_rng([self._seed, count])
        draws = random.normal(size=(_DRAWS_PER_START * random_starts, count))
        drawn = [self._rescaled(mode_factors, draw) for draw in draws]
        drawn.sort(key=lambda amplitudes: quadratic(amplitudes).chi_squared)
        given = [start @ modes + _START_JITTER * random.normal(size=count) for start in starts]

        endless = np.full(count, np.inf)
        unbounded = Region(-endless, endless, endless, lambda _: (np.empty(0), np.empty((0, count))))
        minima = [
            minimise(quadratic, start, unbounded, _TOLERANCE, _MOST_STEPS, lambda _: None)
            for start in (*given, *drawn[:random_starts])
        ]
        best = min(minima, key=lambda minimum: minimum.quadratic.chi_squared)
        return MomentFit(min(best.quadratic.chi_squared, self.nuclear_chi_squared), modes @ best.x, best.x)


class IrrepEvaluator:
    """Judges sets of irreps for the genetic and stepwise searches. Each gene is an irrep."""

    def __init__(self, fitter: MagneticFitter, genes: Genes, modes: np.ndarray) -> None:
        self._fitter = fitter
        self._genes = genes
        self._modes = modes
        self.fits: dict[Active, MomentFit] = {}

    def moments(self, active: Active, near: GeneScore | None = None) -> MomentFit:
        """Fitted once, from the best known fit of one of these irreps or of a `near` set that shares one."""
        if active not in self.fits:
            related = [self.fits[(gene,)] for gene in active if (gene,) in self.fits]
            if near and set(near.active) & set(active):
                related.append(self.fits[near.active])
            modes = self._modes[:, self._genes.columns(active)]
            if related:
                start = min(related, key=lambda fit: fit.chi_squared).pattern
                self.fits[active] = self._fitter.fit(modes, [start], random_starts=0)
            else:
                self.fits[active] = self._fitter.fit(modes, [], _RANDOM_STARTS)
        return self.fits[active]

    def fit(self, active: Active, near: GeneScore | None = None) -> GeneScore:
        moments = self.moments(active, near)
        return GeneScore(active, self._fitter.rwp(moments.chi_squared), moments.amplitudes.tolist())

    def best_change(self, current: GeneScore, genes: Sequence[int]) -> GeneScore:
        return try_each(self, current, genes)
