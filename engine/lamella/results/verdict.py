"""Which of several finished fits of the same data to believe, and why."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lamella.fit.curves import Curves
from lamella.fit.model_choice import DECISIVE_BIC, HamiltonTest, bic, hamilton_test, independent_points
from lamella.numerics.records import fields_of, record
from lamella.results.summary import FitSummary

_POOR_GOF = 2.0
"""A judgement: beyond it, three quarters of χ² are not noise."""
_SEVERAL_MINIMA = 1.01
"""A judgement: two fits in one minimum differ in χ² by far less than this factor."""


@dataclass(frozen=True)
class FittedModel:
    name: str
    chi_squared: float
    """Of the points alone, without restraints."""
    parameters: int
    """With the intensities of Pawley phases."""
    points: int
    independent_points: int
    """What the points are worth when the misfit of each resembles that of its neighbour."""
    refined: frozenset[str]
    gof: float

    @classmethod
    def of(cls, name: str, summary: FitSummary, patterns: Iterable[Curves]) -> "FittedModel":
        patterns = list(patterns)
        observed = np.concatenate([(curves.observed / curves.esd)[curves.fitted] for curves in patterns])
        calculated = np.concatenate([(curves.calculated / curves.esd)[curves.fitted] for curves in patterns])
        signal = float(observed @ observed)
        points = len(observed)
        return cls(
            name=name,
            chi_squared=signal * (summary.rwp / 100) ** 2,
            # Rexp² = (points − parameters)/signal, and it alone has the extracted intensities counted.
            parameters=round(points - signal * (summary.rexp / 100) ** 2),
            points=points,
            independent_points=independent_points(observed - calculated),
            refined=frozenset(summary.parameters),
            gof=summary.gof,
        )

    def bic(self, points: int | None = None) -> float:
        return bic(self.chi_squared, self.parameters, points or self.points)


@record
class NestedTest(HamiltonTest):
    """Hamilton's test of two refinements, one of which contains the other."""

    false_minimum: bool
    """Whether the rich model fits worse, which it cannot do at its true minimum."""


@record
class Verdict:
    best: str
    """The model with the lowest BIC."""
    decided: bool
    """Whether no rival is left, even allowing for correlated misfit."""
    rivals: Sequence[str]
    independent_points: int
    verdict: str
    """The same in words."""


def nested_test(simple: FittedModel, rich: FittedModel) -> NestedTest | None:
    """For a caller who knows that `rich` contains `simple`. None if it has no further parameters."""
    if not simple.parameters < rich.parameters < rich.points:
        return None
    test = hamilton_test(simple, rich, rich.points, rich.independent_points)
    return NestedTest(**fields_of(test), false_minimum=rich.chi_squared > simple.chi_squared * _SEVERAL_MINIMA)


def verdict(fits: Sequence[FittedModel], tests: Sequence[NestedTest]) -> Verdict:
    best, *others = sorted(fits, key=FittedModel.bic)
    fewest = max(fit.parameters for fit in fits) + 1
    independent = min(max(best.independent_points, fewest), best.points)
    doubts = {}
    for other in others:
        if doubt := _doubt(best, other, independent, tests):
            doubts[other.name] = doubt
    text = _in_words(best, others, doubts)
    if best.gof > _POOR_GOF and independent < best.points / 2:
        text += f" Even {best.name} leaves a systematic misfit (GOF {best.gof:.1f}), so the truth may be none of these."
    decided = bool(others) and not doubts
    return Verdict(best=best.name, decided=decided, rivals=list(doubts), independent_points=independent, verdict=text)


def _doubt(best: FittedModel, other: FittedModel, independent: int, tests: Sequence[NestedTest]) -> str | None:
    """Why `other` is not ruled out."""
    lead = other.bic() - best.bic()
    if lead < DECISIVE_BIC:
        return f"the BIC of {other.name} is only {lead:.1f} higher, and {DECISIVE_BIC:g} is needed"
    if other.bic(independent) - best.bic(independent) < DECISIVE_BIC:
        return f"{best.name} leads, but by too little for a misfit that is correlated from point to point"
    for test in tests:
        if test.simple != best.name or test.rich != other.name:
            continue
        if test.false_minimum:
            return f"{other.name} contains {best.name} and yet fits worse, so it stopped in a false minimum"
        if test.significant:
            return f"BIC prefers {best.name}, but Hamilton's test prefers {other.name}"
    return None


def _in_words(best: FittedModel, others: Sequence[FittedModel], doubts: dict[str, str]) -> str:
    if not others:
        return f"Only {best.name} could be fitted, so there is nothing to compare."
    if doubts:
        first_doubt = next(iter(doubts.values()))
        text = f"The data cannot decide between {_listed([best.name, *doubts])}: {first_doubt}."
        beaten = [other.name for other in others if other.name not in doubts]
        if beaten:
            text += f" They speak against {_listed(beaten)}."
        return text
    second = others[0]
    text = f"The data favour {best.name}: its BIC is {second.bic() - best.bic():.1f} below that of {second.name}."
    if second.parameters > best.parameters and second.chi_squared <= best.chi_squared * _SEVERAL_MINIMA:
        text += f" The further parameters of {second.name} gain too little to be needed."
    return text


def _listed(names: Sequence[str]) -> str:
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"
