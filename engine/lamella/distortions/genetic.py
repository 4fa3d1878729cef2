"""The genetic search of Lewis 2018, section 2.11. It lowers the fitness, misfit / reference + penalty · genes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lamella.distortions.genes import Active, Evaluator, Genes, GeneScore, switched

_TOURNAMENT, _EXCHANGED = 3, 0.2


class Cache:
    """No set of genes is fitted twice. A score does not depend on the penalty, so a whole sweep shares them."""

    def __init__(self, evaluator: Evaluator, known: Iterable[GeneScore] = ()) -> None:
        self._evaluator, self._scores = evaluator, {one.active: one for one in known}
        self.new: list[GeneScore] = []
        self.asked = 0

    def fit(self, active: Active, near: GeneScore | None) -> GeneScore:
        self.asked += 1
        if active not in self._scores:
            self._scores[active] = self._evaluator.fit(active, near)
            self.new.append(self._scores[active])
        return self._scores[active]


@dataclass(frozen=True)
class Population:
    """All that a search needs to go on."""

    members: list[GeneScore]
    """The best ever seen is first."""
    generation: int = 0
    improved: int = 0
    """The generation in which that one appeared."""

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Population":
        return cls([GeneScore.from_data(one) for one in data["members"]], data["generation"], data["improved"])

    def to_data(self) -> dict[str, Any]:
        return {**vars(self), "members": [one.to_data() for one in self.members]}


@dataclass(frozen=True)
class Evolution:
    genes: Genes
    reference: float
    """The misfit with every gene active."""
    penalty: float
    seed: tuple[int, ...] = (1,)
    crossover: float = 0.8
    """The share of offspring that come from crossover. The rest are mutants."""
    linked: bool = True
    patience: int = 50
    """Generations without a better model, after which the search ends."""
    generations: int = 1000

    def fitness(self, score: GeneScore) -> float:
        return score.misfit / self.reference + self.penalty * len(score.active)

    def has_ended(self, population: Population) -> bool:
        return population.generation >= min(self.generations, population.improved + self.patience)

    def crossed(self, first: Active, second: Active, random: np.random.Generator) -> Active:
        """`first`, with some genes as in `second`: single ones or whole blocks, with even odds."""
        units = self.genes.blocks if random.random() < 0.5 else self._units()
        taken = {gene for at in np.flatnonzero(random.random(len(units)) < _EXCHANGED) for gene in units[int(at)]}
        return tuple(sorted(set(first) - taken | set(second) & taken))

    def mutated(self, active: Active, random: np.random.Generator) -> Active:
        """At least one gene, or branch, is switched; seldom more than two."""
        units = self._units()
        chosen = random.choice(len(units), min(random.geometric(0.75), len(units)), replace=False)
        return switched(active, (gene for at in chosen for gene in units[at]))

    def _units(self) -> list[Active]:
        return list(self.genes.branches) if self.linked else [(gene,) for gene in range(len(self.genes))]

    def next_generation(self, population: Population, cache: Cache) -> Population:
        """Each generation has its own random numbers, so it does not matter where a search is paused."""
        random, members = np.random.default_rng([*self.seed, population.generation]), population.members
        fitness = np.array([self.fitness(one) for one in members])
        entrants = random.integers(len(members), size=(2 * len(members), _TOURNAMENT))
        winners = [members[row[fitness[row].argmin()]] for row in entrants]
        offspring = []
        for first, second in zip(winners[2::2], winners[3::2], strict=True):
            crossing = random.random() < self.crossover
            child = (
                self.crossed(first.active, second.active, random) if crossing else self.mutated(first.active, random)
            )
            offspring.append(cache.fit(child, first))
        ranked, generation = sorted([members[0], *offspring], key=self.fitness), population.generation + 1
        better = self.fitness(ranked[0]) < fitness[0] - 1e-6
        return Population(ranked, generation, generation if better else population.improved)

    def advanced(
        self, population: Population, cache: Cache, generations: int, seen: Callable[[Population], None]
    ) -> Population:
        """After at most so many more generations.

        Before it ends, a search tries every single switch that chance has not, and goes on if one is better.
        """
        for _ in range(generations):
            if self.has_ended(population):
                break
            population = self.next_generation(population, cache)
            if self.has_ended(population):
                best = self._descended(population.members[0], self._units(), cache)
                if best != population.members[0]:
                    members = [best, *population.members[:-1]]
                    population = replace(population, members=members, improved=population.generation)
            seen(population)
        return population

    def _descended(self, best: GeneScore, units: list[Active], cache: Cache) -> GeneScore:
        while True:
            near = (cache.fit(switched(best.active, unit), best) for unit in units)
            found = min(near, key=self.fitness, default=best)
            if self.fitness(found) >= self.fitness(best) - 1e-6:
                return best
            best = found

    def winner(self, population: Population, cache: Cache) -> GeneScore:
        """The best model, with its links undone: a gene of an active branch stays only if it is worth its penalty."""
        best = population.members[0]
        return self._descended(best, [(gene,) for gene in best.active], cache)
