"""The intensity of a stack along its rods, and in a plane of reciprocal space."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lamella.analyses.protocol import UndividedAnalysis, Whole, section_of
from lamella.analyses.section.schema import ReciprocalSection
from lamella.analyses.section.summary import RODS_FILE, SECTION_FILE, DrawnSection, Rod, SectionPart
from lamella.crystallography.scattering import FactorTable
from lamella.errors import InputError
from lamella.fit.progress import Progress, Report
from lamella.formats.csv_writer import csv_text
from lamella.model.build import Setup
from lamella.model.model import Model
from lamella.model.simulation import prepare
from lamella.numerics.dual import Dual
from lamella.numerics.records import fields_of, record
from lamella.phases.stack.intensity import Intensity, batch_size, intensity_rows
from lamella.phases.stack.phase import StackPhase
from lamella.phases.stack.sequence import ExplicitStacks
from lamella.phases.stack.state import StackState
from lamella.results.outcome import Outcome, inputs_of, result_of
from lamella.results.result import Result
from lamella.results.summary import Summary, summary_without_fit

MOST_COHERENT_LAYERS = 5000
"""The work goes as this number, and a peak is by then narrower than a step of any plot."""
MOST_SAMPLES = 50_000_000
"""Of the intensity, over all rods. A judgement of how long a user will wait."""
_SAMPLES_A_LAYER = 8
"""In one period of the stack, for each coherent layer. The aliasing error is then about 2·exp(−8)."""
_FEWEST_SAMPLES = 8
"""In a step of l. A judgement, for the mean of diffuse scattering."""
_USUAL_RODS = 3
"""How many are plotted unasked, as the key `rods` says."""
_TERM = r"(-?[1-9]?[hk]|-?\d)"


@record
class SectionSummary(SectionPart, Summary):
    pass


@record
class SectionOutcome(Outcome):
    summary: SectionSummary
    tables: Mapping[str, str]


def _index(term: str, running: int) -> int:
    """The value of a term such as 1, h, -h or 2k."""
    if term[-1] not in "hk":
        return int(term)
    factor = term[:-1]
    if factor in ("", "-"):
        factor += "1"
    return int(factor) * running


def plane_rods(plane: str, reach: int) -> list[Rod]:
    """The rods of a plane such as h0l or h-2hl, as its running index goes from −reach to reach."""
    compact = re.sub(r"[\s(),]", "", plane.lower().replace("−", "-"))
    terms = re.fullmatch(f"{_TERM}{_TERM}l", compact)
    if not terms or len({"h", "k"} & set(compact)) != 1:
        raise ValueError(f"{plane!r} is no plane of rods; write one such as h0l, 0kl, hhl, h-hl or h1l")
    return [(_index(terms[1], running), _index(terms[2], running)) for running in range(-reach, reach + 1)]


@dataclass(frozen=True, eq=False)
class _RodSampler:
    setup: Setup
    drawn: DrawnSection
    state: StackState
    intensity: Intensity
    l_values: np.ndarray
    samples: int
    """In each step of l."""
    warnings: list[str]

    def along(self, rod: Rod) -> np.ndarray:
        """The mean over each step, since a Bragg peak can be far narrower than that."""
        factors = FactorTable.of(self.state.layout.species, self.setup.experiments[0].instrument.radiation)
        step = self.l_values[1] - self.l_values[0]
        offsets = ((np.arange(self.samples) + 0.5) / self.samples - 0.5) * step
        z_star = (self.l_values[:, None] + offsets).ravel() / self.drawn.repeat
        size = batch_size(self.state)
        h, k = rod
        batches = [
            self.intensity(self.state, factors, np.array([np.full(len(batch), h), np.full(len(batch), k), batch]))
            for batch in np.split(z_star, range(size, len(z_star), size))
        ]
        intensity = np.concatenate(batches, axis=1)[0]
        return np.maximum(intensity.reshape(-1, self.samples).mean(axis=1), 0)


def _mistake(model: Model, message: str, key: str) -> InputError:
    return InputError.of([model.locate(message, ("analysis", key))])


def _chosen_stack(setup: Setup, wanted: str | None) -> tuple[str, StackPhase]:
    stacks = {
        component.name: component.phase for component in setup.components if isinstance(component.phase, StackPhase)
    }
    name = wanted or next(iter(stacks), "")
    if name not in stacks:
        message = f"a section needs a stack phase, and this model's are: {', '.join(stacks) or 'none'}"
        raise _mistake(setup.model, message, "phase")
    return name, stacks[name]


def _sampler(model: Model) -> _RodSampler:
    section = section_of(model, ReciprocalSection)
    setup = prepare(model)
    name, phase = _chosen_stack(setup, section.phase)
    if section.l_range[0] >= section.l_range[1]:
        raise _mistake(model, "l_range must run from a lower to a higher value", "l_range")
    try:
        plane = plane_rods(section.plane, section.reach)
    except ValueError as error:
        raise _mistake(model, str(error), "plane") from error

    warnings = list(setup.registry.warnings)
    state = phase.state(setup.registry.start())
    coherent_layers = min(1 / max(1 - float(state.damping), 1e-12), state.layout.thickness or math.inf)
    if coherent_layers > MOST_COHERENT_LAYERS * (1 + 1e-6):
        coherent_layers = MOST_COHERENT_LAYERS
        state = replace(state, damping=Dual(1 - 1 / MOST_COHERENT_LAYERS))
        warnings.append(f"Peaks are drawn for {coherent_layers} coherent layers, not more; their areas are kept.")
    intensity: Intensity = intensity_rows
    if isinstance(phase.method, ExplicitStacks):
        intensity = phase.method.intensity_rows
    elif getattr(model.section.phases[name], "method", None) == "ensemble":
        warnings.append("The intensity is that of the exact method, from the transitions alone and no given order.")

    repeat = section.repeat or float(state.mean_height)
    l_values = np.linspace(*section.l_range, section.points)
    periods_a_step = (l_values[1] - l_values[0]) / repeat * float(state.vectors.value[:, 2].max())
    samples = max(math.ceil(periods_a_step * coherent_layers * _SAMPLES_A_LAYER), _FEWEST_SAMPLES)
    rods = list(dict.fromkeys(section.rods or plane[section.reach :][:_USUAL_RODS]))
    if samples * section.points * len({*plane, *rods}) > MOST_SAMPLES:
        raise _mistake(model, "the section is too large; lower `reach`, or narrow `l_range`", "l_range")
    drawn = DrawnSection(phase=name, plane=section.plane, repeat=repeat, plane_rods=plane, rods=rods)
    return _RodSampler(setup, drawn, state, intensity, l_values, samples, warnings)


def _table(l_values: np.ndarray, rods: Sequence[Rod], intensities: Mapping[Rod, np.ndarray]) -> str:
    columns = np.column_stack([l_values.round(12) + 0.0, *(intensities[rod] for rod in rods)])
    rows = "".join(",".join(f"{value:.8g}" for value in row) + "\n" for row in columns.tolist())
    return csv_text([["l", *(f"({h} {k} l)" for h, k in rods)]]) + rows


class CutSection(UndividedAnalysis[SectionOutcome]):
    part = SectionPart

    def check(self, model: Model) -> None:
        _sampler(model)

    def work(self, model: Model, item: Whole, progress: Report) -> SectionOutcome:
        sampler = _sampler(model)
        drawn = sampler.drawn
        wanted = dict.fromkeys([*drawn.rods, *drawn.plane_rods])
        intensities: dict[Rod, np.ndarray] = {}
        for h, k in wanted:
            progress(Progress(f"rod {h} {k} l", len(intensities) / len(wanted)))
            intensities[h, k] = sampler.along((h, k))
            if not np.isfinite(intensities[h, k]).all():
                raise InputError(f"the intensity on the rod {h} {k} l is not finite; check the model", model.name)
        return SectionOutcome(
            summary=SectionSummary(**fields_of(summary_without_fit("section", sampler.warnings)), section=drawn),
            model=model.text,
            inputs=inputs_of(sampler.setup.registry),
            patterns={},
            tables={
                RODS_FILE: _table(sampler.l_values, drawn.rods, intensities),
                SECTION_FILE: _table(sampler.l_values, drawn.plane_rods, intensities),
            },
        )

    def finish(self, model: Model, outcomes: Sequence[SectionOutcome]) -> Result:
        [outcome] = outcomes
        return result_of(model, outcome, tables=outcome.tables)
