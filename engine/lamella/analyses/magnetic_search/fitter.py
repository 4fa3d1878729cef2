"""Fits moments to what a nuclear refinement leaves unexplained, without calculating a profile again.

The pattern is linear in the magnetic intensities, so χ² is a quadratic form in them. Every parameter of the nuclear
fit is projected out of it, and so is refined along with the moments to first order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse

from lamella.crystallography.cell import as_matrix, reciprocal
from lamella.crystallography.symmetry import SpaceGroup
from lamella.distortions.genes import Active, Genes, GeneScore, try_each
from lamella.fit.least_squares import Quadratic, Region, minimise
from lamella.forward.experiment import Component, Experiment
from lamella.instrument.lines import Lines
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Values
from lamella.phases.crystal.lattice import CrystalLattice
from lamella.phases.crystal.magnetism.order import Carriers

_HIGHEST_D_STAR, _MOST_REFLECTIONS = 1.0, 1500
"""The search looks no further; the form factor leaves little there."""
_STARTS, _TOLERANCE, _STEPS = 3, 1e-4, 40


@dataclass(frozen=True, eq=False)
class Moments:
    chi_squared: float
    pattern: np.ndarray
    """(3·carriers,) Cartesian, in µB."""
    amplitudes: np.ndarray


class MagneticFitter:
    def __init__(
        self, experiments: Sequence[Experiment], component: Component, carriers: Carriers, values: Values, seed: int
    ) -> None:
        """`values` has the derivatives of the nuclear fit."""
        plain, self._seed = values.without_derivatives(), seed
        hkl, d_star = _reflections(experiments, component, carriers, plain)
        axes = np.linalg.cholesky(as_matrix(carriers.lattice.metric(plain).value)).T
        real, imaginary = (one.value for one in carriers.waves(plain, hkl, Dual(d_star)))
        across = np.linalg.svd((hkl @ np.linalg.inv(axes))[:, None, :])[2][:, 1:]
        # (reflections, 4, 3·carriers): the two components of F⊥, each real and imaginary, for both of ±h.
        self._waves = np.sqrt(2) * np.einsum("phn,hak->hpank", [real, imaginary], across).reshape(len(hkl), 4, -1)
        self._first = np.flatnonzero(np.diff(d_star, prepend=0) > 1e-9)
        profiles, left, jacobians, self.signal = [], [], [], 0.0
        for experiment in experiments:
            measured, total = experiment.measured, experiment.calculate(values)
            places = Dual(d_star[self._first])
            lines = Lines(places, Dual(np.ones(len(places)))).widened(*component.broadening.widths(plain, places))
            scale = float(experiment.scales[component](plain)) * (experiment.instrument.radiation.kind == "neutron")
            profiles.append(experiment.profiles(plain, lines) @ scipy.sparse.diags_array(scale * measured.inverse_esd))
            left.append((measured.y - total.value) * measured.inverse_esd)
            jacobians.append(total.on(tuple(sorted(values.free))) * measured.inverse_esd)
            self.signal += float(np.sum((measured.y * measured.inverse_esd) ** 2))
        jacobian, self._profiles = np.hstack(jacobians), scipy.sparse.hstack(profiles).tocsr()
        self._nuclear = scipy.linalg.orth((jacobian / (np.linalg.norm(jacobian, axis=1)[:, None] + 1e-300)).T, 1e-6)
        self._left = self._projected(np.concatenate(left))
        shared = self._profiles @ self._nuclear
        self._gram = (self._profiles @ self._profiles.T).toarray() - shared @ shared.T
        self._target, self.chi_squared = self._profiles @ self._left, float(self._left @ self._left)
        self.points = sum(int(one.measured.fitted.sum()) for one in experiments)

    def _projected(self, residuals: np.ndarray) -> np.ndarray:
        return np.asarray(residuals - self._nuclear @ (residuals @ self._nuclear))

    def _intensities(self, amplitudes: np.ndarray) -> np.ndarray:
        return np.add.reduceat((amplitudes**2).sum(axis=1), self._first)

    def rwp(self, chi_squared: float) -> float:
        return float(100 * np.sqrt(max(chi_squared, 0) / self.signal))

    def noise(self, fit: Moments) -> float:
        """What one needless parameter takes from χ², allowing for residuals that run together from point to point."""
        left = self._left - self._projected(self._intensities(self._waves @ fit.pattern) @ self._profiles)
        serial = np.clip(left[1:] @ left[:-1] / (left @ left), 0, 0.95)
        return float(left @ left / self.points * (1 + serial) / (1 - serial))

    def fit(self, vectors: np.ndarray, starts: Sequence[np.ndarray] = (), random_starts: int = _STARTS) -> Moments:
        """`vectors` are orthonormal columns, and `starts` patterns."""
        count, waves = vectors.shape[1], self._waves @ vectors
        if not count:
            return Moments(self.chi_squared, np.zeros(len(vectors)), np.zeros(0))

        def quadratic(x: np.ndarray) -> Quadratic:
            amplitudes = waves @ x
            intensities = self._intensities(amplitudes)
            slopes = 2 * np.add.reduceat((amplitudes[:, None] @ waves)[:, 0], self._first)
            pull = self._gram @ intensities - self._target
            chi_squared = self.chi_squared + intensities @ (pull - self._target)
            normal = slopes.T @ self._gram @ slopes
            # The same damping for every mode, since one at zero has no curvature of its own.
            return Quadratic(
                float(chi_squared), pull @ slopes, normal + np.eye(count) * (1e-5 * normal.trace() / count + 1e-12)
            )

        def sized(x: np.ndarray) -> np.ndarray:
            intensities = self._intensities(waves @ x)
            best = intensities @ self._target / max(intensities @ self._gram @ intensities, 1e-300)
            return np.asarray(x * np.sqrt(np.clip(best, 1e-4, 1e4)))

        random, open_ = np.random.default_rng([self._seed, count]), np.full(count, np.inf)
        region = Region(-open_, open_, open_, lambda x: (np.empty(0), np.empty((0, count))))
        drawn = sorted(
            (sized(one) for one in random.normal(size=(4 * random_starts, count))),
            key=lambda x: quadratic(x).chi_squared,
        )
        given = [start @ vectors + 0.02 * random.normal(size=count) for start in starts]
        ends = [
            minimise(quadratic, x, region, _TOLERANCE, _STEPS, lambda _: None) for x in (*given, *drawn[:random_starts])
        ]
        best = min(ends, key=lambda one: one.quadratic.chi_squared)
        return Moments(min(best.quadratic.chi_squared, self.chi_squared), vectors @ best.x, best.x)


def _reflections(
    experiments: Sequence[Experiment], component: Component, carriers: Carriers, values: Values
) -> tuple[np.ndarray, np.ndarray]:
    """One of each pair ±h, in the nuclear cell's indices, by rising d*."""
    windows = [one.window(values, component) for one in experiments if one.instrument.radiation.kind == "neutron"]
    low, high = min(one.low for one in windows), max(one.high for one in windows)
    window = replace(windows[0], edges=np.array([low, min(high, max(_HIGHEST_D_STAR, 2 * low))]))
    lattice = CrystalLattice(SpaceGroup.from_symbol("P1"), carriers.metric)
    reflections, d_star = lattice.reflections(reciprocal(carriers.metric(values)), window)
    order = np.argsort(d_star.value, kind="stable")
    if len(order) > _MOST_REFLECTIONS:
        order = order[d_star.value[order] < d_star.value[order[_MOST_REFLECTIONS]] - 1e-9]
    return reflections.hkl[order] @ np.linalg.inv(carriers.cell.lattice).T, d_star.value[order]


class IrrepEvaluator:
    """Judges sets of irreps for the genetic and stepwise searches."""

    def __init__(self, problem: MagneticFitter, genes: Genes, vectors: np.ndarray) -> None:
        self._problem, self._genes, self._vectors = problem, genes, vectors
        self.fits: dict[Active, Moments] = {}

    def fit(self, active: Active, near: GeneScore | None = None) -> GeneScore:
        if active not in self.fits:
            known = [self.fits[one] for one in ((gene,) for gene in active) if one in self.fits]
            known += [self.fits[near.active]] if near and near.active and set(near.active) & set(active) else []
            starts = [min(known, key=lambda one: one.chi_squared).pattern] if known else []
            vectors = self._vectors[:, self._genes.columns(active)]
            self.fits[active] = self._problem.fit(vectors, starts, 0 if starts else _STARTS)
        return GeneScore(
            active, self._problem.rwp(self.fits[active].chi_squared), self.fits[active].amplitudes.tolist()
        )

    def best_change(self, current: GeneScore, genes: Sequence[int]) -> GeneScore:
        return try_each(self, current, genes)
