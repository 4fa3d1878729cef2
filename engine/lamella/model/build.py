"""Reads a model's files and builds the phases and experiments that analyses work on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from lamella.crystal.scattering import scatterer
from lamella.errors import InputError
from lamella.files import base_name
from lamella.fit.forward import Component, Experiment
from lamella.fit.observations import Observations
from lamella.formats.pattern import Pattern
from lamella.formats.patterns import read_pattern
from lamella.instrument.background import build_background
from lamella.instrument.constant_wavelength import build_constant_wavelength
from lamella.instrument.schema import PatternSection
from lamella.instrument.settings import complete
from lamella.model.model import Model
from lamella.model.parameters import Freedom, Stage, Values
from lamella.model.registry import Registry, Role
from lamella.model.scope import Scope
from lamella.phases.broadening import Broadening
from lamella.phases.kinds import BUILDERS, AnyPhaseSection

Grid = Callable[[PatternSection, Scope, Observations | None], np.ndarray]
"""Chooses the points of a simulation."""

_SCALE = Role(Stage.SCALE, Freedom.AUTOMATIC, low=0.0)
_UNMEASURED_WIDTH = 0.1


@dataclass(frozen=True, eq=False)
class Setup:
    model: Model
    registry: Registry
    components: tuple[Component, ...]
    experiments: tuple[Experiment, ...]

    def doubts(self, values: Values) -> list[str]:
        return [f"In {one.name}, {doubt}." for one in self.components for doubt in one.phase.doubts(values)]


def build(model: Model, grid: Grid | None = None) -> Setup:
    """For a fit, or with `grid` for a simulation of the first pattern. Raises InputError with all mistakes found."""
    section = model.section
    registry = Registry(section.parameters, model.locate, model.files, grid is None, section.analysis.automatic)
    registry.warnings += model.warnings
    components, experiments = [], []
    for name, phase in section.phases.items():
        with _collecting(registry):
            components.append(_component(name, phase, registry, several=len(section.phases) > 1))
    patterns = list(section.patterns.items()) or [("data", PatternSection())]
    for name, pattern in patterns[:1] if grid else patterns:
        with _collecting(registry):
            scope = Scope(registry, ("patterns", name), name)
            for stranger in sorted(pattern.scales.keys() - section.phases.keys()):
                raise scope.error(f"there is no phase {stranger!r}", "scales", stranger)
            experiments.append(_experiment(pattern, scope, components, grid))
    registry.finish()
    return Setup(model, registry, tuple(components), tuple(experiments))


def check(model: Model) -> None:
    """Raises InputError if the model or one of its files has a mistake. Nothing is calculated."""
    build(model)


@contextmanager
def _collecting(registry: Registry) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        registry.problems += error.problems


def _component(name: str, section: AnyPhaseSection, registry: Registry, several: bool) -> Component:
    scope = Scope(registry, ("phases", name), name)
    phase = BUILDERS[section.kind](section, scope)
    uses = tuple(sorted(scope.uses))
    return Component(name, section.kind, phase, Broadening.build(section.broadening, scope, several), uses)


def _read(section: PatternSection, scope: Scope, needed: bool) -> Pattern | None:
    if section.file is None:
        if needed:
            raise scope.error("there is no measured pattern to fit: name its file in the model, or give one with it")
        return None
    try:
        content = scope.read("file", section.file)
    except InputError:
        if needed:
            raise
        scope.warn(f"The pattern {section.file} was not found, so nothing is taken from it.")
        return None
    pattern = read_pattern(content, section.file, section.bank)
    if pattern.axis not in (None, "two_theta"):
        raise scope.error(f"{section.file} is not on a 2θ axis", "file")
    for warning in pattern.warnings:
        scope.warn(f"{base_name(section.file)}: {warning}")
    return pattern


def _experiment(section: PatternSection, scope: Scope, components: list[Component], grid: Grid | None) -> Experiment:
    if section.range and section.range[0] >= section.range[1]:
        raise scope.error("the range must run from a lower to a higher value", "range")
    pattern = _read(section, scope, needed=grid is None)
    observations = Observations.select(pattern, section, scope) if pattern else None
    section = section.model_copy(
        update={"instrument": complete(section.instrument, pattern, scope.child("instrument"))}
    )
    if grid is not None:
        x = grid(section, scope, observations)
    elif observations is not None:
        x = observations.x
    width = observations.typical_width() if observations else _UNMEASURED_WIDTH
    instrument = build_constant_wavelength(section.instrument, scope.child("instrument"), x, width)
    if instrument.profile is None and grid is None:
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
    scales = {one: at.number(one.name, section.scales.get(one.name), _SCALE, 1.0) for one in components}
    background = build_background(section.background, scope, x, observations.x if observations else None)
    return Experiment(scope.name, x, None if grid else observations, instrument, background, scales)
