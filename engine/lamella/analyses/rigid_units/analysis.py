"""The rigid unit modes of a crystal phase in a supercell, and the space groups that they lead to."""

import json
from collections.abc import Callable
from typing import Any

from lamella.analyses.rigid_units.schema import RigidUnitsSection
from lamella.distortions.fitter import parent_name
from lamella.errors import InputError
from lamella.fit.progress import Progress
from lamella.formats.csv_writer import csv_text
from lamella.model.build import build_phases
from lamella.model.model import Model
from lamella.numerics.records import plain
from lamella.parameters.registry import Registry
from lamella.phases.crystal.phase import CrystalPhase
from lamella.results.old_outcome import Outcome, outcome_without_fit, result_of
from lamella.results.result import Result
from lamella.results.scenes import SCENES_FILE, moving_scene
from lamella.symmetry.notation import parse_basis
from lamella.symmetry.polyhedra import Polyhedra, polyhedra_of
from lamella.symmetry.rigid_units import tilt_systems, unit_modes
from lamella.symmetry.supercell import Supercell

_MOST_SHOWN = 12


def _prepared(model: Model) -> tuple[RigidUnitsSection, Polyhedra, Registry]:
    section, (phases, registry) = model.section.analysis, build_phases(model)
    assert isinstance(section, RigidUnitsSection)
    phase, key = phases[parent_name(model, section.phase)], "basis"
    assert isinstance(phase, CrystalPhase)
    try:
        cell, key = Supercell.of(phase.atoms.structure, parse_basis(section.basis)), "rigid"
        return section, polyhedra_of(cell, section.rigid), registry
    except InputError as error:
        raise InputError.of([model.locate(str(error), ("analysis", key))]) from error


class RigidUnits:
    def check(self, model: Model) -> None:
        _prepared(model)

    def size(self, model: Model) -> int:
        return 1

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        return [] if outcomes else [{}]

    def work(self, model: Model, item: dict[str, Any], progress: Callable[[Progress], None]) -> Outcome:
        section, polyhedra, registry = _prepared(model)
        progress(Progress("ranking the modes", 0.0))
        modes = [one for one in unit_modes(polyhedra.cell.parent, polyhedra) if not one.is_translation]
        rigid = [one for one in modes if one.splitting <= section.tolerance]
        progress(Progress("listing their subgroups", 0.3))
        systems = tilt_systems(polyhedra, rigid) if rigid else []
        outcome = outcome_without_fit("rigid-units", model, registry)
        outcome["summary"]["best"] = {"irreps": [one.irrep for one in rigid]}
        outcome["summary"]["rigid_units"] = {
            "tolerance": section.tolerance,
            "modes": [
                {"irrep": one.irrep, "k": list(one.k), "dimension": one.patterns.shape[1], "splitting": one.splitting}
                for one in modes
            ],
            "subgroups": [
                plain(candidate.setting.describe()) | {"directions": irreps} for candidate, irreps in systems
            ],
        }
        shown = {f"{at}. {one.irrep}": one.patterns[:, 0] for at, one in enumerate(modes[:_MOST_SHOWN], 1)}
        return outcome | {"scenes": {"framework": {"structure": moving_scene(polyhedra.cell, shown)}}}

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        keys = ("irrep", "dimension", "splitting")
        rows = ([one[key] for key in keys] for one in outcomes[0]["summary"]["rigid_units"]["modes"])
        tables = {"rigid-units.csv": csv_text([keys, *rows]), SCENES_FILE: json.dumps(outcomes[0]["scenes"])}
        return result_of(model, outcomes[0], tables)
