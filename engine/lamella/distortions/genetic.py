"""The genetic search of Lewis 2018, section 2.11. It lowers the fitness, misfit / reference + penalty · genes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lamella.distortions.genes import (
    Active,
    Evaluator,
    Genes,
    GeneScore,
    StoredScore,
    read_scores,
    singly,
    stored_scores,
    switched,
)
from lamella.numerics.records import record

_TOURNAMENT = 3
"""A parent is the fittest of so many members, drawn at random. A judgement: more would cost diversity."""
_BLOCK_CROSSOVER = 0.5
"""The share of crossovers that exchange whole blocks (Lewis 2018, Fig. 2.24)."""
_EXCHANGED = 0.2
"""The chance that a crossover takes any one gene or block from the second parent. A judgement."""
_SINGLE_MUTATION = 0.75
"""The chance that a mutation stops after each switch. A judgement: a larger change seldom gives a better model."""
_LEAST_IMPROVEMENT = 1e-6
"""Of the fitness. A judgement: less than this is the imprecision of a fit, and would keep a search from ending."""


class ScoreCache:
    """No set of genes is fitted twice. A score does not depend on the penalty, so a whole sweep shares them.

    `new` lists the scores that it had to fit, and `asked` counts all requests.
    """

    def __init__(self, evaluator: Evaluator, known: Iterable[GeneScore] = ()) -> None:
        self._evaluator = evaluator
        self._scores = {score.active: score for score in known}
        self.new: list[GeneScore] = []
        self.asked = 0

    def fit(self, active: Active, near: GeneScore | None) -> GeneScore:
        self.asked += 1
        if active not in self._scores:
            self._scores[active] = self._evaluator.fit(active, near)
            self.new.append(self._scores[active])
        return self._scores[active]


@record
class StoredPopulation:
    """A Population as it is kept between items of work."""

    members: Sequence[StoredScore]
    generation: int
    improved: int


@dataclass(frozen=True)
class Population:
    """All that a search needs to go on."""

    members: list[GeneScore]
    """The best ever seen is first."""
    generation: int = 0
    improved: int = 0
    """The generation in which the best appeared."""

    @classmethod
    def from_data(cls, data: StoredPopulation) -> "Population":
        return cls(read_scores(data.members), data.generation, data.improved)

    def to_data(self) -> StoredPopulation:
        return StoredPopulation(members=stored_scores(self.members), generation=self.generation, improved=self.improved)

    @property
    def best(self) -> GeneScore:
        return self.members[0]


@dataclass(frozen=True)
class Evolution:
    """The rules of one genetic search."""

    genes: Genes
    reference: float
    """The misfit with every gene active."""
    penalty: float
    seed: tuple[int, ...] = (1,)
    crossover: float = 0.8
    """The share of offspring that come from crossover; the rest are mutants. See Lewis 2018, Fig. 2.31."""
    linked: bool = True
    """Whether the genes of a branch are switched together."""
    patience: int = 50
    """Generations without a better model, after which the search ends."""
    generations: int = 1000
    """The most in all."""

    def fitness(self, score: GeneScore) -> float:
        return score.misfit / self.reference + self.penalty * len(score.active)

    def has_ended(self, population: Population) -> bool:
        return population.generation >= min(self.generations, population.improved + self.patience)

    def crossed(self, first: Active, second: Active, random: np.random.Generator) -> Active:
        """`first`, with some genes as in `second`: single ones or whole blocks."""
        units = self.genes.blocks if random.random() < _BLOCK_CROSSOVER else self._units()
        exchanged: set[int] = set()
        for index in np.flatnonzero(random.random(len(units)) < _EXCHANGED):
            exchanged.update(units[int(index)])
        from_first = set(first) - exchanged
        from_second = set(second) & exchanged
        return tuple(sorted(from_first | from_second))

    def mutated(self, active: Active, random: np.random.Generator) -> Active:
        """At least one gene, or branch, is switched; seldom more than two."""
        units = self._units()
        count = min(random.geometric(_SINGLE_MUTATION), len(units))
        chosen = random.choice(len(units), count, replace=False)
        return switched(active, (gene for index in chosen for gene in units[index]))

    def next_generation(self, population: Population, cache: ScoreCache) -> Population:
        """Each generation has its own random numbers, so it does not matter where a search is paused."""
        random = np.random.default_rng([*self.seed, population.generation])
        offspring = []
        for first, second in self._parents(population, random):
            if random.random() < self.crossover:
                active = self.crossed(first.active, second.active, random)
            else:
                active = self.mutated(first.active, random)
            offspring.append(cache.fit(active, first))
        ranked = sorted([population.best, *offspring], key=self.fitness)
        generation = population.generation + 1
        improved = generation if self._is_fitter(ranked[0], population.best) else population.improved
        return Population(ranked, generation, improved)

    def advanced(
        self, population: Population, cache: ScoreCache, generations: int, seen: Callable[[Population], None]
    ) -> Population:
        """After at most so many more generations, each of which is shown to `seen`.

        Before it ends, a search tries every single switch that chance has not, and goes on if one is better.
        """
        for _ in range(generations):
            if self.has_ended(population):
                break
            population = self.next_generation(population, cache)
            if self.has_ended(population):
                best = self._local_optimum(population.best, self._units(), cache)
                if best != population.best:
                    members = [best, *population.members[:-1]]
                    population = replace(population, members=members, improved=population.generation)
            seen(population)
        return population

    def winner(self, population: Population, cache: ScoreCache) -> GeneScore:
        """The best model, with its links undone: a gene of an active branch stays only if it is worth its penalty."""
        return self._local_optimum(population.best, singly(population.best.active), cache)

    def _units(self) -> list[Active]:
        """The sets of genes that are switched as one."""
        return list(self.genes.branches) if self.linked else singly(range(len(self.genes)))

    def _is_fitter(self, score: GeneScore, other: GeneScore) -> bool:
        return self.fitness(score) < self.fitness(other) - _LEAST_IMPROVEMENT

    def _parents(self, population: Population, random: np.random.Generator) -> list[tuple[GeneScore, GeneScore]]:
        """A pair of winners of tournaments for each place in the next generation, but the first: the best keeps it."""
        members = population.members
        fitness = np.array([self.fitness(member) for member in members])
        tournaments = random.integers(len(members), size=(2 * len(members), _TOURNAMENT))
        winners = [members[entrants[fitness[entrants].argmin()]] for entrants in tournaments]
        pairs = list(zip(winners[0::2], winners[1::2], strict=True))
        return pairs[1:]

    def _local_optimum(self, best: GeneScore, units: list[Active], cache: ScoreCache) -> GeneScore:
        """Makes the best switch of one unit, for as long as that gains."""
        while True:
            neighbours = (cache.fit(switched(best.active, unit), best) for unit in units)
            fittest = min(neighbours, key=self.fitness, default=best)
            if not self._is_fitter(fittest, best):
                return best
            best = fittest
