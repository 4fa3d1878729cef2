"""The total scattering of a crystal, from its Bragg reflections.

G(r) is their sine transform. Correlated motion and Qbroad multiply the variance of each pair's distance by a factor
that depends on it. Far out the factor changes slowly, and G(r) is that of a crystal whose B and U are all multiplied by
the factor at r. So the transform is taken for a few factors and interpolated. Near pairs are taken out of it and summed
one by one: the factor changes across their peaks, and their ripples reach far.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from lamella.crystallography.scattering import FactorTable, Radiation
from lamella.crystallography.structure import B_PER_U, least_distance
from lamella.forward.near_pairs import REACH, NearPairs
from lamella.forward.self_scattering import damped_sum, principal_variances
from lamella.instrument.lines import Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.sine_transforms import PHASE_STEP, damped_sine_sums, nodes_to, sine_sums, spread, stencils
from lamella.parameters.quantities import Values
from lamella.phases.broadening import Broadening
from lamella.phases.correlated_motion import HYDROGEN, LONGEST_FIRST_DISTANCE, Correlation, Resolution
from lamella.phases.crystal.phase import CrystalPhase

_EDGE = 0.05
"""In Å⁻¹: a reflection fades in over twice this, so that the fit stays smooth when one crosses a limit. A judgement."""
_WIDEST_Q_STEP = 0.05
"""In Å⁻¹, of the grid, however short the range of r. A judgement: the form factors must be smooth on it."""
_CELLS_AROUND = np.indices((3, 3, 3)).reshape(3, -1).T - 1
_NEIGHBOURS = 64
"""Examined around each site. A judgement: more than the images of a site that is split 48 ways."""
_FAR_PAIRS_FOOT = 0.9 * REACH
"""In Å: below it the far pairs give only ripples, which keep the factor of this distance. A judgement."""
_INTERPOLATION_ERROR = 1e-3
"""Of one term of the transform, between the variance factors. A judgement: a hundredth of a good fit's Rw."""
_LOG_FACTOR_STEP = 0.125
"""The range of ln(factor) ends on multiples of this, so that a small step of a fit keeps its nodes. A judgement."""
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
    shortest_without_hydrogen: float
    """The shortest distance of any other pair."""


