"""The intensity of a stack along its rods, and in a plane of reciprocal space."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lamella.analyses.section.schema import ReciprocalSection
from lamella.analyses.simulate.analysis import prepare
from lamella.crystallography.scattering import FactorTable
from lamella.errors import InputError
from lamella.fit.progress import Progress
from lamella.formats.csv_writer import csv_text
from lamella.model.build import Setup
from lamella.model.model import Model
from lamella.numerics.dual import Dual
from lamella.phases.stack.intensity import Intensity, batch_size, intensity_rows
from lamella.phases.stack.phase import StackPhase
from lamella.phases.stack.sequence import Explicit
from lamella.phases.stack.state import StackState
from lamella.results.old_outcome import Outcome, result_of, summary_without_fit
from lamella.results.result import Result

RODS_FILE, SECTION_FILE = "rods.csv", "section.csv"
MOST_COHERENT_LAYERS = 5000
MOST_SAMPLES = 50_000_000
_SAMPLES_A_LAYER = 8
"""In one period of the stack, for each coherent layer. The aliasing error is then about 2·exp(−8)."""
_TERM = r"(-?[1-9]?[hk]|-?\d)"

Rod = tuple[int, int]


def plane_rods(plane: str, reach: int) -> list[Rod]:
    """The rods of a plane such as h0l or h-2hl, as its running index goes from −reach to reach."""
    found = re.fullmatch(f"{_TERM}{_TERM}l", re.sub(r"[\s(),]", "", plane.lower().replace("−", "-")))
    if not found or len({*re.findall("[hk]", found[0])}) != 1:
        raise ValueError(f"{plane!r} is no plane of rods; write one such as h0l, 0kl, hhl, h-hl or h1l")

    def index(term: str, running: int) -> int:
        return int({"": "1", "-": "-1"}.get(term[:-1], term[:-1])) * running if term[-1] in "hk" else int(term)

    return [(index(found[1], running), index(found[2], running)) for running in range(-reach, reach + 1)]


@dataclass(frozen=True, eq=False)
class _Plan:
    setup: Setup
    name: str
    state: StackState
    intensity: Intensity
    repeat: float
    l_values: np.ndarray
    samples: int
    """In each step of l."""
    plane: list[Rod]
    rods: list[Rod]
    warnings: list[str]

    def along(self, rod: Rod) -> np.ndarray:
        """The mean over each step, since a Bragg peak can be far narrower than that."""
        table = FactorTable.of(self.state.layout.species, self.setup.experiments[0].instrument.radiation)
        offsets = ((np.arange(self.samples) + 0.5) / self.samples - 0.5) * (self.l_values[1] - self.l_values[0])
        z, size = (self.l_values[:, None] + offsets).ravel() / self.repeat, batch_size(self.state)
        parts = [
            self.intensity(self.state, table, np.array([np.full(len(part), rod[0]), np.full(len(part), rod[1]), part]))
            for part in np.split(z, range(size, len(z), size))
        ]
        return np.maximum(np.concatenate(parts, axis=1)[0].reshape(-1, self.samples).mean(axis=1), 0)


def _plan(model: Model) -> _Plan:
    section = model.section.analysis
    assert isinstance(section, ReciprocalSection)

    def mistake(message: str, key: str) -> InputError:
        return InputError.of([model.locate(message, ("analysis", key))])

    setup = prepare(model)
    stacks = {one.name: one.phase for one in setup.components if isinstance(one.phase, StackPhase)}
    name = section.phase or next(iter(stacks), "")
    if name not in stacks:
        raise mistake(f"a section needs a stack phase, and this model's are: {', '.join(stacks) or 'none'}", "phase")
    if section.l_range[0] >= section.l_range[1]:
        raise mistake("l_range must run from a lower to a higher value", "l_range")
    try:
        plane = plane_rods(section.plane, section.reach)
    except ValueError as error:
        raise mistake(str(error), "plane") from error
    phase, warnings = stacks[name], list(setup.registry.warnings)
    state = phase.state(setup.registry.start())
    coherent = min(1 / max(1 - float(state.damping), 1e-12), state.layout.thickness or math.inf)
    if coherent > MOST_COHERENT_LAYERS * (1 + 1e-6):
        coherent, state = MOST_COHERENT_LAYERS, replace(state, damping=Dual(1 - 1 / MOST_COHERENT_LAYERS))
        warnings.append(f"Peaks are drawn for {coherent} coherent layers, not more; their areas are kept.")
    if getattr(model.section.phases[name], "method", None) == "ensemble" and not isinstance(phase.method, Explicit):
        warnings.append("The intensity is that of the exact method, from the transitions alone and no given order.")
    repeat, l_values = section.repeat or float(state.mean_height), np.linspace(*section.l_range, section.points)
    periods = (l_values[1] - l_values[0]) / repeat * float(state.vectors.value[:, 2].max())
    samples = max(math.ceil(periods * coherent * _SAMPLES_A_LAYER), 8)
    rods = list(dict.fromkeys(section.rods or plane[section.reach :][:3]))
    if samples * section.points * len({*plane, *rods}) > MOST_SAMPLES:
        raise mistake("the section is too large; lower `reach`, or narrow `l_range`", "l_range")
    intensity = phase.method.intensity_rows if isinstance(phase.method, Explicit) else intensity_rows
    return _Plan(setup, name, state, intensity, repeat, l_values, samples, plane, rods, warnings)


def _table(l_values: np.ndarray, rods: list[Rod], found: dict[Rod, np.ndarray]) -> str:
    columns = np.column_stack([l_values.round(12) + 0.0, *(found[rod] for rod in rods)])
    rows = "".join(",".join(f"{value:.8g}" for value in row) + "\n" for row in columns.tolist())
    return csv_text([["l", *(f"({h} {k} l)" for h, k in rods)]]) + rows


class CutSection:
    def check(self, model: Model) -> None:
        _plan(model)

    def size(self, model: Model) -> int:
        return 1

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        return [] if outcomes else [{}]

    def work(self, model: Model, item: dict[str, Any], progress: Callable[[Progress], None]) -> Outcome:
        assert isinstance(model.section.analysis, ReciprocalSection)
        plan, found = _plan(model), dict[Rod, np.ndarray]()
        wanted = dict.fromkeys([*plan.rods, *plan.plane])
        for h, k in wanted:
            progress(Progress(f"rod {h} {k} l", len(found) / len(wanted)))
            found[h, k] = plan.along((h, k))
            if not np.isfinite(found[h, k]).all():
                raise InputError(f"the intensity on the rod {h} {k} l is not finite; check the model", model.name)
        section = {
            "phase": plan.name,
            "plane": model.section.analysis.plane,
            "repeat": plan.repeat,
            "plane_rods": [list(rod) for rod in plan.plane],
            "rods": [list(rod) for rod in plan.rods],
        }
        return {
            "summary": {**summary_without_fit("section", plan.warnings), "section": section},
            "model": model.text,
            "inputs": [[list(path), name] for path, (name, _) in plan.setup.registry.inputs.items()],
            "patterns": {},
            "tables": {
                RODS_FILE: _table(plan.l_values, plan.rods, found),
                SECTION_FILE: _table(plan.l_values, plan.plane, found),
            },
        }

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        return result_of(model, outcomes[0], outcomes[0]["tables"])
