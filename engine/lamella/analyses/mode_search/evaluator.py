"""Judges genes by the fit that they allow to the measured patterns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lamella.analyses.mode_search.space import Space
from lamella.distortions.fitter import DistortionFitter, Trial
from lamella.distortions.genes import Active, Evaluator, GeneScore, try_each
from lamella.distortions.recommendation import independent_points
from lamella.distortions.target import TargetEvaluator

_NUDGE = 0.1
"""In Å. A superlattice peak grows as the square of an amplitude, so one that starts at zero stays there."""


@dataclass(frozen=True, eq=False)
class PatternEvaluator:
    """The cell, peak shape and background are those of the preparation."""

    space: Space
    problem: DistortionFitter

    def trial(self, active: Active, start: np.ndarray) -> Trial:
        return self.problem.fit_vectors(self.space.vectors[:, self.space.genes.columns(active)], start)

    def fit(self, active: Active, near: GeneScore | None = None) -> GeneScore:
        """New modes start as they are in the fit of all modes, which keeps every model in one domain."""
        space, columns = self.space, self.space.genes.columns(active)
        start = space.vectors[:, columns].T @ self.problem.child_pattern.ravel()
        if near is not None:
            start = np.copysign(np.maximum(np.abs(start), _NUDGE), start)
            known = dict(zip(space.genes.columns(near.active).tolist(), near.amplitudes, strict=True))
            start = np.array([known.get(column, value) for column, value in zip(columns.tolist(), start, strict=True)])
        found = self.trial(active, start)
        return GeneScore(active, float(found.rwp), np.round(found.amplitudes, 6).tolist())

    def curves(self, score: GeneScore) -> dict[str, np.ndarray]:
        return self.problem.curves(self.trial(score.active, np.array(score.amplitudes)))

    def points(self, score: GeneScore) -> int:
        """How many independent points the residuals of this fit are worth."""
        curves, data = self.curves(score), {one.name: one.measured for one in self.problem.experiments}
        return independent_points(
            np.concatenate([((one.y - curves[name]) * one.inverse_esd)[one.fitted] for name, one in data.items()])
        )

    def best_change(self, current: GeneScore, genes: Sequence[int]) -> GeneScore:
        return try_each(self, current, genes)


def problem_of(space: Space, prepared: dict[str, Any]) -> DistortionFitter:
    return DistortionFitter.load(space.model, space.section.phase, space.child, prepared)


def evaluator_of(space: Space, prepared: dict[str, Any]) -> Evaluator:
    if space.section.target:
        return TargetEvaluator(space.genes, space.vectors, space.target[0])
    return PatternEvaluator(space, problem_of(space, prepared))
