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
"""In Å⁻¹: a reflection fades in over twice this, so that the fit stays smooth when one crosses a limit."""
_AROUND, _NEAREST = np.indices((3, 3, 3)).reshape(3, -1).T - 1, 64
_FADED, _LEAST_QDAMP, _SPARE = 4.5, 0.01, 1.5


@dataclass(frozen=True, eq=False)
class Bulk:
    """Intensities are for one cell."""

    phase: CrystalPhase
    broadening: Broadening

    def moments(self, values: Values, radiation: Radiation, q: np.ndarray) -> tuple[Dual, Dual]:
        """Σf and Σ|f|² over the atoms."""
        amounts = self.phase.contents(values).amounts
        table, atoms = FactorTable.of(list(amounts), radiation), dual.stack(list(amounts.values()))
        real = table.at((q / (4 * np.pi)) ** 2)[0]
        return atoms @ real, atoms @ (real**2 + table.constant.imag[:, None] ** 2)

    @cached_property
    def _neighbours(self) -> tuple[np.ndarray, float]:
        """Rows of site, site and distance for each atom with itself and with those that it excludes; and the shortest
        other distance, below which there is no peak to sharpen. All are as the phase starts."""
        structure, clashes, shortest = self.phase.atoms.structure, [], 5.0
        orbits = [(structure.orbit(at)[:, None] + _AROUND).reshape(-1, 3) for at in range(len(structure.sites))]
        owners = np.repeat(np.arange(len(orbits)), [len(one) for one in orbits])
        tree = scipy.spatial.KDTree(np.vstack(orbits) @ structure.axes.T)
        for first, (site, place) in enumerate(zip(structure.sites, structure.placements, strict=True)):
            lengths, others = tree.query(structure.axes @ (place.position % 1), min(_NEAREST, tree.n))
            for length, second in zip(lengths, owners[others], strict=True):
                if length < least_distance(site.occupancy, structure.sites[second].occupancy):
                    clashes.append((first, second, length))
                else:
                    shortest = min(shortest, length)
        return np.array(clashes), shortest

    def _alone(self, values: Values, radiation: Radiation, q: np.ndarray) -> Dual:
        """What the reflections hold of those pairs, which are no distances between two atoms."""
        atoms, clashes = self.phase.atoms, self._neighbours[0]
        (first, second), b, occupancies = clashes[:, :2].T.astype(int), self._b(values), atoms.occupancies(values)
        table = FactorTable.of([site.species for site in atoms.structure.sites], radiation)
        factors = table.at((q / (4 * np.pi)) ** 2)[0] + 1j * table.constant.imag[:, None]
        shapes = (factors[first] * factors[second].conj()).real * np.sinc(np.outer(clashes[:, 2], q) / np.pi)
        amounts = (occupancies[first] * occupancies[second] * atoms.multiplicities[first]).reshape(-1, 1)
        terms = dual.exp((b[first] + b[second]).reshape(-1, 1) * (-q * q / (2 * B_PER_U))) * shapes * amounts
        return terms.linear(lambda array: array.sum(axis=-2))

    def _b(self, values: Values) -> Dual:
        return self.phase.atoms.equivalent_b(values, self.phase.lattice.metric(values))

    def _variance(self, values: Values, radiation: Radiation) -> Dual:
        """Of the distance between two independent atoms, with each weighed by what it scatters."""
        atoms = self.phase.atoms
        table = FactorTable.of([site.species for site in atoms.structure.sites], radiation)
        weights = atoms.occupancies(values) * (atoms.multiplicities * np.abs(table.at(np.full(1, 0.5))[0][:, 0]))
        return (self._b(values) * weights).sum() / weights.sum() * (2 / B_PER_U)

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
        edges = np.array([max(limits[0] - _EDGE, 1e-3), limits[1] + _EDGE]) / (2 * np.pi)
        lines, step = self.phase.lines(values, Window(radiation, edges)), min(PHASE_STEP / r.max(), 0.05)
        q, grid = lines.d_star * (2 * np.pi), nodes_to(limits[1] + _EDGE, step)
        inside = dual.minimum(dual.minimum(q - limits[0], limits[1] - q) / (2 * _EDGE) + 0.5, 1)
        weights = spread(q, lines.weight * inside / q, step, len(grid))
        weights = weights * self.phase.contents(values).volume * (4 * np.pi) / norm(grid)
        within = np.clip(np.minimum(grid - limits[0], limits[1] - grid) / step + 0.5, 0, 1)
        weights = weights - self._alone(values, radiation, grid) * (2 / np.pi * step * grid * within) / norm(grid)
        share, terms = (
            self.phase.correlation.share(values, np.maximum(r, 0.9 * self._neighbours[1]), resolution),
            self.broadening.terms,
        )
        extra = Dual(np.zeros(len(r))) if share is None else (share - 1) * self._variance(values, radiation)
        if "strain_gauss" in terms:
            extra = extra + terms["strain_gauss"](values) ** 2 * (r * r / (8 * np.log(2)))
        fading = resolution.fading(r)
        if "size" in terms:
            fading = fading * dual.exp(-2 * r / terms["size"](values))
        if "size_gauss" in terms:
            fading = fading * dual.exp((r / terms["size_gauss"](values)) ** 2 * -np.pi)
        return damped_sine_sums(r, grid, weights, extra, Dual(0.5 * grid**2)) * fading

    def interference(self, values: Values, radiation: Radiation, q: np.ndarray, resolution: Resolution) -> Dual:
        """By way of G(r), so it has the diffuse scattering. The σ of a peak is Qdamp, or at least a step of Q."""
        least = max(_LEAST_QDAMP, float(np.median(np.diff(q))))
        resolution = Resolution(dual.maximum(resolution.qdamp, least), resolution.qbroad)
        step = np.pi / (q.max() + _SPARE + 1)
        r = np.arange(step, _FADED / float(resolution.qdamp), step)
        waves = self.transform(values, radiation, r, (0.0, q.max() + _SPARE), resolution, lambda _: Dual(1.0))
        q = np.maximum(q, 1e-7)
        return sine_sums(q, r, waves) * (step / q)
