"""A small picture of a fit in progress."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lamella.fit.least_squares import Quadratic
from lamella.fit.objective import Objective
from lamella.forward.experiment import Experiment
from lamella.model.build import Setup
from lamella.parameters.quantities import Values

_BINS, _MOST_PATTERNS = 400, 4


@dataclass(frozen=True, eq=False)
class WatchedObjective(Objective):
    """Remembers where it was evaluated, which the minimiser's reports leave out."""

    seen: list[tuple[float, np.ndarray]] = field(default_factory=list)

    def __call__(self, x: np.ndarray) -> Quadratic:
        quadratic = super().__call__(x)
        if quadratic.is_finite:
            self.seen.append((quadratic.chi_squared, x))
        return quadratic

    def best_vector(self) -> np.ndarray:
        return self.values(min(self.seen, key=lambda one: one[0])[1]).vector


def extremes(y: np.ndarray, bins: int) -> np.ndarray:
    """The rising indices of the least and greatest value in each bin, so that thinning a curve keeps its peaks."""
    size = -(-len(y) // bins)
    rows = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    chosen = np.array([rows.argmin(axis=1), rows.argmax(axis=1)]) + size * np.arange(len(rows))
    return np.unique(np.minimum(chosen, len(y) - 1))


def thinned(experiment: Experiment, x: np.ndarray, observed: np.ndarray, calculated: np.ndarray) -> dict[str, Any]:
    kept = np.union1d(extremes(observed, _BINS), extremes(calculated, _BINS))
    curves = {"x": x, "observed": observed, "calculated": calculated}
    short = {key: [float(f"{value:.6g}") for value in curve[kept].tolist()] for key, curve in curves.items()}
    return {"name": experiment.name, "axis": experiment.axis, **short}


def fit_glimpse(setup: Setup, vector: np.ndarray) -> dict[str, Any]:
    """`patterns`: the name, axis, and thinned x, observed and calculated of the fitted points of the first few."""
    patterns = []
    for experiment in setup.experiments[:_MOST_PATTERNS]:
        measured = experiment.measured
        with np.errstate(all="ignore"):
            calculated = np.nan_to_num(experiment.calculate(Values(vector)).value, posinf=0, neginf=0)
        patterns.append(thinned(experiment, *(one[measured.fitted] for one in (measured.x, measured.y, calculated))))
    return {"patterns": patterns}
