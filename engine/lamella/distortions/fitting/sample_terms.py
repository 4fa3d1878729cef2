"""What a real sample shows and a lower symmetry can imitate, in a form that is the same for all subgroups of a parent.

Texture, size and strain are series Σ c·K in spherical harmonics K of a reflection's direction. The intensity is
multiplied by the exponential of one. The widths gain three: a Lorentzian size, and a Lorentzian and a Gaussian strain.
Their mean is zero, as the isotropic widths are the model's own. An uneven spread of the cell's size, as from a gradient
of composition, is a weak copy of each line on either side. Local strains make that skew vary with direction.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lamella.crystallography.cell import as_matrix
from lamella.crystallography.invariants import Directions, Harmonics
from lamella.crystallography.scattering import Species
from lamella.distortions.fitting.vibration_terms import with_vibration_terms
from lamella.instrument.lines import Lines, Window
from lamella.model.build import Setup
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.parameters.quantities import Parameter, Values
from lamella.phases.anisotropy import HklCache
from lamella.phases.base import Contents, Phase
from lamella.phases.description import PhaseDescription
from lamella.phases.distorted.phase import DistortedPhase

_LOWEST_DEGREE = 4
"""A squared strain is a quartic form in hkl, so no series ends sooner."""
_HIGHEST_DEGREE = 16
"""That which the key `texture.degree` allows."""
_SHARED_TERMS = 4
"""A series goes on while it has no more terms than this. A judgement: degree 10 for a cubic parent."""
_SHARP_TERMS = 9
"""The same for a sharp texture. A judgement: degree 16 for a cubic parent."""
_LARGEST_SHOULDER = 0.25
"""Of its line. A judgement: a split into peaks of like height is not to pass for a shape."""
_WIDEST_PEAK = 0.02
"""In Δd/d. It only stands in where a pattern is a few peaks wide."""
_WIDTH_EFFECTS = ("size", "strain", "strain_gauss")


@dataclass(frozen=True, eq=False)
class SampleFreedom:
    """A setup with these terms, all at zero. Terms are given by their indices among its parameters."""

    setup: Setup
    shared: list[int]
    """Those of the parent's symmetry, which every candidate refines."""
    dear: list[list[int]]
    """Groups that every candidate has too, but that take long, so that it refines them only if they help."""
    further: list[list[int]]
    """Groups that only the candidate's own symmetry allows."""
    unresolved: list[list[int]]
    """The same, of widths, where its cell is too near a higher symmetry for the peaks to show it."""


@dataclass(frozen=True, eq=False)
class _SampledPhase:
    """A phase as one pattern sees it. Each series has a parameter for each of the first rows of `table`."""

    phase: Phase
    table: HklCache
    texture: list[int]
    size: list[int]
    strain: list[int]
    strain_gauss: list[int]
    shoulders: list[int]
    """The weights of the copies at a lower and at a higher d*; then a skew and a shift that vary with direction."""
    shoulder_offset: float
    """In Δd/d."""

    @property
    def species(self) -> Sequence[Species]:
        return self.phase.species

    def lines(self, values: Values, window: Window) -> Lines:
        lines = self.phase.lines(values, window)
        hkl = lines.hkl
        assert hkl is not None
        table = self.table(hkl)

        def series(terms: list[int]) -> Dual:
            rows = [row for row, term in enumerate(terms) if term in values.free]
            level = values.vector[terms] @ table[: len(terms)]
            return Dual(level, tuple(terms[row] for row in rows), table[rows])

        d_star = lines.d_star
        lines = replace(lines, weight=lines.weight * dual.exp(series(self.texture)))
        lorentz = series(self.size) + series(self.strain) * d_star
        lines = lines.widened(series(self.strain_gauss) * d_star * d_star, lorentz)
        if values.free.isdisjoint(self.shoulders) and not values.vector[self.shoulders].any():
            return lines
        lower, higher, skew, shift = (values[term] for term in self.shoulders)
        lowest_harmonic = table[0]
        d_star = d_star * (shift * (self.shoulder_offset * lowest_harmonic) + 1)
        lines = replace(lines, d_star=d_star)
        copies = [
            replace(lines, d_star=d_star * (1 + side * self.shoulder_offset), weight=lines.weight * share)
            for side, share in ((-1, lower - skew * lowest_harmonic), (1, higher + skew * lowest_harmonic))
        ]
        return replace(Lines.joined([lines, *copies]), hkl=np.tile(hkl, (3, 1)))

    def contents(self, values: Values) -> Contents:
        return self.phase.contents(values)

    def describe(self, values: Values, estimate: Estimator) -> PhaseDescription:
        return self.phase.describe(values, estimate)

    def doubts(self, values: Values) -> list[str]:
        return self.phase.doubts(values)


