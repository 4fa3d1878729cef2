"""The total scattering of a crystal, from its Bragg reflections.

G(r) is their sine transform. Correlated motion and Qbroad change the damping of each reflection with r, by the mean
displacement of the atoms; with atoms of very unequal B that is an approximation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lamella.crystallography.scattering import FactorTable, Radiation
from lamella.crystallography.structure import B_PER_U, least_distance
from lamella.instrument.lines import Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.sine_transforms import PHASE_STEP, damped_sine_sums, nodes_to, sine_sums, spread
from lamella.parameters.quantities import Values
from lamella.phases.broadening import Broadening
from lamella.phases.correlated_motion import Resolution
from lamella.phases.crystal.phase import CrystalPhase

_EDGE = 0.05
"""In Å⁻¹: a reflection fades in over twice this, so that the fit stays smooth when one crosses a limit. A judgement."""
_WIDEST_Q_STEP = 0.05
"""In Å⁻¹, of the grid, however short the range of r. A judgement: the form factors must be smooth on it."""
_CELLS_AROUND = np.indices((3, 3, 3)).reshape(3, -1).T - 1
_NEIGHBOURS = 64
"""Examined around each site. A judgement: more than the images of a site that is split 48 ways."""
_LONGEST_FIRST_DISTANCE = 5.0
"""In Å: stands for the shortest distance where none is shorter. A judgement."""
_FIRST_PEAK_FOOT = 0.9
"""The share of the shortest distance below which motion is no further correlated. A judgement."""
_WEIGHING_S_SQUARED = 0.5
"""The (sin θ/λ)² in Å⁻², or Q = 9 Å⁻¹, at which form factors weigh the atoms' B. A judgement: mid-range for a G(r)."""
_ENVELOPE_SIGMAS = 4.5
"""G(r) is taken as far as so many times 1/Qdamp, where its envelope is down to 4e-5."""
_LEAST_QDAMP = 0.01
"""In Å⁻¹. A judgement: with the one above it ends G(r) at 450 Å, which bounds the cost."""
_SPARE_Q = 1.5
"""In Å⁻¹: reflections reach so far beyond the pattern, to keep the ripples of their end out of it. A judgement."""


@dataclass(frozen=True, eq=False)
class _ExcludedPairs:
    """Each atom with itself, and with those so near that they are never there together. All are as the phase starts."""

    first_sites: np.ndarray
    second_sites: np.ndarray
    distances: np.ndarray
    shortest_allowed: float
    """The shortest distance of any other pair, below which there is no peak to sharpen."""


