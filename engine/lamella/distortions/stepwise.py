"""Inclusion and exclusion: one gene is switched at each step, whichever leaves the best fit (Lewis 2018, 2.15)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lamella.distortions.genes import Evaluator, Genes, GeneScore


@dataclass(frozen=True)
class StepwiseSearch:
    """The rules of one stepwise search. Its `path` is the model after each step so far."""

    genes: Genes
    adding: bool
    """True for an inclusion, and False for an exclusion."""
    most: int | None = None
    """An inclusion ends with so many genes,"""
    enough: float = 0.0
    """or at so low a misfit,"""
    least_gain: float = 0.0
    """or once each of the last `patience` steps has lowered the misfit by less than this."""
    patience: int = 3
    shortlist: int | None = None
    """An exclusion tries only so many genes at a step, those of the least amplitude."""

    def choices(self, path: Sequence[GeneScore]) -> list[int]:
        """The genes to try after these steps. There are none at the end."""
        current = path[-1]
        if not self.adding:
            return self._weakest(current)
        is_full = len(current.active) >= (self.most or len(self.genes))
        if is_full or current.misfit <= self.enough or self._has_stalled(path):
            return []
        return sorted(set(range(len(self.genes))).difference(current.active))

    def steps(self, evaluator: Evaluator, path: Sequence[GeneScore]) -> Iterator[GeneScore]:
        """Those that follow `path`, which starts with no genes for an inclusion and with all for an exclusion."""
        path = list(path)
        while genes := self.choices(path):
            path.append(evaluator.best_change(path[-1], genes))
            yield path[-1]

    def recent(self, path: Sequence[GeneScore]) -> Sequence[GeneScore]:
        """The end of the path, which is all that the next steps depend on."""
        return path[-self.patience - 1 :]

    def _has_stalled(self, path: Sequence[GeneScore]) -> bool:
        gains = -np.diff([score.misfit for score in self.recent(path)])
        return self.least_gain > 0 and len(gains) == self.patience and gains.max() < self.least_gain

    def _weakest(self, current: GeneScore) -> list[int]:
        if self.shortlist is None or len(current.active) <= self.shortlist:
            return list(current.active)
        column_counts = [len(self.genes.members[gene]) for gene in current.active]
        first_columns = np.cumsum([0, *column_counts[:-1]])
        squared_amplitudes = np.add.reduceat(np.square(current.amplitudes), first_columns)
        weakest = np.argsort(squared_amplitudes, kind="stable")[: self.shortlist]
        return sorted(current.active[index] for index in weakest)
