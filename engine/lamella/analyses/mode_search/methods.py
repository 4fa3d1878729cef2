"""The rounds of each method of search, as items of work.

How much goes into an item is a judgement: small items share the work and lose little in a crash, but each has an
overhead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Self

from lamella.analyses.mode_search.space import ModeSpace
from lamella.analyses.mode_search.stages import (
    ExtremeScores,
    FrontGlimpse,
    GenerationsGlimpse,
    GenerationsItem,
    GenerationsOutcome,
    MethodItem,
    ModeSearchOutcome,
    StepsItem,
    StepsOutcome,
)
from lamella.analyses.mode_search.summary import GeneticRun
from lamella.distortions.genes import Evaluator, GeneScore, lowest, read_scores, stored_scores
from lamella.distortions.genetic import Evolution, Population, ScoreCache
from lamella.distortions.pareto_front import NEGLIGIBLE, front_of
from lamella.distortions.stepwise import StepwiseSearch
from lamella.fit.progress import Progress, Report
from lamella.numerics.records import fields_of

DEFAULT_PENALTIES = (0.3, 0.1, 0.03)
"""Of a genetic sweep. They lie between 0.75 and 0.02, where WO₃ gains its true modes (Lewis 2018, Fig. 2.25)."""
TOLERANCE_OVER_MATCH = 10
"""A match is so many times closer than `tolerance`. A judgement: a mean over all atoms hides one that is far off."""
_PARENT_OVER_REFERENCE = 10
"""Against a target, the parent's distance is so many times the reference. A judgement, after a usual fall in Rwp."""
_LEAST_REFERENCE = 1e-9
"""Only keeps a perfect fit from dividing by zero."""
_STEPWISE_PATIENCE = 2
"""An inclusion ends after so many steps without gain. A judgement: two modes may help only together."""
_TRIALS_PER_ITEM = 48
"""A step with more is shared out."""
_STEPS_PER_ITEM = 6
"""Where a step is not shared out."""
_GENERATIONS_PER_ITEM = 40
"""After so many, the runs of a sweep pool their fits."""
_AMPLITUDES_KEPT = 32
"""A larger model on the way to a target stores no amplitudes, which are quick to find again."""
_GLIMPSE_POINTS = 200
"""The most in a glimpse of the front: about what a small plot can show."""


@dataclass(frozen=True)
class _SearchMethod:
    space: ModeSpace
    without_genes: GeneScore
    with_all_genes: GeneScore

    @classmethod
    def of(cls, space: ModeSpace, extremes: ExtremeScores) -> Self:
        return cls(space, *read_scores(extremes.scores))

    @property
    def reference(self) -> float:
        """Rwp(min). A target is matched exactly, so a share of the parent's distance stands in for that."""
        section = self.space.section
        if section.target:
            least = max(self.without_genes.misfit / _PARENT_OVER_REFERENCE, section.tolerance)
        else:
            least = _LEAST_REFERENCE
        return max(self.with_all_genes.misfit, least)

    def _progress(self, message: str, fraction: float, score: GeneScore) -> Progress:
        rwp = None if self.space.section.target else score.misfit
        return Progress(message, fraction, rwp)


class StepwiseMethod(_SearchMethod):
    """An inclusion or an exclusion."""

    @property
    def walk(self) -> StepwiseSearch:
        section = self.space.section
        genes = self.space.genes
        adding = section.method == "inclusion"
        if section.target:
            enough = 0 if section.most else section.tolerance / TOLERANCE_OVER_MATCH
            return StepwiseSearch(genes, adding, section.most, enough=enough)
        lowest_penalty = min([NEGLIGIBLE, *(section.penalty or ())])
        least_gain = 0 if section.most else lowest_penalty * self.reference
        return StepwiseSearch(
            genes, adding, section.most, least_gain=least_gain, patience=_STEPWISE_PATIENCE, shortlist=section.shortlist
        )

    def scores(self, outcomes: Sequence[ModeSearchOutcome]) -> list[GeneScore]:
        """The path so far."""
        path = [self.without_genes if self.walk.adding else self.with_all_genes]
        steps = [outcome for outcome in outcomes if isinstance(outcome, StepsOutcome)]
        for _, same_round in groupby(steps, lambda outcome: outcome.round):
            shares = [read_scores(outcome.scores) for outcome in same_round]
            if len(shares) == 1:
                path += shares[0]
            else:
                path.append(lowest(share[0] for share in shares))
        return path

    def batch(self, outcomes: Sequence[ModeSearchOutcome], common: MethodItem) -> list[StepsItem]:
        """A step with many trials is shared out; steps with few are taken several at a time."""
        path = self.scores(outcomes)
        genes = self.walk.choices(path)
        if not genes:
            return []
        recent = stored_scores(self.walk.recent(path))
        count = math.ceil(len(genes) / _TRIALS_PER_ITEM)
        if count == 1 or self.space.section.target:
            return [StepsItem(**fields_of(common), path=recent)]
        return [StepsItem(**fields_of(common), path=recent, genes=genes[first::count]) for first in range(count)]

    def work(self, item: StepsItem, evaluator: Evaluator, progress: Report) -> StepsOutcome:
        section = self.space.section
        path = read_scores(item.path)
        current = path[-1]
        progress(self._progress(f"{section.method}, from {len(current.active)} {section.over}", 0, current))
        if item.genes is None:
            scores = self._take_steps(path, evaluator, progress)
        else:
            scores = [evaluator.best_change(current, item.genes)]
        return StepsOutcome(scores=stored_scores(scores), round=item.round, glimpse=front_glimpse(self.space, scores))

    def runs(self, outcomes: Sequence[ModeSearchOutcome]) -> list[GeneticRun]:
        return []

    def _take_steps(self, path: list[GeneScore], evaluator: Evaluator, progress: Report) -> list[GeneScore]:
        section = self.space.section
        most = len(self.space.genes) if section.target else _STEPS_PER_ITEM
        steps = []
        for score in islice(self.walk.steps(evaluator, path), most):
            if section.target and len(score.active) > _AMPLITUDES_KEPT:
                steps.append(GeneScore(score.active, score.misfit))
            else:
                steps.append(score)
            progress(self._progress(f"{section.method}, {len(score.active)} {section.over}", len(steps) / most, score))
        return steps


