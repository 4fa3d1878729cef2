"""The rounds of each search as items of work. An item's outcome has `round`, and the `scores` that it found."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any

from lamella.analyses.mode_search.space import Space
from lamella.distortions.genes import Evaluator, GeneScore, lowest
from lamella.distortions.genetic import Cache, Evolution, Population
from lamella.distortions.inclusion import Walk
from lamella.distortions.pareto_front import NEGLIGIBLE, front_of
from lamella.fit.progress import Progress
from lamella.results.old_outcome import Outcome

Item = dict[str, Any]
Report = Callable[[Progress], None]
SWEEP = (0.3, 0.1, 0.03)
_TRIALS_AN_ITEM, _STEPS_AN_ITEM, _GENERATIONS_AN_ITEM = 48, 6, 40
_AMPLITUDES_KEPT = 32
"""A longer walk to a target stores no amplitudes, which are quick to find again."""


def scores_of(outcome: Outcome) -> list[GeneScore]:
    return [GeneScore.from_data(one) for one in outcome["scores"]]


@dataclass(frozen=True)
class _SearchMethod:
    space: Space
    none: GeneScore
    all: GeneScore

    @property
    def reference(self) -> float:
        """Rwp(min). A target is matched exactly, so a tenth of the parent's distance stands in for that."""
        floor = max(self.none.misfit / 10, self.space.section.tolerance) if self.space.section.target else 1e-9
        return max(self.all.misfit, floor)

    def _progress(self, message: str, fraction: float, score: GeneScore) -> Progress:
        return Progress(message, fraction, None if self.space.section.target else score.misfit)


class Stepwise(_SearchMethod):
    @property
    def walk(self) -> Walk:
        section, genes = self.space.section, self.space.genes
        adding = section.method == "inclusion"
        if section.target:
            return Walk(genes, adding, section.most, enough=0 if section.most else section.tolerance / 10)
        least = 0 if section.most else min([NEGLIGIBLE, *(section.penalty or ())]) * self.reference
        return Walk(genes, adding, section.most, least_gain=least, patience=2, shortlist=section.shortlist)

    def path(self, outcomes: list[Outcome]) -> list[GeneScore]:
        path = [self.none if self.walk.adding else self.all]
        for _, group in groupby(outcomes, lambda one: one["round"]):
            parts = [scores_of(one) for one in group]
            path += parts[0] if len(parts) == 1 else [lowest(part[0] for part in parts)]
        return path

    def scores(self, outcomes: list[Outcome]) -> list[GeneScore]:
        return self.path(outcomes)

    def batch(self, outcomes: list[Outcome]) -> list[Item]:
        """A step with many trials is shared out; steps with few are taken several at a time."""
        path = self.path(outcomes)
        genes, common = self.walk.choices(path), {"path": [one.to_data() for one in path[-self.walk.patience - 1 :]]}
        parts = 1 if self.space.section.target else -(-len(genes) // _TRIALS_AN_ITEM)
        if parts > 1:
            return [{**common, "genes": genes[part::parts]} for part in range(parts)]
        return [common] if genes else []

    def work(self, item: Item, evaluator: Evaluator, progress: Report) -> Outcome:
        path, section, found = [GeneScore.from_data(one) for one in item["path"]], self.space.section, []
        progress(self._progress(f"{section.method}, from {len(path[-1].active)} {section.over}", 0, path[-1]))
        if "genes" in item:
            return {"scores": [evaluator.best_change(path[-1], item["genes"]).to_data()]}
        most = len(self.space.genes) if section.target else _STEPS_AN_ITEM
        for score in islice(self.walk.steps(evaluator, path), most):
            bare = section.target and len(score.active) > _AMPLITUDES_KEPT
            found.append((GeneScore(score.active, score.misfit) if bare else score).to_data())
            progress(self._progress(f"{section.method}, {len(score.active)} {section.over}", len(found) / most, score))
        return {"scores": found}

    def describe(self, outcomes: list[Outcome]) -> dict[str, Any]:
        return {"runs": []}


class Genetic(_SearchMethod):
    @property
    def runs(self) -> list[Evolution]:
        section = self.space.section
        options = (section.crossover, section.linked, section.patience, section.generations)
        return [
            Evolution(self.space.genes, self.reference, penalty, (section.seed, number, repeat), *options)
            for number, penalty in enumerate(section.penalty or SWEEP)
            for repeat in range(section.repeats)
        ]

    def scores(self, outcomes: list[Outcome]) -> list[GeneScore]:
        return [self.none, *(score for one in outcomes for score in scores_of(one)), self.all]

    def batch(self, outcomes: list[Outcome]) -> list[Item]:
        """Every run that has not ended goes on, knowing all that any run has fitted in earlier rounds."""
        start = Population([self.none] * self.space.section.population).to_data()
        states = dict.fromkeys(range(len(self.runs)), start) | {one["run"]: one["population"] for one in outcomes}
        known = [one.to_data() for one in self.scores(outcomes)]
        return [
            {"run": number, "population": states[number], "known": known}
            for number, run in enumerate(self.runs)
            if not run.has_ended(Population.from_data(states[number]))
        ]

    def work(self, item: Item, evaluator: Evaluator, progress: Report) -> Outcome:
        run, history = self.runs[item["run"]], []
        cache = Cache(evaluator, map(GeneScore.from_data, item["known"]))

        def seen(population: Population) -> None:
            fitness, best = [run.fitness(one) for one in population.members], population.members[0]
            history.append([population.generation, round(fitness[0], 4), round(sum(fitness) / len(fitness), 4)])
            message = f"penalty {run.penalty:g}, generation {population.generation}"
            progress(self._progress(message, len(history) / _GENERATIONS_AN_ITEM, best))

        population = run.advanced(Population.from_data(item["population"]), cache, _GENERATIONS_AN_ITEM, seen)
        winner = run.winner(population, cache).to_data() if run.has_ended(population) else None
        return {
            "run": item["run"],
            "population": population.to_data(),
            "winner": winner,
            "asked": cache.asked,
            "scores": [one.to_data() for one in cache.new],
            "glimpse": {"run": item["run"], "penalty": run.penalty, "history": history},
        }

    def describe(self, outcomes: list[Outcome]) -> dict[str, Any]:
        runs = []
        for number, run in enumerate(self.runs):
            own = [one for one in outcomes if one["run"] == number]
            winner, last = GeneScore.from_data(own[-1]["winner"]), own[-1]["population"]
            runs.append(
                {
                    "penalty": run.penalty,
                    "genes": [self.space.genes.names[gene] for gene in winner.active],
                    "misfit": winner.misfit,
                    "fitness": run.fitness(winner),
                    "converged": last["generation"] >= last["improved"] + run.patience,
                    "fitted": sum(len(one["scores"]) for one in own),
                    "asked": sum(one["asked"] for one in own),
                    "history": [row for one in own for row in one["glimpse"]["history"]],
                }
            )
        return {"runs": runs}


def method_of(space: Space, first: Outcome) -> Stepwise | Genetic:
    """`first` is the outcome of the preparation."""
    return (Genetic if space.section.method == "genetic" else Stepwise)(space, *scores_of(first))


def front_glimpse(space: Space, scores: list[GeneScore]) -> dict[str, Any]:
    front = front_of(scores)
    points = [[len(one.active), float(f"{one.misfit:.5g}")] for one in front[:: len(front) // 200 + 1]]
    return {"over": space.section.over, "against": "target" if space.section.target else "patterns", "front": points}
