"""A calculated pattern, with nothing refined."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lamella.analyses.simulate.schema import SimulateSection
from lamella.errors import InputError
from lamella.fit.progress import Progress
from lamella.formats.pattern import Axis, Pattern
from lamella.instrument.observations import Observations
from lamella.instrument.schema import PatternSection
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.results.old_outcome import Outcome, outcome_without_fit, result_of
from lamella.results.result import Result

MAX_POINTS = 5_000_000
_USUAL_RANGE, _USUAL_STEP = (10.0, 150.0), 0.02

Steps = tuple[float, float, float]
"""Start, stop and step."""


def points(start: float, stop: float, step: float) -> np.ndarray:
    if not (math.isfinite(start + stop + step) and start >= 0 and step > 0 and stop - start >= step):
        raise InputError("a range needs 0 ≤ start < stop, and a step that is positive and fits between them")
    if (stop - start) / step > MAX_POINTS:
        raise InputError(f"the range has more than {MAX_POINTS:,} points")
    return start + step * np.arange(math.floor((stop - start) / step + 1e-6) + 1)


def prepare(model: Model, span: Steps | None = None, q: Steps | None = None, method: str | None = None) -> Setup:
    if span is not None and q is not None:
        raise InputError("give a range or a Q range, not both")
    if method is not None:
        having = [name for name, phase in model.section.phases.items() if hasattr(phase, "method")]
        if not having:
            raise InputError("no phase of this model has a choice of method", model.name)
        model = model.edited({("phases", name, "method"): method for name in having})

    def grid(section: PatternSection, axis: Axis, observations: Observations | None) -> tuple[Axis, np.ndarray]:
        if q is not None:
            return "q", points(*q)
        if span is None and observations is not None and section.step is None:
            return axis, observations.x
        if span is None and axis != "two_theta" and not (section.range and section.step):
            raise InputError("a simulation on this axis needs a range and a step", model.name)
        return axis, points(*(span or (*(section.range or _USUAL_RANGE), section.step or _USUAL_STEP)))

    return build(model, grid, None if q is None else "q")


def simulate(model: Model, span: Steps | None = None, q: Steps | None = None, method: str | None = None) -> Pattern:
    """The model's first pattern at `span` on its own axis, or at `q` in Å⁻¹; each is (start, stop, step).

    With neither, the points are the measured pattern's, or come from the model's `range` and `step`.
    `method` replaces that of every phase that has one.
    """
    return calculate(prepare(model, span, q, method))


def calculate(setup: Setup) -> Pattern:
    experiment = setup.experiments[0]
    y = experiment.calculate(setup.registry.start()).value
    if not np.isfinite(y).all():
        raise InputError("the model gives a pattern that is not finite; check its numbers", setup.model.name)
    warnings = (*setup.registry.warnings, *setup.doubts(setup.registry.start()))
    return Pattern(experiment.x, y, axis=experiment.axis, warnings=warnings)


def two_columns(pattern: Pattern) -> str:
    rows = "".join(f"{x:.10g} {y:.9g}\n" for x, y in zip(pattern.x.tolist(), pattern.y.tolist(), strict=True))
    return f"# {pattern.axis} intensity\n{rows}"


class Simulate:
    def _setup(self, model: Model) -> Setup:
        assert isinstance(model.section.analysis, SimulateSection)
        return prepare(model, model.section.analysis.range, model.section.analysis.q)

    def check(self, model: Model) -> None:
        self._setup(model)

    def size(self, model: Model) -> int:
        return 1

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        return [] if outcomes else [{}]

    def work(self, model: Model, item: dict[str, Any], progress: Callable[[Progress], None]) -> Outcome:
        progress(Progress("calculating the pattern", 0.0))
        setup = self._setup(model)
        pattern = calculate(setup)
        outcome = outcome_without_fit("simulate", model, setup.registry)
        outcome["summary"] |= {"warnings": list(pattern.warnings), "axis": pattern.axis}
        return outcome | {"table": two_columns(pattern)}

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        return result_of(model, outcomes[0], {"simulated.xy": outcomes[0]["table"]})