class GeneticMethod(_SearchMethod):
    """A sweep: some runs of a genetic search at each penalty."""

    @property
    def evolutions(self) -> list[Evolution]:
        section = self.space.section
        return [
            Evolution(
                genes=self.space.genes,
                reference=self.reference,
                penalty=penalty,
                seed=(section.seed, number, repeat),
                crossover=section.crossover,
                linked=section.linked,
                patience=section.patience,
                generations=section.generations,
            )
            for number, penalty in enumerate(section.penalty or DEFAULT_PENALTIES)
            for repeat in range(section.repeats)
        ]

    def scores(self, outcomes: Sequence[ModeSearchOutcome]) -> list[GeneScore]:
        """All that any run has fitted."""
        scores = [self.without_genes]
        for outcome in _generations_among(outcomes):
            scores += read_scores(outcome.scores)
        return [*scores, self.with_all_genes]

    def batch(self, outcomes: Sequence[ModeSearchOutcome], common: MethodItem) -> list[GenerationsItem]:
        """Every run that has not ended goes on, knowing all that any run has fitted in earlier rounds."""
        first_population = Population([self.without_genes] * self.space.section.population).to_data()
        latest = {outcome.run: outcome.population for outcome in _generations_among(outcomes)}
        known = stored_scores(self.scores(outcomes))
        items = []
        for run, evolution in enumerate(self.evolutions):
            population = latest.get(run, first_population)
            if not evolution.has_ended(Population.from_data(population)):
                items.append(GenerationsItem(**fields_of(common), run=run, population=population, known=known))
        return items

    def work(self, item: GenerationsItem, evaluator: Evaluator, progress: Report) -> GenerationsOutcome:
        evolution = self.evolutions[item.run]
        cache = ScoreCache(evaluator, read_scores(item.known))
        history = []

        def note(population: Population) -> None:
            fitness = [evolution.fitness(member) for member in population.members]
            mean_fitness = sum(fitness) / len(fitness)
            history.append((population.generation, round(fitness[0], 4), round(mean_fitness, 4)))
            message = f"penalty {evolution.penalty:g}, generation {population.generation}"
            progress(self._progress(message, len(history) / _GENERATIONS_PER_ITEM, population.best))

        population = evolution.advanced(Population.from_data(item.population), cache, _GENERATIONS_PER_ITEM, note)
        winner = evolution.winner(population, cache).to_data() if evolution.has_ended(population) else None
        front = front_glimpse(self.space, cache.new)
        return GenerationsOutcome(
            run=item.run,
            population=population.to_data(),
            winner=winner,
            asked=cache.asked,
            scores=stored_scores(cache.new),
            glimpse=GenerationsGlimpse(**fields_of(front), run=item.run, penalty=evolution.penalty, history=history),
            round=item.round,
        )

    def runs(self, outcomes: Sequence[ModeSearchOutcome]) -> list[GeneticRun]:
        """Once all have ended."""
        runs = []
        for run, evolution in enumerate(self.evolutions):
            rounds = [outcome for outcome in _generations_among(outcomes) if outcome.run == run]
            runs.append(self._summary_of_run(evolution, rounds))
        return runs

    def _summary_of_run(self, evolution: Evolution, rounds: list[GenerationsOutcome]) -> GeneticRun:
        last = rounds[-1]
        assert last.winner is not None
        winner = GeneScore.from_data(last.winner)
        return GeneticRun(
            penalty=evolution.penalty,
            genes=self.space.genes.names_of(winner.active),
            misfit=winner.misfit,
            fitness=evolution.fitness(winner),
            converged=last.population.generation >= last.population.improved + evolution.patience,
            fitted=sum(len(outcome.scores) for outcome in rounds),
            asked=sum(outcome.asked for outcome in rounds),
            history=[generation for outcome in rounds for generation in outcome.glimpse.history],
        )


def _generations_among(outcomes: Sequence[ModeSearchOutcome]) -> list[GenerationsOutcome]:
    return [outcome for outcome in outcomes if isinstance(outcome, GenerationsOutcome)]


def method_of(space: ModeSpace, extremes: ExtremeScores) -> StepwiseMethod | GeneticMethod:
    if space.section.method == "genetic":
        return GeneticMethod.of(space, extremes)
    return StepwiseMethod.of(space, extremes)


def front_glimpse(space: ModeSpace, scores: list[GeneScore]) -> FrontGlimpse:
    front = front_of(scores)
    stride = len(front) // _GLIMPSE_POINTS + 1
    points = [(len(score.active), float(f"{score.misfit:.5g}")) for score in front[::stride]]
    return FrontGlimpse(over=space.section.over, against=space.against, front=points)
