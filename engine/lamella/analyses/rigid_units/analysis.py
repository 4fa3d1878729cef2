"""The rigid unit modes of a crystal phase in a supercell, and the space groups that they lead to."""

import json
from collections.abc import Mapping, Sequence

from lamella.analyses.protocol import UndividedAnalysis, Whole, section_of
from lamella.analyses.rigid_units.schema import RigidUnitsSection
from lamella.analyses.rigid_units.summary import RankedUnitMode, RigidIrreps, RigidUnitsPart, TiltSystem, UnitModes
from lamella.distortions.parent import parent_name
from lamella.errors import InputError
from lamella.fit.progress import Progress, Report
from lamella.formats.csv_writer import csv_text
from lamella.model.build import build_phases
from lamella.model.model import Model
from lamella.numerics.records import columns_of, fields_of, plain, record
from lamella.parameters.registry import Registry
from lamella.phases.crystal.phase import CrystalPhase
from lamella.results.outcome import Outcome, inputs_of, result_of
from lamella.results.result import Result
from lamella.results.scenes import SCENES_FILE, Scene, moving_scene
from lamella.results.summary import Summary, summary_without_fit
from lamella.symmetry.notation import parse_basis
from lamella.symmetry.polyhedra import Polyhedra, polyhedra_of
from lamella.symmetry.rigid_units import UnitMode, tilt_systems, unit_modes
from lamella.symmetry.supercell import Supercell

_MOST_SHOWN = 12
"""A choice that keeps the picture's menu short and its file small."""


@record
class RigidUnitsSummary(RigidUnitsPart, Summary):
    pass


@record
class RigidUnitsOutcome(Outcome):
    summary: RigidUnitsSummary
    scenes: Mapping[str, Mapping[str, Scene]]


def _framework(model: Model) -> tuple[Polyhedra, Registry]:
    section = section_of(model, RigidUnitsSection)
    phases, registry = build_phases(model)
    phase = phases[parent_name(model, section.phase)]
    assert isinstance(phase, CrystalPhase)
    try:
        cell = Supercell.of(phase.atoms.structure, parse_basis(section.basis))
    except InputError as error:
        raise InputError.of([model.locate(str(error), ("analysis", "basis"))]) from error
    try:
        return polyhedra_of(cell, section.rigid), registry
    except InputError as error:
        raise InputError.of([model.locate(str(error), ("analysis", "rigid"))]) from error


def _ranked(mode: UnitMode) -> RankedUnitMode:
    return RankedUnitMode(irrep=mode.irrep, k=mode.k, dimension=mode.patterns.shape[1], splitting=mode.splitting)


class RigidUnits(UndividedAnalysis[RigidUnitsOutcome]):
    part = RigidUnitsPart

    def check(self, model: Model) -> None:
        _framework(model)

    def work(self, model: Model, item: Whole, progress: Report) -> RigidUnitsOutcome:
        tolerance = section_of(model, RigidUnitsSection).tolerance
        polyhedra, registry = _framework(model)
        progress(Progress("ranking the modes", 0.0))
        modes = [mode for mode in unit_modes(polyhedra.cell.parent, polyhedra) if not mode.is_translation]
        rigid = [mode for mode in modes if mode.splitting <= tolerance]
        progress(Progress("listing their subgroups", 0.3))
        systems = tilt_systems(polyhedra, rigid) if rigid else []
        subgroups = [
            TiltSystem(**fields_of(subgroup.setting.describe()), directions=directions)
            for subgroup, directions in systems
        ]
        summary = RigidUnitsSummary(
            **fields_of(summary_without_fit("rigid-units", registry.warnings)),
            best=RigidIrreps(irreps=[mode.irrep for mode in rigid]),
            rigid_units=UnitModes(tolerance=tolerance, modes=[_ranked(mode) for mode in modes], subgroups=subgroups),
        )
        shown = {f"{rank}. {mode.irrep}": mode.patterns[:, 0] for rank, mode in enumerate(modes[:_MOST_SHOWN], 1)}
        scenes = {"framework": {"structure": moving_scene(polyhedra.cell, shown)}}
        return RigidUnitsOutcome(
            summary=summary, model=model.text, inputs=inputs_of(registry), patterns={}, scenes=scenes
        )

    def finish(self, model: Model, outcomes: Sequence[RigidUnitsOutcome]) -> Result:
        [outcome] = outcomes
        table = columns_of(outcome.summary.rigid_units.modes, ("irrep", "dimension", "splitting"))
        tables = {"rigid-units.csv": csv_text(table), SCENES_FILE: json.dumps(plain(outcome.scenes))}
        return result_of(model, outcome, tables=tables)
