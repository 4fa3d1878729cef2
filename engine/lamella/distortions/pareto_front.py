"""The best model of each size that a search has met, and how many genes are needed."""

from collections.abc import Iterable, Sequence

from lamella.distortions.genes import GeneScore

NEGLIGIBLE = 0.02
"""A gain in misfit / reference below which genes begin to fit the errors of measured data (Lewis 2018, Fig. 2.25)."""


def front_of(scores: Iterable[GeneScore]) -> list[GeneScore]:
    """By rising size."""
    best: dict[int, GeneScore] = {}
    for score in scores:
        if score.misfit < best.setdefault(len(score.active), score).misfit:
            best[len(score.active)] = score
    return [best[size] for size in sorted(best)]


def plateaus(front: Sequence[GeneScore], reference: float) -> list[tuple[int, float, float]]:
    """The models that win for some penalty, which form the lower convex hull: index, highest and lowest penalty."""
    found, at, upper = [], 0, float("inf")
    while True:
        slopes = [
            ((front[at].misfit - one.misfit) / reference / (len(one.active) - len(front[at].active)), index)
            for index, one in enumerate(front[at + 1 :], at + 1)
        ]
        lower, following = max(slopes, default=(0.0, at))
        found.append((at, upper, max(lower, 0.0)))
        if lower <= 0:
            return found
        at, upper = following, lower


def knee(front: Sequence[GeneScore], reference: float) -> tuple[int, float, float]:
    """The plateau over which the penalty changes by the largest factor, not counting negligible penalties."""
    first, *others = plateaus(front, reference)
    steep = [one for one in others if one[1] > NEGLIGIBLE]
    return max(steep, key=lambda one: one[1] / max(one[2], NEGLIGIBLE), default=first)
