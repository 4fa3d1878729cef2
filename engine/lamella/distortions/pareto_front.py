"""The best model of each size that a search has met, and how many genes are needed.

At a penalty p, the fittest model is that with the least misfit / reference + p · genes.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lamella.distortions.genes import GeneScore

NEGLIGIBLE = 0.02
"""A gain in misfit / reference below which genes begin to fit the errors of measured data (Lewis 2018, Fig. 2.25)."""


class Plateau(NamedTuple):
    """The range of penalties over which one model is the fittest."""

    model: int
    """Its index in the front."""
    highest_penalty: float
    lowest_penalty: float


def front_of(scores: Iterable[GeneScore]) -> list[GeneScore]:
    """By rising size."""
    best_of_size: dict[int, GeneScore] = {}
    for score in scores:
        size = len(score.active)
        if size not in best_of_size or score.misfit < best_of_size[size].misfit:
            best_of_size[size] = score
    return [best_of_size[size] for size in sorted(best_of_size)]


def plateaus(front: Sequence[GeneScore], reference: float) -> list[Plateau]:
    """By falling penalty. Their models form the lower convex hull of the front."""
    hull = []
    current = 0
    highest_penalty = math.inf
    while True:
        larger = range(current + 1, len(front))
        gains = [(_gain_per_gene(front[current], front[index], reference), index) for index in larger]
        gain, following = max(gains, default=(0.0, current))
        hull.append(Plateau(current, highest_penalty, max(gain, 0.0)))
        if gain <= 0:
            return hull
        current = following
        highest_penalty = gain


def _gain_per_gene(smaller: GeneScore, larger: GeneScore, reference: float) -> float:
    """This is also the penalty at which the two are equally fit."""
    return (smaller.misfit - larger.misfit) / reference / (len(larger.active) - len(smaller.active))


def knee(front: Sequence[GeneScore], reference: float) -> Plateau:
    """The plateau over which the penalty changes by the largest factor, not counting negligible penalties."""

    def width(plateau: Plateau) -> float:
        return plateau.highest_penalty / max(plateau.lowest_penalty, NEGLIGIBLE)

    smallest, *others = plateaus(front, reference)
    worthwhile = [plateau for plateau in others if plateau.highest_penalty > NEGLIGIBLE]
    return max(worthwhile, key=width, default=smallest)