@dataclass(frozen=True, eq=False)
class Bulk:
    """Intensities are for one cell."""

    phase: CrystalPhase
    broadening: Broadening

    def factor_sums(self, values: Values, radiation: Radiation, q: np.ndarray) -> tuple[Dual, Dual]:
        """Σf and Σ|f|² over the atoms."""
        amounts = self.phase.contents(values).amounts
        table = FactorTable.of(list(amounts), radiation)
        counts = dual.stack(list(amounts.values()))
        real = table.at((q / (4 * np.pi)) ** 2)[0]
        imaginary = table.constant.imag[:, None]
        return counts @ real, counts @ (real**2 + imaginary**2)

    def transform(
        self,
        values: Values,
        radiation: Radiation,
        r: np.ndarray,
        limits: tuple[float, float],
        resolution: Resolution,
        norm: Callable[[np.ndarray], Dual],
    ) -> Dual:
        """(2/π)∫ Q·I(Q)/norm(Q)·sin(Qr) dQ between the limits, for the intensity from pairs of different atoms."""
        q_min, q_max = limits
        step = min(PHASE_STEP / r.max(), _WIDEST_Q_STEP)
        grid = nodes_to(q_max + _EDGE, step)
        divisor = norm(grid)
        bragg = self._bragg_weights(values, radiation, limits, step, len(grid)) / divisor
        share_inside = np.clip(np.minimum(grid - q_min, q_max - grid) / step + 0.5, 0, 1)
        excluded = self._excluded_intensity(values, radiation, grid) * (2 / np.pi * step * grid * share_inside)
        weights = bragg - excluded / divisor
        added_variance = self._added_variance(values, radiation, r, resolution)
        undamped = damped_sine_sums(r, grid, weights, added_variance, Dual(0.5 * grid**2))
        return undamped * self._envelope(values, r, resolution)

    def interference(self, values: Values, radiation: Radiation, q: np.ndarray, resolution: Resolution) -> Dual:
        """By way of G(r), so it has the diffuse scattering. The σ of a peak is Qdamp, or at least a step of Q."""
        least_qdamp = max(_LEAST_QDAMP, float(np.median(np.diff(q))))
        resolution = Resolution(dual.maximum(resolution.qdamp, least_qdamp), resolution.qbroad)
        q_max = q.max() + _SPARE_Q
        step = np.pi / (q_max + 1)  # a little finer than Nyquist's
        r = np.arange(step, _ENVELOPE_SIGMAS / float(resolution.qdamp), step)
        g_of_r = self.transform(values, radiation, r, (0.0, q_max), resolution, lambda _: Dual(1.0))
        q = np.maximum(q, 1e-7)
        return sine_sums(q, r, g_of_r) * (step / q)

    def _bragg_weights(
        self, values: Values, radiation: Radiation, limits: tuple[float, float], step: float, nodes: int
    ) -> Dual:
        """(2/π)·Q·I(Q)·dQ of the reflections, on the nodes of a grid in Q."""
        q_min, q_max = limits
        edges = np.array([max(q_min - _EDGE, 1e-3), q_max + _EDGE]) / (2 * np.pi)
        lines = self.phase.lines(values, Window(radiation, edges))
        q = lines.d_star * (2 * np.pi)
        share_inside = dual.minimum(dual.minimum(q - q_min, q_max - q) / (2 * _EDGE) + 0.5, 1)
        weights = spread(q, lines.weight * share_inside / q, step, nodes)
        return weights * self.phase.contents(values).volume * (4 * np.pi)

    @cached_property
    def _excluded(self) -> _ExcludedPairs:
        structure = self.phase.atoms.structure
        sites = structure.sites
        orbits = [(structure.orbit(index)[:, None] + _CELLS_AROUND).reshape(-1, 3) for index in range(len(sites))]
        site_of_atom = np.repeat(np.arange(len(orbits)), [len(orbit) for orbit in orbits])
        tree = scipy.spatial.KDTree(np.vstack(orbits) @ structure.axes.T)
        pairs = []
        shortest_allowed = _LONGEST_FIRST_DISTANCE
        for first, placement in enumerate(structure.placements):
            distances, neighbours = tree.query(structure.axes @ (placement.position % 1), min(_NEIGHBOURS, tree.n))
            for distance, second in zip(distances, site_of_atom[neighbours], strict=True):
                if distance < least_distance(sites[first].occupancy, sites[second].occupancy):
                    pairs.append((first, second, distance))
                else:
                    shortest_allowed = min(shortest_allowed, distance)
        first_sites, second_sites, distances = np.array(pairs).T
        return _ExcludedPairs(first_sites.astype(int), second_sites.astype(int), distances, shortest_allowed)

    def _excluded_intensity(self, values: Values, radiation: Radiation, q: np.ndarray) -> Dual:
        """What the reflections hold of the excluded pairs, which are no distances between two atoms."""
        atoms = self.phase.atoms
        first = self._excluded.first_sites
        second = self._excluded.second_sites
        table = self._site_factors(radiation)
        factors = table.at((q / (4 * np.pi)) ** 2)[0] + 1j * table.constant.imag[:, None]
        sincs = np.sinc(np.outer(self._excluded.distances, q) / np.pi)
        debye_terms = (factors[first] * factors[second].conj()).real * sincs
        occupancies = atoms.occupancies(values)
        counts = (occupancies[first] * occupancies[second] * atoms.multiplicities[first]).reshape(-1, 1)
        b = self._b(values)
        damping = dual.exp((b[first] + b[second]).reshape(-1, 1) * (-q * q / (2 * B_PER_U)))
        return (damping * debye_terms * counts).linear(lambda array: array.sum(axis=-2))

    def _site_factors(self, radiation: Radiation) -> FactorTable:
        return FactorTable.of([site.species for site in self.phase.atoms.structure.sites], radiation)

    def _b(self, values: Values) -> Dual:
        return self.phase.atoms.equivalent_b(values, self.phase.lattice.metric(values))

    def _mean_variance(self, values: Values, radiation: Radiation) -> Dual:
        """Of the distance between two independent atoms, with each weighed by what it scatters."""
        atoms = self.phase.atoms
        factors = self._site_factors(radiation).at(np.full(1, _WEIGHING_S_SQUARED))[0][:, 0]
        weights = atoms.occupancies(values) * (atoms.multiplicities * np.abs(factors))
        return (self._b(values) * weights).sum() / weights.sum() * (2 / B_PER_U)

    def _added_variance(self, values: Values, radiation: Radiation, r: np.ndarray, resolution: Resolution) -> Dual:
        """Of each distance, in Å², beyond that of independent atoms. Correlated motion makes it negative."""
        correlated_r = np.maximum(r, _FIRST_PEAK_FOOT * self._excluded.shortest_allowed)
        factor = self.phase.correlation.variance_factor(values, correlated_r, resolution)
        variance = Dual(np.zeros(len(r)))
        if factor is not None:
            variance = (factor - 1) * self._mean_variance(values, radiation)
        terms = self.broadening.terms
        if "strain_gauss" in terms:
            variance = variance + terms["strain_gauss"](values) ** 2 * (r * r / (8 * np.log(2)))
        return variance

    def _envelope(self, values: Values, r: np.ndarray, resolution: Resolution) -> Dual:
        """The instrument's, times the Fourier transforms of the Lorentzian and the Gaussian size profile."""
        envelope = resolution.envelope(r)
        terms = self.broadening.terms
        if "size" in terms:
            envelope = envelope * dual.exp(-2 * r / terms["size"](values))
        if "size_gauss" in terms:
            envelope = envelope * dual.exp((r / terms["size_gauss"](values)) ** 2 * -np.pi)
        return envelope
