"""Reads a model's files and builds the phases and experiments that analyses work on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.scattering import scatterer
from lamella.errors import InputError
from lamella.formats.pattern import Axis
from lamella.forward.experiment import Component, Experiment
from lamella.forward.total_scattering import Reduction, TotalExperiment, build_reduction, source_of
from lamella.instrument.background import build_background
from lamella.instrument.base import Instrument
from lamella.instrument.kinds import Peak, build_instrument
from lamella.instrument.observations import Observations
from lamella.instrument.schema import BackgroundSection, PatternSection
from lamella.model.measurement import Measurement, measurement_of
from lamella.model.model import Model
from lamella.parameters.quantities import Fixed, Freedom, Stage, Values
from lamella.parameters.registry import ParameterRole, Registry
from lamella.parameters.scope import Scope
from lamella.phases.base import Phase
from lamella.phases.broadening import Broadening
from lamella.phases.kinds import BUILDERS, AnyPhaseSection

Grid = Callable[[PatternSection, Axis, Observations | None], tuple[Axis, np.ndarray]]
"""Chooses the points of a simulation."""

_SCALE = ParameterRole(Stage.SCALE, Freedom.AUTOMATIC, low=0.0)


@dataclass(frozen=True, eq=False)
class Setup:
    model: Model
    registry: Registry
    components: tuple[Component, ...]
    experiments: tuple[Experiment, ...]

    def doubts(self, values: Values) -> list[str]:
        return [f"In {one.name}, {doubt}." for one in self.components for doubt in one.phase.doubts(values)]


def build(model: Model, grid: Grid | None = None, axis: Axis | None = None) -> Setup:
    """For a fit, or with `grid` for a simulation of the first pattern, perhaps on another `axis`.

    Raises InputError with all mistakes found.
    """
    section = model.section
    registry = Registry(
        section.parameters, model.locate, model.files, grid is None, getattr(section.analysis, "automatic", True)
    )
    registry.warnings += model.warnings
    components, measurements, experiments = [], [], []
    particles = any(one.kind == "particle" for one in section.phases.values())
    patterns = list(section.patterns.items()) or [("data", PatternSection())]
    for name, pattern in patterns[:1] if grid else patterns:
        with _collecting(registry):
            scope = Scope(registry, ("patterns", name), name)
            for stranger in sorted(pattern.scales.keys() - section.phases.keys()):
                raise scope.error(f"there is no phase {stranger!r}", "scales", stranger)
            measurements.append(measurement_of(pattern, scope, grid is None, particles, axis))
    registry.real_space = any(one.section.function == "G(r)" for one in measurements)
    calibrated = any(one.section.instrument.calibrated for one in measurements)
    for name, phase in section.phases.items():
        with _collecting(registry):
            components.append(_component(name, phase, registry, len(section.phases) > 1, calibrated))
    anchor = max(measurements, key=lambda one: one.trust, default=None)
    for measurement in measurements:
        with _collecting(registry):
            experiments.append(_experiment(measurement, components, grid, floating=measurement is not anchor))
    for one in measurements:
        if one.section.function and section.analysis.kind.endswith(("search", "identify")):
            registry.report(f"a search needs Bragg peaks as measured, and not {one.section.function}", one.scope.path)
    registry.finish()
    return Setup(model, registry, tuple(components), tuple(experiments))


def build_phases(model: Model) -> tuple[dict[str, Phase], Registry]:
    """The phases alone, at their starting values. No pattern is read."""
    registry, sections = (
        Registry(model.section.parameters, model.locate, model.files, False, False),
        model.section.phases,
    )
    registry.warnings += model.warnings
    phases = {name: BUILDERS[one.kind](one, Scope(registry, ("phases", name), name)) for name, one in sections.items()}
    if registry.problems:
        raise InputError.of(registry.problems)
    return phases, registry


@contextmanager
def _collecting(registry: Registry) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        registry.problems += error.problems


def _component(name: str, section: AnyPhaseSection, registry: Registry, several: bool, calibrated: bool) -> Component:
    scope = Scope(registry, ("phases", name), name)
    phase = BUILDERS[section.kind](section, scope)
    uses = tuple(sorted(scope.uses))
    extraction = section.method if section.kind == "pawley" else None
    if extraction and not registry.fitting:
        raise scope.error("a Pawley phase takes its intensities from data, so it cannot be simulated", "kind")
    # A particle has its own size, and in G(r) the instrument imitates that of a crystal.
    open_width = section.kind != "particle" and not registry.real_space
    broadening = Broadening.build(
        section.broadening, scope, getattr(phase, "lattice", None), several and open_width, calibrated and open_width
    )
    return Component(name, section.kind, phase, broadening, uses, extraction)


def _experiment(measurement: Measurement, components: list[Component], grid: Grid | None, floating: bool) -> Experiment:
    section, scope, axis, observations = (
        getattr(measurement, key) for key in ("section", "scope", "axis", "observations")
    )
    axis, x = grid(section, axis, observations) if grid else (axis, observations.x)
    tallest = Peak(*observations.tallest_peak()) if observations and axis == measurement.axis else None
    here = scope.child("instrument")
    instrument: Instrument
    if section.function:
        instrument, backwards = build_reduction(section.instrument, here, section.function, x, components), False
    else:
        instrument, backwards = build_instrument(section.instrument, here, axis, x, tallest, floating)
    if section.instrument.profile.kind == "none" and grid is None:
        raise scope.error("a fit needs a peak shape; `none` serves only simulations", "instrument", "profile")
    for component in components:
        for species in component.phase.species:
            try:
                warning = scatterer(species, instrument.radiation).warning
            except ValueError as error:
                raise InputError.of([scope.registry.locate(str(error), ("phases", component.name))]) from error
            if warning:
                scope.warn(warning)
    at = scope.child("scales", name="scale")
    scales = {
        one: Fixed(1.0) if one.extraction else at.number(one.name, section.scales.get(one.name), _SCALE, 1.0)
        for one in components
    }
    # A background is written on the pattern's own axis, and means nothing on another.
    if axis != measurement.axis:
        section, observations = section.model_copy(update={"background": PatternSection().background}), None
    if section.function and section.background == BackgroundSection():
        section = section.model_copy(update={"background": BackgroundSection(chebyshev=0)})
    background = build_background(section.background, scope, x, observations)
    order = slice(None, None, -1 if backwards else None)
    parts = (
        scope.name,
        axis,
        x,
        None if grid else observations,
        section.instrument,
        instrument,
        order,
        background,
        scales,
    )
    if not isinstance(instrument, Reduction):
        return Experiment(*parts)
    sources = {one: source_of(one, scope) for one in components}
    return TotalExperiment(*parts, function=section.function, redundancy=instrument.redundancy, sources=sources)
