"""Inclusion and exclusion: one gene is switched at each step, whichever leaves the best fit (Lewis 2018, 2.15)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lamella.distortions.genes import Evaluator, Genes, GeneScore


@dataclass(frozen=True)
class Walk:
    genes: Genes
    adding: bool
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
        gains = -np.diff([one.misfit for one in path[-self.patience - 1 :]])
        stalled = self.least_gain > 0 and len(gains) == self.patience and gains.max() < self.least_gain
        if stalled or current.misfit <= self.enough or len(current.active) >= (self.most or len(self.genes)):
            return []
        return sorted(set(range(len(self.genes))).difference(current.active))

    def _weakest(self, current: GeneScore) -> list[int]:
        if self.shortlist is None or len(current.active) <= self.shortlist:
            return list(current.active)
        starts = np.cumsum([0, *(len(self.genes.members[gene]) for gene in current.active[:-1])])
        sizes = np.add.reduceat(np.square(current.amplitudes), starts)
        return sorted(current.active[at] for at in np.argsort(sizes, kind="stable")[: self.shortlist])

    def steps(self, evaluator: Evaluator, path: Sequence[GeneScore]) -> Iterator[GeneScore]:
        """Those that follow `path`, which starts with no genes for an inclusion and with all for an exclusion."""
        path = list(path)
        while genes := self.choices(path):
            path.append(evaluator.best_change(path[-1], genes))
            yield path[-1]
