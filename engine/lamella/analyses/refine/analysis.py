"""A Rietveld refinement, with random restarts if asked for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lamella.analyses.schema import RefineSection
from lamella.errors import InputError
from lamella.fit.estimates import Estimates
from lamella.fit.plan import Progress, refine
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.parameters.quantities import Freedom, Stage, Values
from lamella.results.outcome import Outcome, outcome_of, result_of
from lamella.results.result import Result

_SAME_MINIMUM = 1e-3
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


class Refine:
    def check(self, model: Model) -> None:
        build(model)

    def size(self, model: Model) -> int:
        return 1 + self._section(model).restarts

    def _section(self, model: Model) -> RefineSection:
        assert isinstance(model.section.analysis, RefineSection)
        return model.section.analysis

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        return [] if outcomes else [{"start": number} for number in range(self.size(model))]

    def work(self, model: Model, item: dict[str, Any], progress: Callable[[Progress], None]) -> Outcome:
        if not item["start"]:
            return fit_once(model, progress)
        try:
            return fit_once(model, progress, [self._section(model).seed, item["start"]])
        except InputError:  # the model is sound, so only this draw was impossible
            return {}

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        outcomes = [one for one in outcomes if one]
        best = min(outcomes, key=lambda outcome: outcome["chi_squared"])
        if len(outcomes) == 1:
            return result_of(model, best)
        found = sum(one["chi_squared"] <= best["chi_squared"] * (1 + _SAME_MINIMUM) for one in outcomes)
        restarts = {
            "seed": self._section(model).seed,
            "rwp": [one["summary"]["rwp"] for one in outcomes],
            "reached_best": found,
        }
        alone = ["Only one start reached this minimum, so a better one may exist; try more restarts."] * (found == 1)
        summary = {**best["summary"], "restarts": restarts, "warnings": [*alone, *best["summary"]["warnings"]]}
        return result_of(model, {**best, "summary": summary})
