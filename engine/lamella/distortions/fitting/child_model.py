"""The search's model in the ordinary engine, with the parent replaced by strained reflections of given weights."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from lamella.crystallography.scattering import Radiation, Species
from lamella.crystallography.structure import Structure
from lamella.distortions.fitting.structure_factors import Factors, StructureFactors, reflections_of, strained
from lamella.errors import InputError
from lamella.forward.experiment import Component, Experiment
from lamella.instrument.lines import Lines, Window
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.numerics.spans import orthonormal
from lamella.parameters.quantities import Freedom, Own, Parameter, Quantity, Stage, Values, array_of
from lamella.phases.base import Contents
from lamella.phases.crystal.phase import CrystalPhase
from lamella.symmetry.rigid_modes import allowed_basis
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell

LARGEST_STRAIN = 0.12
MAX_MODES = 4000
_SPARE = 1.06


def parent_name(model: Model, phase: str | None) -> str:
    """The phase that a search distorts: the one named, or else the only crystal."""
    phases = model.section.phases
    crystals = [name for name, one in phases.items() if one.kind == "crystal"]
    if phase is None and len(crystals) == 1:
        return crystals[0]
    if phase is not None and phase in crystals:
        return phase
    if not crystals:
        message = "a search needs the parent as a phase of the kind crystal"
    else:
        message = f"`phase` must name the parent, which is one of {', '.join(crystals)}"
    raise InputError.of([model.locate(message, ("analysis", "phase"))])


def _parent_component(setup: Setup, name: str) -> tuple[Component, CrystalPhase]:
    for one in setup.components:
        if one.extraction:
            message = f"the free intensities of {one.name} could hide any distortion; a search needs its structure"
            raise InputError.of([setup.model.locate(message, ("phases", one.name))])
    if getattr(setup.model.section.phases[name], "file", None) is None:
        raise InputError.of([setup.model.locate("the parent of a search must come from a CIF", ("phases", name))])
    component = next(one for one in setup.components if one.name == name)
    assert isinstance(component.phase, CrystalPhase)
    return component, component.phase


def parent_of(model: Model, phase: str | None) -> Structure:
    """Raises InputError if the model cannot be searched."""
    return _parent_component(build(model), parent_name(model, phase))[1].atoms.structure


@dataclass(eq=False)
class _FrozenPhase:
    """A phase whose atoms stand still while the engine refines all else."""

    parent: CrystalPhase
    strain: Quantity
    q: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    weights: dict[Radiation, np.ndarray] = field(default_factory=dict)

    @property
    def species(self) -> Sequence[Species]:
        return self.parent.species

    def lines_of(self, values: Values, window: Window, q: np.ndarray, d_star: Dual, weights: np.ndarray) -> Lines:
        hkl, weight, texture = q @ self.parent.atoms.structure.axes, Dual(weights), self.parent.texture
        if texture is not None:
            weight = weight * texture(values, hkl, window.tilt(d_star.value))
        return Lines(d_star, weight, hkl=hkl)

    def lines(self, values: Values, window: Window) -> Lines:
        d_star = strained(self.q, self.strain(values))
        inside = np.flatnonzero((d_star.value >= window.low) & (d_star.value <= window.high))
        return self.lines_of(values, window, self.q[inside], d_star[inside], self.weights[window.radiation][inside])

    def contents(self, values: Values) -> Contents:
        return self.parent.contents(values)

    def describe(self, values: Values, entry: Estimator) -> dict[str, Any]:
        return {}

    def doubts(self, values: Values) -> list[str]:
        return []


class Sample:
    """`setup` has a parameter for each of the child's strains, and none for the parent's cell and atoms."""

    def __init__(self, model: Model, phase: str | None, child: Subgroup) -> None:
        setup = build(model)
        original, crystal = _parent_component(setup, parent_name(model, phase))
        self.child, self.parent, registry = child, crystal.atoms.structure, setup.registry
        self.cell = Supercell.of(self.parent, child.lattice)
        self.rigid: Sequence[str] = getattr(model.section.analysis, "rigid", ())
        self.vectors = allowed_vectors(self.cell, child, self.rigid)
        if self.vectors.shape[1] > MAX_MODES:
            raise InputError(f"the child has {self.vectors.shape[1]:,} modes, and a search takes {MAX_MODES:,}")
        atoms, start = crystal.atoms, registry.start(free=True)
        for quantity in (crystal.lattice.metric, atoms.positions, atoms.occupancies, atoms.b, atoms.u):
            for index in quantity(start).columns:
                registry.parameters[index] = replace(registry.parameters[index], freedom=Freedom.FIXED)
        self.strains = child.strains(self.parent)
        own = [
            registry.add(Parameter("strain", 0.0, -LARGEST_STRAIN, LARGEST_STRAIN, Freedom.AUTOMATIC, Stage.CELL))
            for _ in self.strains
        ]
        self.strain_indices, together = [one.index for one in own], array_of(own)
        self._phase = _FrozenPhase(
            crystal, lambda values: (together(values) @ self.strains.reshape(-1, 9)).reshape(3, 3)
        )
        self.component = replace(original, kind="child", phase=self._phase, uses=(*original.uses, *self.strain_indices))
        swap = {original: self.component}
        experiments = tuple(
            replace(one, scales={swap.get(key, key): scale for key, scale in one.scales.items()})
            for one in setup.experiments
        )
        self.setup = Setup(model, registry, tuple(swap.get(one, one) for one in setup.components), experiments)

    @cached_property
    def q(self) -> np.ndarray:
        """The child's reflections: enough for any strain, and the same set in every domain."""
        start = self.setup.registry.start()
        reach = max(one.window(start, self.component).high for one in self.setup.experiments)
        return reflections_of(self.cell, reach * _SPARE)

    def strain(self, vector: np.ndarray) -> np.ndarray:
        return self._phase.strain(Values(vector)).value

    def with_strain(self, vector: np.ndarray, strain: np.ndarray) -> np.ndarray:
        vector = vector.copy()
        vector[self.strain_indices] = np.clip(np.tensordot(self.strains, strain), -LARGEST_STRAIN, LARGEST_STRAIN)
        return vector

    def weights(
        self, waves: StructureFactors, displacements: np.ndarray, b: np.ndarray, strain: np.ndarray
    ) -> list[np.ndarray]:
        """For each pattern."""
        terms, d_star = waves.terms(displacements), strained(waves.q.T, Dual(strain)).value
        return [
            waves.intensities(terms, Factors.of(self.parent, one.instrument.radiation, d_star), b).weights
            for one in self.setup.experiments
        ]

    def holding(self, q: np.ndarray, weights: list[np.ndarray]) -> Setup:
        """The setup in which the child has these reflections, from now until the next call."""
        self._phase.q = q
        self._phase.weights = {
            one.instrument.radiation: own for one, own in zip(self.setup.experiments, weights, strict=True)
        }
        return replace(self.setup, experiments=tuple(replace(one, _latest={}) for one in self.setup.experiments))


