"""A Rietveld refinement, with random restarts if asked for."""

from collections.abc import Callable
from typing import Any

from lamella.analyses.refine.schema import RefineSection
from lamella.errors import InputError
from lamella.fit.progress import Progress
from lamella.model.build import build
from lamella.model.model import Model
from lamella.results.fitting import fit_once
from lamella.results.outcome import Outcome, result_of
from lamella.results.result import Result

_SAME_MINIMUM = 1e-3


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
