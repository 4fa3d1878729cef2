"""A Rietveld refinement, with random restarts if asked for."""

from collections.abc import Sequence
from dataclasses import replace

from lamella.analyses.protocol import Analysis, section_of
from lamella.analyses.refine.missing_phase import with_candidates
from lamella.analyses.refine.schema import RefineSection
from lamella.analyses.refine.summary import RefinePart, Restarts
from lamella.errors import InputError
from lamella.fit.progress import Report
from lamella.model.build import build
from lamella.model.model import Model
from lamella.numerics.records import record
from lamella.results.fitting import fit_once
from lamella.results.outcome import FitOutcome, result_of
from lamella.results.result import Result
from lamella.results.weights.constituents import constituents_of, naming_mistakes

_SAME_MINIMUM = 1e-3
"""Relative, in χ². A judgement: well above what a converged fit has left to gain."""
_LONE_MINIMUM = "Only one start reached this minimum, so a better one may exist; try more restarts."


@record
class RefineStart:
    start: int
    """0 for the model's own values."""


@record
class ImpossibleStart:
    """The model is sound, but cannot be calculated at the values that were drawn."""


class Refine(Analysis[RefineStart, FitOutcome | ImpossibleStart]):
    part = RefinePart

    def check(self, model: Model) -> None:
        setup = build(model)
        mistakes = naming_mistakes(setup, constituents_of(setup, setup.registry.start()))
        if mistakes:
            raise InputError.of([model.locate(message, key) for key, message in mistakes.items()])

    def size(self, model: Model) -> int:
        return 1 + section_of(model, RefineSection).restarts

    def batch(self, model: Model, outcomes: Sequence[FitOutcome | ImpossibleStart]) -> list[RefineStart]:
        if outcomes:
            return []
        return [RefineStart(start=number) for number in range(self.size(model))]

    def work(self, model: Model, item: RefineStart, progress: Report) -> FitOutcome | ImpossibleStart:
        if item.start == 0:
            return fit_once(model, progress, is_step=True)
        try:
            return fit_once(model, progress, [section_of(model, RefineSection).seed, item.start], is_step=True)
        except InputError:
            return ImpossibleStart()

    def finish(self, model: Model, outcomes: Sequence[FitOutcome | ImpossibleStart]) -> Result:
        fits = [outcome for outcome in outcomes if isinstance(outcome, FitOutcome)]
        best = min(fits, key=lambda fit: fit.chi_squared)
        best = with_candidates(best, list(model.section.phases))
        if len(fits) == 1:
            return result_of(model, best)
        restarts = Restarts(
            seed=section_of(model, RefineSection).seed,
            rwp=[fit.summary.rwp for fit in fits],
            reached_best=sum(fit.chi_squared <= best.chi_squared * (1 + _SAME_MINIMUM) for fit in fits),
        )
        if restarts.reached_best == 1:
            best = replace(best, summary=replace(best.summary, warnings=[_LONE_MINIMUM, *best.summary.warnings]))
        return result_of(model, best, RefinePart(restarts=restarts))
