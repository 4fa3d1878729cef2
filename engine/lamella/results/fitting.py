"""One refinement, from a model to its outcome."""

from collections.abc import Callable

import numpy as np

from lamella.fit.estimates import Estimates
from lamella.fit.plan import refine
from lamella.fit.progress import Progress
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.parameters.quantities import Freedom, Stage, Values
from lamella.results.outcome import Outcome, outcome_of

_DRAWS = 200


def fit_once(model: Model, progress: Callable[[Progress], None], seed: list[int] | None = None) -> Outcome:
    setup = build(model)
    start = None if seed is None else _random_start(setup, np.random.default_rng(seed))
    return outcome_of(
        setup, Estimates(refine(setup, progress, getattr(model.section.analysis, "iterations", 100), start))
    )


def _random_start(setup: Setup, random: np.random.Generator) -> np.ndarray:
    """Marked parameters are drawn between their bounds if those are close, and else around their start."""
    registry = setup.registry
    start = registry.start()
    floors = [np.minimum(rule(start).value, 0) for rule in registry.constraints]
    for _ in range(_DRAWS):
        vector = start.vector.copy()
        for index, one in enumerate(registry.parameters):
            if one.freedom is Freedom.MARKED and one.high - one.low <= max(2 * abs(one.value), 1):
                vector[index] = random.uniform(one.low, one.high)
            elif one.freedom is Freedom.MARKED:
                spread = one.spread or abs(one.value) * (0.005 if one.stage is Stage.CELL else 0.2) or 0.05
                vector[index] = np.clip(random.normal(one.value, spread), one.low, one.high)
        trial = Values(vector)
        if all((rule(trial).value >= floor).all() for rule, floor in zip(registry.constraints, floors, strict=True)):
            return vector
    return start.vector
