"""What the genetic and stepwise searches switch on and off, and what they ask of whatever judges a choice."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

_SAME_MISFIT = 1e-9
"""Relative. Genes that symmetry relates fit alike, and rounding must not decide between them."""

Active = tuple[int, ...]
"""Indices of genes, rising."""
StoredScore = tuple[Sequence[int], float, Sequence[float]]
"""The fields of a GeneScore, in order. A search stores thousands, so they have no keys."""


@dataclass(frozen=True)
class GeneScore:
    """The best fit that some genes allow."""

    active: Active
    misfit: float
    """Rwp in %, or a distance in Å. Its square is in proportion to χ²."""
    amplitudes: Sequence[float] = field(default=(), compare=False)
    """Of the active genes' columns, in order."""

    @classmethod
    def from_data(cls, data: StoredScore) -> "GeneScore":
        active, misfit, amplitudes = data
        return cls(tuple(active), misfit, amplitudes)

    def to_data(self) -> StoredScore:
        return list(self.active), self.misfit, list(self.amplitudes)


def stored_scores(scores: Iterable[GeneScore]) -> list[StoredScore]:
    return [score.to_data() for score in scores]


def read_scores(stored: Iterable[StoredScore]) -> list[GeneScore]:
    return [GeneScore.from_data(data) for data in stored]


class Evaluator(Protocol):
    def fit(self, active: Active, near: GeneScore | None = None) -> GeneScore:
        """`near` is a fit of similar genes to start from. The same arguments must give the same answer."""
        ...

    def best_change(self, current: GeneScore, genes: Sequence[int]) -> GeneScore:
        """The best fit that differs from `current` by switching one of `genes`. See `try_each`."""
        ...


def switched(active: Iterable[int], genes: Iterable[int]) -> Active:
    return tuple(sorted(set(active).symmetric_difference(genes)))


def lowest(scores: Iterable[GeneScore]) -> GeneScore:
    """The first of those that differ from the least misfit only by rounding."""
    scores = list(scores)
    least = min(score.misfit for score in scores)
    return next(score for score in scores if score.misfit <= least * (1 + _SAME_MISFIT))


def try_each(evaluator: Evaluator, current: GeneScore, genes: Sequence[int]) -> GeneScore:
    """`best_change` for an evaluator that knows no shorter way."""
    return lowest(evaluator.fit(switched(current.active, [gene]), current) for gene in genes)


def indices_by_key(keys: Iterable[Hashable]) -> list[Active]:
    """The indices of equal keys, in order of first appearance."""
    indices_of: dict[Hashable, list[int]] = {}
    for index, key in enumerate(keys):
        indices_of.setdefault(key, []).append(index)
    return [tuple(indices) for indices in indices_of.values()]


def singly(indices: Iterable[int]) -> list[Active]:
    """Each in a group of its own."""
    return [(index,) for index in indices]


@dataclass(frozen=True, eq=False)
class Genes:
    """A gene frees one column of a matrix of mode vectors, or several, such as all the modes of an irrep."""

    names: Sequence[str]
    members: Sequence[Active]
    """Each gene's columns."""
    blocks: Sequence[Active]
    """Genes that block crossover exchanges together: those of one irrep, or of one atom."""
    branches: Sequence[Active]
    """Genes that linking switches together: one component of an order parameter, on every site."""

    def __len__(self) -> int:
        return len(self.names)

    def columns(self, active: Iterable[int]) -> np.ndarray:
        return np.array([column for gene in active for column in self.members[gene]], dtype=int)

    def names_of(self, active: Iterable[int]) -> list[str]:
        return [self.names[gene] for gene in active]
