"""A model's calculated pattern, with nothing refined."""

import math

import numpy as np

from lamella.errors import InputError
from lamella.formats.pattern import Axis, Pattern
from lamella.instrument.observations import Observations
from lamella.instrument.schema import PatternSection
from lamella.model.build import Setup, build
from lamella.model.model import Model

MAX_POINTS = 5_000_000
"""40 MB a curve, and far more points than any detector gives."""
_USUAL_RANGE = (10.0, 150.0)
"""In degrees 2θ, as is the step: an ordinary laboratory scan."""
_USUAL_STEP = 0.02

Steps = tuple[float, float, float]
"""Start, stop and step."""


def points(start: float, stop: float, step: float) -> np.ndarray:
    if not (math.isfinite(start + stop + step) and start >= 0 and step > 0 and stop - start >= step):
        raise InputError("a range needs 0 ≤ start < stop, and a step that is positive and fits between them")
    steps = (stop - start) / step
    if steps > MAX_POINTS:
        raise InputError(f"the range has more than {MAX_POINTS:,} points")
    return start + step * np.arange(math.floor(steps + 1e-6) + 1)  # rounding must not lose the last point


def _with_method(model: Model, method: str) -> Model:
    names = [name for name, phase in model.section.phases.items() if hasattr(phase, "method")]
    if not names:
        raise InputError("no phase of this model has a choice of method", model.name)
    return model.edited({("phases", name, "method"): method for name in names})


def prepare(model: Model, span: Steps | None = None, q: Steps | None = None, method: str | None = None) -> Setup:
    """Builds the model for `simulate`."""
    if span is not None and q is not None:
        raise InputError("give a range or a Q range, not both")
    if method is not None:
        model = _with_method(model, method)

    def grid(section: PatternSection, axis: Axis, observations: Observations | None) -> tuple[Axis, np.ndarray]:
        if q is not None:
            return "q", points(*q)
        if span is not None:
            return axis, points(*span)
        if observations is not None and section.step is None:
            return axis, observations.x
        if axis != "two_theta" and not (section.range and section.step):
            raise InputError("a simulation on this axis needs a range and a step", model.name)
        start, stop = section.range or _USUAL_RANGE
        return axis, points(start, stop, section.step or _USUAL_STEP)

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
