"""A particle phase: from parameter values to its distances, its intensity, and lines for any instrument."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lamella.crystallography.scattering import FactorTable, Radiation, Species
from lamella.crystallography.structure import B_PER_U
from lamella.instrument.lines import Lines, Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.numerics.records import plain as as_data
from lamella.numerics.records import read_record
from lamella.numerics.sine_transforms import PHASE_STEP, damped_sine_sums, nodes_to, sine_sums, stencils
from lamella.parameters.quantities import Quantity, Values
from lamella.phases.base import Contents
from lamella.phases.correlated_motion import SHARP, Correlation, Resolution
from lamella.phases.description import PhaseDescription
from lamella.phases.particle import debye, supercell
from lamella.phases.particle.body import Body, channels
from lamella.phases.particle.cutting import AtomKind
from lamella.phases.particle.schema import FormFactorSection
from lamella.phases.particle.supercell import POLE_NODES, PeriodicBox
from lamella.phases.particle.turbostratic import Turbostratic
from lamella.phases.texture import march_dollase

_WIDEST_STEP = 0.2
_NODES_PER_WIDTH = 3


@dataclass(frozen=True, eq=False)
class SizeClass:
    """One size in a distribution."""

    body: Body
    sizes: Dual
    """Of the outline, along x, y and z."""
    share: Dual
    """Of the particles, by number."""

    @property
    def repeats(self) -> Dual:
        return self.share * self.body.repeats(self.sizes)


@dataclass(frozen=True, eq=False)
class ParticlePhase:
    kinds: Sequence[AtomKind]
    members: Callable[[Values], list[SizeClass]]
    metric: Quantity
    """(3, 3): the strain, as r² = v·metric·v."""
    b: Quantity
    """Of each kind."""
    atom_volume: float
    """In Å³ before strain."""
    correlation: Correlation
    turbostratic: Turbostratic | None
    march: Quantity | None
    form_factors: Mapping[str, FormFactorSection]
    method: str
    baseline_b: float | None
    details: Callable[[Values, Estimator], dict[str, Any]]
    padding: float = 1.0
    """Enlarges the supercell beyond need."""

    @property
    def species(self) -> Sequence[Species]:
        return tuple(dict.fromkeys(one.species for one in self.kinds))

    def _layers(self, values: Values) -> Dual:
        return self.turbostratic.layers(values) if self.turbostratic else Dual(1.0)

    def sites(self, values: Values) -> Dual:
        """Of each kind, in the mean particle."""
        return dual.total([one.repeats * one.body.counts for one in self.members(values)]) * self._layers(values)

    def longest(self, values: Values) -> float:
        """In Å: no two atoms are further apart."""
        longest = max(one.body.longest(one.sizes.value) for one in self.members(values))
        longest *= np.sqrt(np.linalg.eigvalsh(self.metric(values).value)[-1])
        return float(longest + (self.turbostratic.height(values) if self.turbostratic else 0))

    def _supercell(self, member: SizeClass, q_max: float) -> PeriodicBox | None:
        """None where the Debye equation is to be used."""
        if self.method == "debye" or len(member.body.periods) == 3:
            return None
        cell = PeriodicBox.around(member.body, member.sizes.value, q_max, self.padding)
        faster = cell.seconds(member.body) < debye.seconds(member.body, member.sizes.value)
        return cell if faster or self.method == "hkl" else None

    def distances(self, values: Values, q_max: float, tilt: float) -> tuple[np.ndarray, Dual]:
        """Nodes in r, and (channels, nodes): the pairs of different sites in the mean particle."""
        members, metric, step = self.members(values), self.metric(values), min(PHASE_STEP / q_max, _WIDEST_STEP)
        cells, poles = [self._supercell(one, q_max) for one in members], Dual(np.ones(1))
        stretch = np.sqrt(np.linalg.eigvalsh(metric.value)[-1])
        r = nodes_to(max([self.longest(values), *(one.reach * stretch for one in cells if one)]), step)
        if self.march is not None:
            poles = march_dollase(self.march(values), Dual(np.linspace(0, 1, POLE_NODES)), np.full(POLE_NODES, tilt))
        parts = []
        for member, cell in zip(members, cells, strict=True):
            if cell is None:
                pairs = debye.distances(member.body, metric, member.sizes, step, len(r))
            else:
                pairs = supercell.distances(member.body, cell, metric, member.sizes, poles, step, len(r))
            if self.turbostratic:
                pairs = pairs + self.turbostratic.distances(values, member.body, metric, member.sizes[0], r) * poles[-1]
            parts.append(pairs * member.repeats)
        return r, dual.total(parts) * self._layers(values)

    def factors(self, radiation: Radiation, q: np.ndarray) -> np.ndarray:
        """(kinds, points), complex."""
        table, s_squared = FactorTable.of([one.species for one in self.kinds], radiation), (q / (4 * np.pi)) ** 2
        factors = table.at(s_squared)[0] + 1j * table.constant.imag[:, None]
        for row, kind in zip(factors, self.kinds, strict=True):
            if radiation.kind == "xray" and (own := self.form_factors.get(kind.species.element)):
                row[:] = own.c + np.array(own.a) @ np.exp(-np.outer(own.b, s_squared))
        return factors

    def moments(self, values: Values, radiation: Radiation, q: np.ndarray) -> tuple[Dual, Dual]:
        """Σf and Σ|f|² over the atoms. The second is what they scatter alone, and no displacement damps it."""
        factors, atoms = self.factors(radiation, q), self.sites(values) * [one.occupancy for one in self.kinds]
        return atoms @ factors.real, atoms @ np.abs(factors) ** 2

    def interference(
        self,
        values: Values,
        radiation: Radiation,
        q: np.ndarray,
        resolution: Resolution = SHARP,
        tilt: float = 0.0,
        baseline: bool = False,
    ) -> Dual:
        """The intensity from pairs of different atoms. With `baseline`, less that of the copy with a large B."""
        r, pairs = self.distances(values, float(q.max()), tilt)
        pairs, (first, second) = pairs * resolution.fading(r) / r, np.array(channels(len(self.kinds))).T
        variances = (self.b(values)[first] + self.b(values)[second]) / B_PER_U
        grid = nodes_to(q.max(), min(PHASE_STEP / r[-1], 0.05))
        at = grid if len(grid) < 0.7 * len(q) else np.maximum(q, 1e-7)
        share = self.correlation.share(values, r, resolution)
        still = sine_sums(at, r, pairs) if share is None or (baseline and self.baseline_b) else Dual(0.0)
        if share is None:
            sums = still * dual.exp(variances.reshape(-1, 1) * (-0.5 * at * at))
        else:
            halves = Dual(0.5 * at * at)
            sums = dual.stack(
                [damped_sine_sums(at, r, pairs[n], halves, share * variances[n]) for n in range(len(first))]
            )
        if baseline and self.baseline_b:
            sums = sums - still * np.exp(-self.baseline_b / B_PER_U * at * at)
        factors = self.factors(radiation, at) * np.array([[one.occupancy] for one in self.kinds])
        total = (sums * ((factors[first] * factors[second].conj()).real / at)).linear(lambda array: array.sum(axis=-2))
        return total @ stencils(q, grid[1] - grid[0], len(grid)).T if at is grid else total

    def lines(self, values: Values, window: Window) -> Lines:
        edges, count = window.edges, (len(window.edges) - 1) * _NODES_PER_WIDTH
        steps = np.diff(edges).max() * 2 * np.pi * self.longest(values) / _NODES_PER_WIDTH
        count *= int(np.clip(np.ceil(steps / 2), 1, 16))  # the pattern's own ripples need nodes too
        limits = np.interp(np.linspace(0, len(edges) - 1, count + 1), np.arange(len(edges)), edges)
        d_star = (limits[1:] + limits[:-1]) / 2
        q, tilt = 2 * np.pi * d_star, float(np.median(window.tilt(d_star)))
        intensity = (
            self.interference(values, window.radiation, q, tilt=tilt) + self.moments(values, window.radiation, q)[1]
        )
        return Lines(Dual(d_star), intensity * (4 * np.pi * d_star**2 * np.diff(limits)) / self.contents(values).volume)

    def contents(self, values: Values) -> Contents:
        atoms, amounts = self.sites(values) * [one.occupancy for one in self.kinds], dict[Species, Dual]()
        for at, kind in enumerate(self.kinds):
            amounts[kind.species] = amounts.get(kind.species, Dual(0.0)) + atoms[at]
        return Contents(amounts, atoms.sum() * self.atom_volume * dual.sqrt(supercell.determinant(self.metric(values))))

    def describe(self, values: Values, entry: Estimator) -> PhaseDescription:
        atoms = dual.total(list(self.contents(values).amounts.values()))
        b = {kind.species.element: entry(self.b(values)[at]) for at, kind in enumerate(self.kinds)}
        return read_record(
            PhaseDescription, as_data({"particle": {"atoms": entry(atoms), "b_of": b, **self.details(values, entry)}})
        )

    def doubts(self, values: Values) -> list[str]:
        return []
