"""What forms need to know of a model, however unfinished."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, field, replace
from typing import Any

from lamella.analyses.runner import check
from lamella.analyses.series.positions import SeriesPositions, series_positions
from lamella.analyses.series.schema import SeriesSection
from lamella.crystallography.structure import Site, Structure
from lamella.crystallography.symbols import stated_origin
from lamella.editing.additions import document_of
from lamella.editing.displacements import DisplacementForms, displacement_forms
from lamella.editing.freedoms import PlaceState, place_states
from lamella.errors import InputError, KeyProblem, Problem
from lamella.formats.cif.structure import read_structure
from lamella.model.build import Setup, build
from lamella.model.field_wording import sentence
from lamella.model.model import Model
from lamella.model.simulation import prepare
from lamella.numerics.records import plain, record
from lamella.parameters.document import Changes
from lamella.parameters.quantities import Freedom, KeyPath, Own, Stage
from lamella.phases.crystal.schema import CellSection, LatticeSection
from lamella.results.scenes import Scene, phase_scenes


@record
class _FileAtom:
    type: str
    b: float | None
    occupancy: float
    x: float
    y: float
    z: float


@record
class _FileStructure:
    """What a phase's CIF gives, which the model's own keys override."""

    space_group: str
    cell: Mapping[str, float]
    atoms: Mapping[str, _FileAtom]


@record
class _OfferedParameter:
    name: str
    path: KeyPath | None
    value: float
    min: float | None
    max: float | None
    freedom: str


@record
class _Inspection:
    text: str
    document: object
    """The model's YAML data."""
    warnings: Sequence[str] = ()
    parameters: Sequence[_OfferedParameter] = ()
    instruments: Mapping[str, object] = field(default_factory=dict)
    """Each pattern's instrument as YAML data, completed from its files."""
    scenes: Mapping[str, Mapping[str, Scene]] = field(default_factory=dict)
    structures: Mapping[str, _FileStructure] = field(default_factory=dict)
    series: SeriesPositions | None = None
    states: Sequence[PlaceState] = ()
    functions: Mapping[str, str | None] = field(default_factory=dict)
    """Each pattern's function of total scattering, such as G(r)."""
    displacements: Mapping[str, Mapping[str, DisplacementForms]] = field(default_factory=dict)


def setup_of(model: Model) -> Setup:
    """For a fit, or for a simulation while there is no pattern. A series is shown by its first step."""
    analysis = model.section.analysis
    if isinstance(analysis, SeriesSection) and model.section.patterns:
        name = next(iter(model.section.patterns))
        step = analysis.patterns[0]
        changes: Changes = {("patterns", name, "file"): step.file}
        if step.bank:
            changes["patterns", name, "bank"] = step.bank
        model = model.edited(changes)
    patterns = model.section.patterns.values()
    if patterns and all(pattern.file for pattern in patterns):
        return build(model)
    return prepare(model)


def inspect(text: str, model: Model | InputError) -> dict[str, Any]:
    """As JSON data. `model` is what reading `text` gave. What was learnt before a mistake is kept."""
    inspection = _Inspection(text=text, document=None)
    problems = []
    try:
        inspection = replace(inspection, document=_finite(document_of(text)))
        if isinstance(model, InputError):
            raise model
        inspection = replace(inspection, structures=_structures(model))
        # A series or a search may be sound and yet have no single pattern to show.
        with suppress(InputError):
            inspection = _with_setup(inspection, setup_of(model))
        check(model)
        if isinstance(model.section.analysis, SeriesSection):
            inspection = replace(inspection, series=series_positions(model))
    except InputError as error:
        problems = [asdict(_worded(problem)) for problem in error.problems]
    return {**plain(inspection), "problems": problems}


def _worded(problem: Problem) -> Problem:
    if isinstance(problem, KeyProblem) and problem.reason is None:
        return replace(problem, reason=sentence(problem.message))
    return problem


def _file_atom(site: Site) -> _FileAtom:
    x, y, z = site.position
    return _FileAtom(type=str(site.species), b=site.b, occupancy=site.occupancy, x=x, y=y, z=z)


def _file_structure(structure: Structure) -> _FileStructure:
    return _FileStructure(
        space_group=structure.group.name,
        cell=dict(zip(CellSection.model_fields, structure.cell.tolist(), strict=True)),
        atoms={site.label: _file_atom(site) for site in structure.sites},
    )


def _structures(model: Model) -> dict[str, _FileStructure]:
    structures = {}
    for name, phase in model.section.phases.items():
        if isinstance(phase, LatticeSection) and phase.file:
            # Building the model reports a file that cannot be read, and at its line.
            with suppress(InputError):
                content = model.files.read(phase.file)
                origin = stated_origin(phase.space_group) if isinstance(phase.space_group, str) else None
                structures[name] = _file_structure(read_structure(content, phase.file, phase.block, origin))
    return structures


def _with_setup(inspection: _Inspection, setup: Setup) -> _Inspection:
    """Scale and background are not listed, as a preview finds them."""
    registry = setup.registry
    paths = {key.quantity.index: key.path for key in reversed(registry.settings) if isinstance(key.quantity, Own)}
    parameters = [
        _OfferedParameter(
            name=parameter.name,
            path=paths.get(index),
            value=_finite(parameter.value),
            min=_finite(parameter.low),
            max=_finite(parameter.high),
            freedom=parameter.freedom.value,
        )
        for index, parameter in enumerate(registry.parameters)
        if parameter.stage > Stage.BACKGROUND and not (parameter.prior and parameter.freedom is Freedom.FIXED)
    ]
    instruments = {
        experiment.name: _finite(experiment.settings.model_dump(exclude_none=True, warnings=False))
        for experiment in setup.experiments
    }
    scenes = phase_scenes(setup, registry.start())
    return replace(
        inspection,
        warnings=registry.warnings,
        parameters=parameters,
        instruments=instruments,
        scenes=scenes,
        states=place_states(registry),
        functions={experiment.name: experiment.function for experiment in setup.experiments},
        displacements=displacement_forms(setup),
    )


def _finite(node: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(node, dict):
        return {key: _finite(member) for key, member in node.items()}
    if isinstance(node, list | tuple):
        return [_finite(member) for member in node]
    if isinstance(node, float) and not math.isfinite(node):
        return None
    return node