@dataclass(frozen=True, eq=False)
class Scan:
    """One pattern, with its peak shape and calibration held. Weighted means divided by the esd."""

    sample: Sample
    experiment: Experiment
    values: Values

    @cached_property
    def window(self) -> Window:
        return self.experiment.window(self.values, self.sample.component)

    @cached_property
    def inverse_esd(self) -> np.ndarray:
        return self.experiment.measured.inverse_esd

    @cached_property
    def linear(self) -> tuple[np.ndarray, np.ndarray]:
        """The background and the impurities as they stand, and the (count, points) curves by which they may change."""
        experiment, vector = self.experiment, self.values.vector
        others = {one: scale for one, scale in experiment.scales.items() if one is not self.sample.component}
        scales = {one.index for one in others.values() if isinstance(one, Own)}
        free = [
            index
            for index, one in enumerate(self.sample.setup.registry.parameters)
            if (one.stage is Stage.BACKGROUND or index in scales)
            and one.freedom is not Freedom.FIXED
            and (one.freedom is not Freedom.OPTIONAL or vector[index] != one.value)
        ]
        total = replace(experiment, scales=others, _latest={}).calculate(Values(vector, free))
        return total.value, total.grad[total.grad.any(axis=1)]

    @cached_property
    def nuisance(self) -> np.ndarray:
        """(points, count): an orthonormal basis of those curves, weighted."""
        return orthonormal(self.linear[1] * self.inverse_esd)

    def projected(self, weighted: np.ndarray) -> np.ndarray:
        return weighted - (weighted @ self.nuisance) @ self.nuisance.T

    @cached_property
    def net(self) -> np.ndarray:
        """The weighted data, less all that background and impurities can explain."""
        return self.projected((self.experiment.measured.y - self.linear[0]) * self.inverse_esd)

    def lines(self, q: np.ndarray, strain: Dual, weights: np.ndarray) -> tuple[np.ndarray, Lines]:
        """Which of the reflections the pattern sees, and their lines."""
        d_star, component = strained(q, strain), self.sample.component
        inside = np.flatnonzero((d_star.value >= self.window.low) & (d_star.value <= self.window.high) & (weights > 0))
        assert isinstance(component.phase, _FrozenPhase)
        lines = component.phase.lines_of(self.values, self.window, q[inside], d_star[inside], weights[inside])
        return inside, lines.widened(*component.broadening.widths(self.values, lines.d_star, lines.hkl))

    def draw(self, q: np.ndarray, strain: Dual, weights: np.ndarray) -> Dual:
        """With whole tails, at a scale of 1."""
        lines = self.lines(q, strain, np.where(weights > 1e-12 * weights.max(), weights, 0))[1]
        return self.experiment.instrument.render(self.values, lines)[self.experiment.order]

    def scale_for(self, curve: np.ndarray) -> float:
        own = self.projected(curve * self.inverse_esd)
        return max(float(own @ self.net / (own @ own + 1e-300)), 0.0)

    def calculated(self, curve: np.ndarray) -> np.ndarray:
        """The whole pattern, with the scales and the background that suit the child's curve best."""
        known, (rest, curves) = self.scale_for(curve) * curve, self.linear
        left = (self.experiment.measured.y - known - rest) * self.inverse_esd
        lengths = np.linalg.norm(curves * self.inverse_esd, axis=1)[:, None] + 1e-300
        return known + rest + np.linalg.lstsq((curves * self.inverse_esd / lengths).T, left)[0] @ (curves / lengths)

    @cached_property
    def probes(self) -> Lines:
        """Lines of weight 1 all through the window."""
        d_star = Dual(np.geomspace(self.window.low, self.window.high, 120))
        widths = self.sample.component.broadening.widths(self.values, d_star)
        return Lines(d_star, Dual(np.ones(len(d_star)))).widened(*widths)

    @cached_property
    def breadths(self) -> np.ndarray:
        """At each point, the number of points that a peak covers: (Σy)²/Σy², or 1.5 FWHM for a Gaussian."""
        profiles, points = self.experiment.profiles(self.values, self.probes), np.arange(len(self.inverse_esd))
        tops = profiles.argmax(axis=1).ravel()
        whole = np.flatnonzero((tops > 2) & (tops < len(points) - 3))
        if not len(whole):
            return np.ones(len(points))
        whole = whole[np.argsort(tops[whole])]
        breadths = profiles.sum(axis=1)[whole] ** 2 / profiles.multiply(profiles).sum(axis=1)[whole]
        return np.interp(points, tops[whole], breadths)


def allowed_vectors(cell: Supercell, subgroup: Subgroup, rigid: Sequence[str]) -> scipy.sparse.csc_array:
    """Orthonormal displacements, which keep the polyhedra around `rigid` so to first order."""
    return tidy(allowed_basis(cell, subgroup, rigid) if rigid else cell.allowed(subgroup))


def scans_of(sample: Sample, vector: np.ndarray) -> list[Scan]:
    return [Scan(sample, one, Values(vector)) for one in sample.setup.experiments]


def tidy(vectors: np.ndarray | scipy.sparse.sparray) -> scipy.sparse.csc_array:
    """Without the entries that are only rounding."""
    if isinstance(vectors, np.ndarray):
        columns, rows = np.nonzero(np.abs(vectors.T) > 1e-10)
        pointers = np.searchsorted(columns, np.arange(vectors.shape[1] + 1))
        return scipy.sparse.csc_array((vectors[rows, columns], rows, pointers), shape=vectors.shape)
    matrix = scipy.sparse.csc_array(vectors, copy=True)
    matrix.data[np.abs(matrix.data) <= 1e-10] = 0
    matrix.eliminate_zeros()
    return matrix
