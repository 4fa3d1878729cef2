"""The symmetry modes of a model's distorted phases, with no pattern."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from lamella.errors import InputError
from lamella.fit.progress import Progress
from lamella.formats.csv_writer import csv_text
from lamella.formats.isodistort.listing import Mode
from lamella.model.build import build_phases
from lamella.model.model import Model
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import exact
from lamella.parameters.registry import Registry
from lamella.phases.distorted.child import ChildStructure
from lamella.phases.distorted.phase import DistortedPhase
from lamella.phases.distorted.report import describe_amplitudes
from lamella.results.old_outcome import Outcome, described_phase, outcome_without_fit, result_of
from lamella.results.result import Result
from lamella.symmetry.modes import Modes, modes_of
from lamella.symmetry.naming import closest_domain, highest_common_subgroup, name_subgroup


def _phases(model: Model) -> tuple[dict[str, DistortedPhase], Registry]:
    built, registry = build_phases(model)
    phases = {name: phase for name, phase in built.items() if isinstance(phase, DistortedPhase)}
    if not phases:
        message = "there are no modes without a phase of `kind: distorted`, given by a `parent` and a `child`"
        raise InputError.of([model.locate(message, ("phases",))])
    return phases, registry


def _carried(
    child: ChildStructure, amplitudes: np.ndarray, modes: Modes, rotation: np.ndarray, shift: np.ndarray
) -> Dual:
    """The amplitudes of other `modes` for this distortion, after an operator of the parent."""
    axes, places = child.parent.axes, (modes.cell.positions - shift) @ np.linalg.inv(rotation).T
    pattern = (child.modes.vectors @ amplitudes).reshape(-1, 3)[child.modes.cell.atoms_at(places, modes.cell.sites)]
    return Dual(modes.vectors.T @ (pattern @ (axes @ rotation @ np.linalg.inv(axes)).T).ravel())


def _compared(first: ChildStructure, second: ChildStructure, amplitudes: list[np.ndarray]) -> dict[str, Any]:
    pair = first.parent, first.subgroup, second.subgroup
    common = highest_common_subgroup(*pair)
    modes = modes_of(first.parent, common)
    labels = [Mode(one.name, one.irrep, one.direction, one.site) for one in modes.labels]
    sides = (
        _carried(first, amplitudes[0], modes, np.eye(3), np.zeros(3)),
        _carried(second, amplitudes[1], modes, *closest_domain(*pair)),
    )
    return {
        **name_subgroup(first.parent, common).describe(),
        "modes": [describe_amplitudes(labels, one, exact) for one in sides],
    }


def _comparisons(phases: dict[str, DistortedPhase], registry: Registry) -> list[dict[str, Any]]:
    """Each phase against the one before it that has the same parent file."""
    families: dict[bytes, list[tuple[str, ChildStructure]]] = {}
    for name, phase in phases.items():
        if phase.child is not None:
            families.setdefault(registry.inputs["phases", name, "parent"][1], []).append((name, phase.child))
    found = []
    for family in families.values():
        for (before, first), (after, second) in itertools.pairwise(family):
            amplitudes = [phases[name].amplitudes(registry.start()).value for name in (before, after)]
            found.append({"phases": [before, after], **_compared(first, second, amplitudes)})
    return found


class ListModes:
    def check(self, model: Model) -> None:
        _phases(model)

    def size(self, model: Model) -> int:
        return 1

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        return [] if outcomes else [{}]

    def work(self, model: Model, item: dict[str, Any], progress: Callable[[Progress], None]) -> Outcome:
        progress(Progress("finding the modes", 0.0))
        phases, registry = _phases(model)
        described = [described_phase(name, "distorted", phase, registry.start()) for name, phase in phases.items()]
        progress(Progress("comparing the phases", 0.6))
        common = _comparisons(phases, registry)
        outcome = outcome_without_fit("modes", model, registry)
        outcome["summary"] |= {"phases": described, "common": common}
        return outcome

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        rows = [
            (phase["name"], name, one["irrep"], one["site"], round(one["value"], 6))
            for phase in outcomes[0]["summary"]["phases"]
            for name, one in phase["modes"]["amplitudes"].items()
        ]
        table = csv_text([("phase", "mode", "irrep", "site", "amplitude"), *rows])
        return result_of(model, outcomes[0], {"modes.csv": table})
