"""What forms need to know of a model, however unfinished."""

import math
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from lamella.analyses.runner import check
from lamella.analyses.series.schema import SeriesSection
from lamella.editing.additions import document_of
from lamella.errors import InputError
from lamella.formats.cif.structure import read_structure
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.model.simulation import prepare
from lamella.numerics.records import plain
from lamella.parameters.quantities import Own, Stage
from lamella.phases.crystal.schema import CellSection, LatticeSection
from lamella.results.scenes import phase_scenes


def setup_of(model: Model) -> Setup:
    """For a fit, or for a simulation while there is no pattern. A series is shown by its first step."""
    if isinstance(analysis := model.section.analysis, SeriesSection) and model.section.patterns:
        place, step = ("patterns", next(iter(model.section.patterns))), analysis.patterns[0]
        model = model.edited({(*place, "file"): step.file} | ({(*place, "bank"): step.bank} if step.bank else {}))
    patterns = model.section.patterns.values()
    return build(model) if patterns and all(one.file for one in patterns) else prepare(model)


def inspect(text: str, model: Model | InputError) -> dict[str, Any]:
    """`model` is what reading `text` gave. Scale and background are not listed, as a preview finds them."""
    found: dict[str, Any] = {"text": text, "document": None, "problems": [], "warnings": [], "parameters": []}
    found |= {"instruments": {}, "scenes": {}, "structures": {}}
    try:
        found["document"] = _finite(document_of(text))
        if isinstance(model, InputError):
            raise model
        found["structures"] = _structures(model)
        # A series or a search may be sound and yet have no single pattern to show.
        with suppress(InputError):
            found |= _described(setup_of(model))
        check(model)
    except InputError as error:
        found["problems"] = [asdict(problem) for problem in error.problems]
    return found


def _structures(model: Model) -> dict[str, Any]:
    """What each phase's CIF gives, which the model's own keys override."""
    found = {}
    for name, phase in model.section.phases.items():
        if isinstance(phase, LatticeSection) and phase.file:
            # Building the model reports a file that cannot be read, and at its line.
            with suppress(InputError):
                read = read_structure(model.files.read(phase.file), phase.file, phase.block)
                atoms = {
                    site.label: {"type": str(site.species), "b": site.b, "occupancy": site.occupancy}
                    | dict(zip("xyz", site.position, strict=True))
                    for site in read.sites
                }
                cell = dict(zip(CellSection.model_fields, read.cell.tolist(), strict=True))
                found[name] = {"space_group": read.group.name, "cell": cell, "atoms": atoms}
    return found


def _described(setup: Setup) -> dict[str, Any]:
    registry = setup.registry
    paths = {one.quantity.index: list(one.path) for one in reversed(registry.settings) if isinstance(one.quantity, Own)}
    parameters = [
        {
            "name": one.name,
            "path": paths.get(at),
            "value": one.value,
            "min": one.low,
            "max": one.high,
            "freedom": one.freedom.value,
        }
        for at, one in enumerate(registry.parameters)
        if one.stage > Stage.BACKGROUND
    ]
    instruments = {one.name: one.settings.model_dump(exclude_none=True, warnings=False) for one in setup.experiments}
    return {
        "warnings": registry.warnings,
        "parameters": _finite(parameters),
        "instruments": _finite(instruments),
        "scenes": plain(phase_scenes(setup, registry.start())),
    }


def _finite(node: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(node, dict):
        return {key: _finite(one) for key, one in node.items()}
    if isinstance(node, list | tuple):
        return [_finite(one) for one in node]
    return None if isinstance(node, float) and not math.isfinite(node) else node
