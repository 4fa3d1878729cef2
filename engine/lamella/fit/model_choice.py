"""Which of several fits of the same data to believe."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lamella.fit.curves import Curves
from lamella.fit.significance import bic, hamilton_entry

DECISIVE_BIC = 6.0
"""A difference of 6 stands for odds of about 20 to 1."""
_POOR_GOF = 2.0
_SEVERAL_MINIMA = 1.01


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
    def of(cls, name: str, summary: Mapping[str, Any], curves: Iterable[Curves]) -> "FittedModel":
        pairs = [(one.observed / one.esd, one.calculated / one.esd, one.fitted) for one in curves]
        observed = np.concatenate([y[fitted] for y, _, fitted in pairs])
        misfit = np.concatenate([(y - calculated)[fitted] for y, calculated, fitted in pairs])
        signal, points = float(observed @ observed), len(observed)
        # Rexp² = (points − parameters)/signal, and it alone has the extracted intensities counted.
        parameters = round(points - signal * (summary["rexp"] / 100) ** 2)
        # Noise alone gives neighbours a correlation within about 2/√points.
        likeness = float(misfit[1:] @ misfit[:-1]) / (float(misfit @ misfit) or 1.0)
        likeness = likeness if likeness > 2 / np.sqrt(points) else 0.0
        independent = round(points * (1 - likeness) / (1 + likeness))
        chi_squared = signal * (summary["rwp"] / 100) ** 2
        return cls(name, chi_squared, parameters, points, independent, frozenset(summary["parameters"]), summary["gof"])

    def bic(self, points: int | None = None) -> float:
        return bic(self.chi_squared, self.parameters, points or self.points)


def nested_test(simple: FittedModel, rich: FittedModel) -> dict[str, Any] | None:
    """Hamilton's test, for a caller who knows that `rich` contains `simple`. None if it has no further parameters."""
    if not simple.parameters < rich.parameters < rich.points:
        return None
    false_minimum = rich.chi_squared > simple.chi_squared * _SEVERAL_MINIMA
    return hamilton_entry(simple, rich, rich.points, rich.independent_points) | {"false_minimum": false_minimum}


def verdict(candidates: Sequence[FittedModel], tests: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """`best` has the lowest BIC. It is `decided` only if no rival is left, even allowing for correlated misfit."""
    best, *others = sorted(candidates, key=FittedModel.bic)
    fewer = min(max(best.independent_points, max(one.parameters for one in candidates) + 1), best.points)
    causes = {one.name: cause for one in others if (cause := _doubt(best, one, fewer, tests))}
    if not others:
        text = f"Only {best.name} could be fitted, so there is nothing to compare."
    elif causes:
        text = f"The data cannot decide between {_listed([best.name, *causes])}: {next(iter(causes.values()))}."
        if beaten := [one.name for one in others if one.name not in causes]:
            text += f" They speak against {_listed(beaten)}."
    else:
        second = others[0]
        text = f"The data favour {best.name}: its BIC is {second.bic() - best.bic():.1f} below that of {second.name}."
        if second.parameters > best.parameters and second.chi_squared <= best.chi_squared * _SEVERAL_MINIMA:
            text += f" The further parameters of {second.name} gain too little to be needed."
    if best.gof > _POOR_GOF and fewer < best.points / 2:
        text += f" Even {best.name} leaves a systematic misfit (GOF {best.gof:.1f}), so the truth may be none of these."
    return {
        "best": best.name,
        "decided": bool(others) and not causes,
        "rivals": list(causes),
        "independent_points": fewer,
        "verdict": text,
    }


def _doubt(best: FittedModel, other: FittedModel, fewer: int, tests: Sequence[Mapping[str, Any]]) -> str | None:
    if (lead := other.bic() - best.bic()) < DECISIVE_BIC:
        return f"the BIC of {other.name} is only {lead:.1f} higher, and {DECISIVE_BIC:g} is needed"
    if other.bic(fewer) - best.bic(fewer) < DECISIVE_BIC:
        return f"{best.name} leads, but by too little for a misfit that is correlated from point to point"
    for test in tests:
        if (test["simple"], test["rich"]) == (best.name, other.name) and test["false_minimum"]:
            return f"{other.name} contains {best.name} and yet fits worse, so it stopped in a false minimum"
        if (test["simple"], test["rich"]) == (best.name, other.name) and test["significant"]:
            return f"BIC prefers {best.name}, but Hamilton's test prefers {other.name}"
    return None


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
