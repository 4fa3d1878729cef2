"""Judges genes by the fit that they allow to the measured patterns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lamella.analyses.mode_search.space import ModeSpace
from lamella.analyses.mode_search.stages import Prepared
from lamella.distortions.fitter import DistortionFitter
from lamella.distortions.fitting.child_fit import PreparedChild
from lamella.distortions.fitting.distortion_fit import DistortionFit
from lamella.distortions.genes import Active, Evaluator, GeneScore, try_each
from lamella.distortions.target import TargetEvaluator
from lamella.fit.model_choice import independent_points

_LEAST_START = 0.1
"""In Å. A superlattice peak grows as the square of an amplitude, so one that starts at zero stays there.

The size is a judgement: that of a weak mode.
"""
_STORED_DECIMALS = 6
"""Of an amplitude in Å: far finer than any esd."""


@dataclass(frozen=True, eq=False)
class PatternEvaluator:
    """The cell, peak shape and background are those of the preparation."""

    space: ModeSpace
    fitter: DistortionFitter

    def fit(self, active: Active, near: GeneScore | None = None) -> GeneScore:
        fit = self._refine(active, self._start(active, near))
        return GeneScore(active, float(fit.rwp), np.round(fit.amplitudes, _STORED_DECIMALS).tolist())

    def best_change(self, current: GeneScore, genes: Sequence[int]) -> GeneScore:
        return try_each(self, current, genes)

    def curves(self, score: GeneScore) -> dict[str, np.ndarray]:
        return self.fitter.curves(self._refine(score.active, np.array(score.amplitudes)))

    def independent_points(self, score: GeneScore) -> int:
        """How many the residuals of this fit are worth."""
        return independent_points(self.fitter.weighted_residuals(self.curves(score)))

    def _start(self, active: Active, near: GeneScore | None) -> np.ndarray:
        """New modes start as they are in the fit of all modes, which keeps every model in one domain."""
        genes = self.space.genes
        columns = genes.columns(active)
        vectors = self.space.vectors[:, columns]
        in_child = vectors.T @ self.fitter.child_displacements.ravel() / np.sum(vectors**2, axis=0)
        if near is None:
            return in_child
        as_new = np.copysign(np.maximum(np.abs(in_child), _LEAST_START), in_child)
        known = dict(zip(genes.columns(near.active).tolist(), near.amplitudes, strict=True))
        return np.array([known.get(column, new) for column, new in zip(columns.tolist(), as_new, strict=True)])

    def _refine(self, active: Active, start: np.ndarray) -> DistortionFit:
        return self.fitter.fit_vectors(self.space.vectors[:, self.space.genes.columns(active)], start)


def fitter_of(space: ModeSpace, prepared: PreparedChild) -> DistortionFitter:
    return DistortionFitter.load(space.model, space.section.phase, space.child, prepared)


def evaluator_of(space: ModeSpace, prepared: Prepared) -> Evaluator:
    if isinstance(prepared, PreparedChild):
        return PatternEvaluator(space, fitter_of(space, prepared))
    return TargetEvaluator(space.genes, space.vectors, space.target.displacements)
