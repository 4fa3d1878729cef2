"""The total scattering of a crystal, from its Bragg reflections.

G(r) is their sine transform. Correlated motion and Qbroad change the damping of each reflection with r, by the mean
displacement of the atoms; with atoms of very unequal B that is an approximation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from lamella.crystal.scattering import FactorTable, Radiation
from lamella.crystal.structure import B_PER_U
from lamella.model.parameters import Values
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.phases.base import Window
from lamella.phases.broadening import Broadening
from lamella.phases.crystal.phase import CrystalPhase
from lamella.total.motion import Resolution
from lamella.total.transforms import PHASE_STEP, damped_sine_sums, nodes_to, sine_sums, spread

_EDGE = 0.05
"""In Å⁻¹: a reflection fades in over twice this, so that the fit stays smooth when one crosses a limit."""
_SAME_SITE = 0.7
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
    def _shortest(self) -> float:
        """The shortest distance at the start. Below it there is no peak to sharpen, and only ripples would grow."""
        structure = self.phase.atoms.structure
        places = np.array([one.position for one in structure.placements]) % 1
        images = np.vstack([structure.group.images(one) for one in places]) % 1
        around = (images[:, None] + np.indices((3, 3, 3)).reshape(3, -1).T - 1).reshape(-1, 3)
        tree = KDTree(np.unique(np.round(around @ structure.axes.T, 3), axis=0))
        lengths = tree.query(places @ structure.axes.T, 8)[0]
        return float(lengths[lengths > _SAME_SITE].min(initial=5.0))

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
        # A reflection holds each atom's pair with itself too, damped like the rest.
        atoms, within = self.phase.atoms, np.clip(np.minimum(grid - limits[0], limits[1] - grid) / step + 0.5, 0, 1)
        table = FactorTable.of([site.species for site in atoms.structure.sites], radiation)
        squares = table.at((grid / (4 * np.pi)) ** 2)[0] ** 2 + table.constant.imag[:, None] ** 2
        alone = dual.exp(self._b(values).reshape(-1, 1) * (-(grid**2) / B_PER_U)) * squares
        alone = alone * (atoms.occupancies(values) ** 2 * atoms.multiplicities).reshape(-1, 1)
        weights = weights - alone.linear(lambda array: array.sum(axis=-2)) * (2 / np.pi * step * grid * within) / norm(
            grid
        )
        share, terms = (
            self.phase.correlation.share(values, np.maximum(r, 0.9 * self._shortest), resolution),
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
