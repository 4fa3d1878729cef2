"""A small picture of a fit in progress."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lamella.fit.least_squares import Quadratic
from lamella.fit.objective import Objective
from lamella.forward.experiment import Experiment
from lamella.model.build import Setup
from lamella.numerics.records import record
from lamella.parameters.quantities import Values

_BINS = 400
"""Each gives up to four points, which is about one a pixel across a page."""
_MOST_PATTERNS = 4
"""As many as a progress page has room for."""


@dataclass(frozen=True, eq=False)
class WatchedObjective(Objective):
    """Remembers where it was evaluated, which the minimiser's reports leave out."""

    seen: list[tuple[float, np.ndarray]] = field(default_factory=list)
    """χ², and the point."""

    def __call__(self, x: np.ndarray) -> Quadratic:
        quadratic = super().__call__(x)
        if quadratic.is_finite:
            self.seen.append((quadratic.chi_squared, x))
        return quadratic

    def best_vector(self) -> np.ndarray:
        _, best = min(self.seen, key=lambda visit: visit[0])
        return self.values(best).vector


@record
class ThinnedPattern:
    """Few enough of the fitted points to send often, with the peaks kept."""

    name: str
    axis: str
    x: Sequence[float]
    observed: Sequence[float]
    calculated: Sequence[float]


@record
class PatternsGlimpse:
    patterns: Sequence[ThinnedPattern]


def extremes(y: np.ndarray, bins: int) -> np.ndarray:
    """The rising indices of the least and greatest value in each bin, so that thinning a curve keeps its peaks."""
    size = -(-len(y) // bins)
    rows = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    chosen = np.array([rows.argmin(axis=1), rows.argmax(axis=1)]) + size * np.arange(len(rows))
    return np.unique(np.minimum(chosen, len(y) - 1))


def thinned(experiment: Experiment, x: np.ndarray, observed: np.ndarray, calculated: np.ndarray) -> ThinnedPattern:
    kept = np.union1d(extremes(observed, _BINS), extremes(calculated, _BINS))

    def short(curve: np.ndarray) -> list[float]:
        return [float(f"{value:.6g}") for value in curve[kept].tolist()]

    return ThinnedPattern(
        name=experiment.name, axis=experiment.axis, x=short(x), observed=short(observed), calculated=short(calculated)
    )


def fit_glimpse(setup: Setup, vector: np.ndarray) -> PatternsGlimpse:
    patterns = []
    for experiment in setup.experiments[:_MOST_PATTERNS]:
        measured = experiment.measured
        fitted = measured.fitted
        with np.errstate(all="ignore"):
            calculated = np.nan_to_num(experiment.calculate(Values(vector)).value, posinf=0, neginf=0)
        patterns.append(thinned(experiment, measured.x[fitted], measured.y[fitted], calculated[fitted]))
    return PatternsGlimpse(patterns=patterns)