def with_sample_terms(setup: Setup, name: str, start: Values) -> SampleFreedom:
    """For the `distorted` phase of this name. Each pattern has its own texture, and `start` gives its peak widths."""
    original = next(component for component in setup.components if component.name == name)
    phase = original.phase
    assert isinstance(phase, DistortedPhase)
    assert phase.child is not None
    directions = Directions(phase.child.axes, phase.child.group.laue)
    windows = [experiment.window(start, original) for experiment in setup.experiments]
    of_parent = Directions(phase.child.parent.axes, phase.child.parent.group.laue)
    cell_strain = phase.child.strain(phase.lattice.metric(start).linear(as_matrix)).value
    resolved = _as_resolved(of_parent, cell_strain, min(map(_sharpest, windows)))
    of_all, sharp = _parent_harmonics(of_parent)
    of_unresolved = _harmonics_beyond(directions, resolved)
    groups = [of_all, *_harmonics_beyond(resolved, of_parent), *of_unresolved, sharp]
    table = HklCache(lambda hkl: np.concatenate([group.at(directions.of(hkl)) for group in groups]))
    shared: list[int] = []
    dear: list[list[int]] = []
    further: list[list[int]] = []
    unresolved: list[list[int]] = []

    def new_series(effect: str, wanted: Sequence[Harmonics]) -> list[int]:
        terms = []
        for group in wanted:
            indices = [setup.registry.add(Parameter(f"{name}.{effect}.direction", 0.0)).index for _ in group.degrees]
            terms += indices
            if group is of_all:
                shared.extend(indices)
            elif indices and group is sharp:
                dear.append(indices)
            elif indices and group not in of_unresolved:
                further.append(indices)
            elif indices and effect in _WIDTH_EFFECTS:
                unresolved.append(indices)
        return terms

    size, strain, strain_gauss = (new_series(effect, groups[:-1]) for effect in _WIDTH_EFFECTS)
    phase, vibration = with_vibration_terms(phase, setup.registry)
    shoulder = Parameter(f"{name}.shoulder", 0.0, -_LARGEST_SHOULDER, _LARGEST_SHOULDER)
    shoulders = [setup.registry.add(shoulder).index for _ in range(4)]
    common = (*original.uses, *size, *strain, *strain_gauss, *vibration, *shoulders)
    experiments = []
    for experiment, window in zip(setup.experiments, windows, strict=True):
        texture = new_series("texture", groups)
        sampled = _SampledPhase(phase, table, texture, size, strain, strain_gauss, shoulders, _sharpest(window))
        component = replace(original, phase=sampled, uses=(*common, *texture))
        scales = {component if other is original else other: scale for other, scale in experiment.scales.items()}
        experiments.append(replace(experiment, scales=scales))
    dear += [group for group in (vibration, shoulders) if group]
    return SampleFreedom(replace(setup, experiments=tuple(experiments)), shared, dear, further, unresolved)


def _sharpest(window: Window) -> float:
    """The least FWHM in Δd/d. The intervals at the ends may be cut short."""
    return float(np.min(np.diff(window.edges)[1:-1] / window.edges[1:-2], initial=_WIDEST_PEAK))


def _as_resolved(parent: Directions, strain: np.ndarray, width: float) -> Directions:
    """The Laue group of a strained cell as peaks of this FWHM in Δd/d show it.

    Terms of a lower symmetry would weigh the parts of one unresolved peak apart, and so give it any shape.
    """
    images = parent.rotations @ strain @ parent.rotations.transpose(0, 2, 1)
    splittings = np.abs(np.linalg.eigvalsh(images - strain)).max(axis=1)
    laue = parent.laue[splittings < width]
    while len(products := np.unique((laue[:, None] @ laue).reshape(-1, 3, 3), axis=0)) > len(laue):
        laue = products
    return Directions(parent.axes, laue)


def _parent_harmonics(parent: Directions) -> tuple[Harmonics, Harmonics]:
    """Those that every group refines, and the higher ones for a sharp texture."""
    shared = {}
    sharp = {}
    count = 0
    for degree, block in parent.harmonics(_HIGHEST_DEGREE).blocks.items():
        count += len(block)
        if degree <= _LOWEST_DEGREE or count <= _SHARED_TERMS:
            shared[degree] = block
        elif count <= _SHARP_TERMS:
            sharp[degree] = block
    return Harmonics((), shared), Harmonics((), sharp)


def _harmonics_beyond(lower: Directions, higher: Directions) -> list[Harmonics]:
    """Those of degree 2 and of degree 4 that only the lower symmetry has."""
    of_higher = higher.harmonics(_LOWEST_DEGREE).blocks
    own = []
    for degree, block in lower.harmonics(_LOWEST_DEGREE).blocks.items():
        common = of_higher[degree]
        _, _, rows = np.linalg.svd(block.T @ block - common.T @ common)
        own.append(Harmonics((), {degree: rows[: len(block) - len(common)]}))
    return own
