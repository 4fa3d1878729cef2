"""The simplest adequate member of a tree of fitted subgroups, and the evidence for it.

On measured data every further parameter absorbs some error of the model, and Hamilton's test on all the points calls
that significant. So the choice is by BIC on the number of points that the best fit's correlated misfit is worth.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lamella.fit.model_choice import DECISIVE_BIC, bic, hamilton_test

_POOR_GOF = 2.0
_NAMED_RIVALS = 3
_FEWEST_NEEDLESS = 20

Contains = Callable[[int, int], bool]
"""Whether the first candidate's models include the second's, that is, whether it is a subgroup of it."""


@dataclass(frozen=True)
class SubgroupScore:
    id: int
    name: str
    chi_squared: float
    parameters: int
    independent_points: int


def independent_points(misfit: np.ndarray) -> int:
    """What weighted residuals are worth when each resembles its neighbour, as in a first-order autoregression."""
    likeness = float(misfit[1:] @ misfit[:-1]) / (float(misfit @ misfit) or 1.0)
    if likeness < 2 / np.sqrt(len(misfit)):
        return len(misfit)
    return max(round(len(misfit) * (1 - likeness) / (1 + likeness)), 2)


def effective_points(scores: Sequence[SubgroupScore]) -> int:
    """The closest fit has the least misfit that is due to the structure, so it speaks for the data.

    Its parameters beyond those of the leading candidate are needless. What each of them still takes from χ² measures
    the noise and the errors of the model together, as a deviance does in a quasi-likelihood fit.
    """
    closest = min(scores, key=lambda one: one.chi_squared)
    points = closest.independent_points
    leader = min(scores, key=lambda one: bic(one.chi_squared, one.parameters, points))
    needless, gain = closest.parameters - leader.parameters, leader.chi_squared - closest.chi_squared
    if needless < _FEWEST_NEEDLESS or gain <= 0:
        return points
    return min(points, max(round(closest.chi_squared * needless / gain), 2))


def ranked(scores: Sequence[SubgroupScore]) -> list[SubgroupScore]:
    points = effective_points(scores)
    return sorted(scores, key=lambda one: (bic(one.chi_squared, one.parameters, points), one.id))


def recommend(scores: Sequence[SubgroupScore], contains: Contains, points: int) -> dict[str, Any]:
    """`scores` must be distinct models: none has only the parameters of one of its supergroups."""
    fewer, (best, *others) = effective_points(scores), ranked(scores)
    lead = {
        one.id: bic(one.chi_squared, one.parameters, fewer) - bic(best.chi_squared, best.parameters, fewer)
        for one in scores
    }
    simpler = next((one for one in others if one.parameters < best.parameters), None)
    equal = next((one for one in others if one.parameters == best.parameters), None)
    richer = next((one for one in others if one.parameters > best.parameters), None)
    above = [one for one in others if one.parameters < best.parameters and contains(best.id, one.id)]
    below = [one for one in others if one.parameters > best.parameters and contains(one.id, best.id)]
    gains = {one.id: hamilton_test(best, one, points, fewer, len(below)) for one in below}
    strongest = min(below, key=lambda one: gains[one.id]["cautious_p_value"], default=None)
    tests = [hamilton_test(one, best, points, fewer, 1) for one in above[:1]] + (
        [gains[strongest.id]] if strongest else []
    )
    doubts = [
        one for one in others if (gains[one.id]["significant"] if one.id in gains else lead[one.id] < DECISIVE_BIC)
    ]
    roles = {"recommended": best, "simpler": simpler, "as simple": equal, "richer": richer}
    roles |= {"supergroup": above[0] if above else None, "subgroup": strongest}
    shown: dict[int, tuple[str, SubgroupScore]] = {}
    for role, one in [*roles.items(), *(("undecided", one) for one in doubts[:_NAMED_RIVALS])]:
        if one:
            shown.setdefault(one.id, (role, one))
    return {
        "id": best.id,
        "decided": bool(others) and not doubts,
        "undecided": [one.id for one in doubts],
        "simpler": simpler and simpler.id,
        "richer": richer and richer.id,
        "points": points,
        "independent_points": fewer,
        "evidence": [
            {
                "id": one.id,
                "role": role,
                "delta_bic": bic(one.chi_squared, one.parameters, points)
                - bic(best.chi_squared, best.parameters, points),
                "cautious_delta_bic": lead[one.id],
            }
            for role, one in shown.values()
        ],
        "hamilton": tests,
        "verdict": _verdict(best, others, doubts, lead, set(gains)) + _caveat(best, points, fewer),
    }


def _verdict(
    best: SubgroupScore,
    others: list[SubgroupScore],
    doubts: list[SubgroupScore],
    lead: dict[int, float],
    below: set[int],
) -> str:
    if not others:
        return f"Only {best.name} was fitted, so there is nothing to compare."
    if doubts:
        names, more, first = ", ".join(one.name for one in doubts[:_NAMED_RIVALS]), doubts[_NAMED_RIVALS:], doubts[0]
        cause = (
            f"BIC prefers {best.name}, but Hamilton's test prefers its subgroup {first.name}"
            if first.id in below
            else f"the BIC of {first.name} is only {lead[first.id]:.1f} higher, and {DECISIVE_BIC:g} is needed"
        )
        return (
            f"The data cannot decide between {best.name} and {names}{f' and {len(more)} more' * bool(more)}: {cause}."
        )
    text = f"The data favour {best.name}, with {best.parameters} parameters."
    if simpler := next((one for one in others if one.parameters < best.parameters), None):
        text += f" The nearest simpler candidate, {simpler.name}, has a BIC {lead[simpler.id]:.0f} higher."
    return text + " None of its subgroups fits significantly better." * bool(below)


def _caveat(best: SubgroupScore, points: int, fewer: int) -> str:
    gof = np.sqrt(best.chi_squared / max(points - best.parameters, 1))
    if gof < _POOR_GOF or fewer > points / 2:
        return ""
    return (
        f" It leaves a systematic misfit (GOF {gof:.1f}), which may hide a weak distortion. If peaks are unexplained, "
        "try a larger child cell."
    )