@dataclass(frozen=True, eq=False)
class Bulk:
    """Intensities are for one cell."""

    phase: CrystalPhase
    broadening: Broadening

    @property
    def correlation(self) -> Correlation:
        return self.phase.correlation

    def shortest_bond(self, values: Values) -> float:
        """In Å, without hydrogen, as the phase starts."""
        return float(self._excluded.shortest_without_hydrogen)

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
        share_inside = np.clip(np.minimum(grid - q_min, q_max - grid) / step + 0.5, 0, 1)
        steps_inside = 2 / np.pi * step * grid * share_inside

        def weights_for(factor: float) -> Dual:
            bragg = self._bragg_weights(values, radiation, limits, step, len(grid), factor)
            return (bragg - self._excluded_intensity(values, radiation, grid, factor) * steps_inside) / divisor

        correlated_r = np.maximum(r, _FAR_PAIRS_FOOT)
        factor = self.correlation.variance_factor(values, correlated_r, resolution)
        if factor is None:
            unfaded = self._sine_transforms(values, r, grid, [weights_for(1.0)])[0]
            return unfaded * self._envelope(values, r, resolution)

        clouds = self._near.clouds(self.phase.atoms, values, self.phase.lattice.metric(values))
        products = self._factor_products(radiation, grid, self._near.first_sites, self._near.second_sites)

        def near_weights_for(factors: Dual | float) -> Dual:
            return clouds.intensity(grid, products, factors) * steps_inside / divisor

        factors, shares = _factor_nodes(factor)
        far_weights = [weights_for(node) - near_weights_for(node) for node in factors]
        near_weights = near_weights_for(self.correlation.factor_at(values, clouds.distances, resolution))
        curves = self._sine_transforms(values, r, grid, [near_weights, *far_weights])
        unfaded = curves[0] + (curves[1:] * shares).linear(lambda array: array.sum(axis=-2))
        return unfaded * self._envelope(values, r, resolution)

    def _sine_transforms(self, values: Values, r: np.ndarray, q: np.ndarray, weights: list[Dual]) -> Dual:
        """(sets, r): Σ weights·sin(Qr) over Q for each set of weights, broadened by any strain."""
        terms = self.broadening.terms
        if "strain_gauss" in terms:
            variance = terms["strain_gauss"](values) ** 2 * (r * r / (8 * np.log(2)))
            return dual.stack([damped_sine_sums(r, q, row, variance, Dual(0.5 * q**2)) for row in weights])
        step = PHASE_STEP / q[-1]
        nodes = nodes_to(r.max(), step)
        if len(nodes) > len(r) or r.min() < 0:
            return sine_sums(r, q, dual.stack(weights))
        to_points = stencils(r, step, len(nodes)).T
        sums = sine_sums(nodes, q, dual.stack(weights))
        return sums.linear(lambda array: (array.reshape(-1, len(nodes)) @ to_points).reshape(*array.shape[:-1], -1))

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
        self, values: Values, radiation: Radiation, limits: tuple[float, float], step: float, nodes: int, factor: float
    ) -> Dual:
        """(2/π)·Q·I(Q)·dQ of the reflections, on the nodes of a grid in Q, with all B and U times `factor`."""
        q_min, q_max = limits
        edges = np.array([max(q_min - _EDGE, 1e-3), q_max + _EDGE]) / (2 * np.pi)
        atoms = self.phase.atoms
        scaled = replace(atoms, b=lambda at: atoms.b(at) * factor, u=lambda at: atoms.u(at) * factor)
        lines = replace(self.phase, atoms=scaled, magnetic=None).lines(values, Window(radiation, edges))
        q = lines.d_star * (2 * np.pi)
        share_inside = dual.minimum(dual.minimum(q - q_min, q_max - q) / (2 * _EDGE) + 0.5, 1)
        weights = spread(q, lines.weight * share_inside / q, step, nodes)
        return weights * self.phase.contents(values).volume * (4 * np.pi)

    @cached_property
    def _near(self) -> NearPairs:
        return NearPairs.of(self.phase.atoms.structure)

    @cached_property
    def _excluded(self) -> _ExcludedPairs:
        structure = self.phase.atoms.structure
        sites = structure.sites
        orbits = [(structure.orbit(index)[:, None] + _CELLS_AROUND).reshape(-1, 3) for index in range(len(sites))]
        site_of_atom = np.repeat(np.arange(len(orbits)), [len(orbit) for orbit in orbits])
        tree = scipy.spatial.KDTree(np.vstack(orbits) @ structure.axes.T)
        pairs = []
        shortest_without_hydrogen = LONGEST_FIRST_DISTANCE
        for first, placement in enumerate(structure.placements):
            distances, neighbours = tree.query(structure.axes @ (placement.position % 1), min(_NEIGHBOURS, tree.n))
            for distance, second in zip(distances, site_of_atom[neighbours], strict=True):
                if distance < least_distance(sites[first].occupancy, sites[second].occupancy):
                    pairs.append((first, second, distance))
                elif HYDROGEN.isdisjoint(sites[index].species.element for index in (first, second)):
                    shortest_without_hydrogen = min(shortest_without_hydrogen, distance)
        first_sites, second_sites, distances = np.array(pairs).T
        return _ExcludedPairs(first_sites.astype(int), second_sites.astype(int), distances, shortest_without_hydrogen)

    def _excluded_intensity(self, values: Values, radiation: Radiation, q: np.ndarray, factor: float) -> Dual:
        """What the reflections hold of the excluded pairs, which are no distances between two atoms."""
        atoms = self.phase.atoms
        first = self._excluded.first_sites
        second = self._excluded.second_sites
        sincs = np.sinc(np.outer(self._excluded.distances, q) / np.pi)
        debye_terms = self._factor_products(radiation, q, first, second) * sincs
        occupancies = atoms.occupancies(values)
        counts = occupancies[first] * occupancies[second] * atoms.multiplicities[first]
        u = atoms.u(values)
        if u.columns or u.value.any():
            # The two ellipsoids are taken as parallel, which is exact for an atom with itself.
            variances = principal_variances(atoms, values, self.phase.lattice.metric(values)) * factor
            return damped_sum(q, counts, debye_terms, variances[first] + variances[second])
        b = atoms.b(values) * factor
        damping = dual.exp((b[first] + b[second]).reshape(-1, 1) * (-q * q / (2 * B_PER_U)))
        return (damping * debye_terms * counts.reshape(-1, 1)).linear(lambda array: array.sum(axis=-2))

    def _factor_products(
        self, radiation: Radiation, q: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """(pairs, q): Re(fᵢ·fⱼ*) of these pairs of sites."""
        table = FactorTable.of([site.species for site in self.phase.atoms.structure.sites], radiation)
        real = table.at((q / (4 * np.pi)) ** 2)[0]
        imaginary = table.constant.imag[:, None]
        return np.asarray(real[first] * real[second] + imaginary[first] * imaginary[second])

    def _envelope(self, values: Values, r: np.ndarray, resolution: Resolution) -> Dual:
        """The instrument's, times the Fourier transforms of the Lorentzian and the Gaussian size profile."""
        envelope = resolution.envelope(r)
        terms = self.broadening.terms
        if "size" in terms:
            envelope = envelope * dual.exp(-2 * r / terms["size"](values))
        if "size_gauss" in terms:
            envelope = envelope * dual.exp((r / terms["size_gauss"](values)) ** 2 * -np.pi)
        return envelope


def _factor_nodes(factor: Dual) -> tuple[np.ndarray, Dual]:
    """A few variance factors, and (nodes, points): the share of each in the factor at each point.

    They are Chebyshev's nodes in t = ln(factor). Whatever a pair's variance, its damping exp(−a·eᵗ) is bounded for
    |Im t| < π/2. So over a range of ±h each node divides the error by exp(arsinh(π/2h)).
    """
    logarithm = dual.log(factor)
    low = (math.ceil(logarithm.value.min() / _LOG_FACTOR_STEP) - 1) * _LOG_FACTOR_STEP
    high = (math.floor(logarithm.value.max() / _LOG_FACTOR_STEP) + 1) * _LOG_FACTOR_STEP
    middle = (low + high) / 2
    half_range = (high - low) / 2
    count = max(math.ceil(-math.log(_INTERPOLATION_ERROR) / math.asinh(math.pi / 2 / half_range)), 3)
    nodes = chebyshev.chebpts1(count)
    polynomials = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    place = (logarithm - middle) / half_range
    shares = chebyshev.chebval(place.value, polynomials)
    slopes = chebyshev.chebval(place.value, chebyshev.chebder(polynomials))
    return np.exp(middle + half_range * nodes), dual.chain(shares, (place, slopes))
