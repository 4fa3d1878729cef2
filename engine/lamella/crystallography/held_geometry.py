"""Tells the distances and angles that a fit measured from those that it only carried along with the cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.structure import Placement
from lamella.numerics.dual import Columns, Dual
from lamella.numerics.estimate import Estimate, Estimator, exact

_PROBE = -1
"""The column of a shift of every coordinate that symmetry leaves free. No parameter has it, and it sorts first."""
_NO_SLOPE = 1e-7
"""A judgement: far above the rounding error of a slope that symmetry forbids, and far below that of a real one."""


def _is_refined(column: int, estimator: Estimator) -> bool:
    parameter = estimator(Dual(0.0, (column,), np.ones(1)))
    return parameter != exact(Dual(0.0))


def _free_shifts(placements: Sequence[Placement]) -> np.ndarray:
    """(sites, 3). They are random, so that they change every quantity that any allowed shift can change."""
    shifts = np.random.default_rng(0).normal(size=(len(placements), 3))
    return np.array([place.rotations.mean(axis=0) @ shift for place, shift in zip(placements, shifts, strict=True)])


@dataclass(frozen=True, eq=False)
class ProbedPositions:
    """A quantity that rests on free coordinates, none of them refined, is as uncertain as the starting model.

    The cell's esd says nothing of that, so it gets none. Between atoms that symmetry fixes, the cell's is the whole.
    """

    positions: Dual
    """(sites, 3) fractions, with a slope by the probe."""
    refined: Columns
    """The refined parameters that move atoms within the cell."""
    estimator: Estimator

    @classmethod
    def of(
        cls, positions: Dual, placements: Sequence[Placement], metric: Dual, estimator: Estimator
    ) -> "ProbedPositions":
        # The fractions of a distorted phase follow its cell even while its amplitudes are held.
        moving = [column for column in positions.columns if column not in metric.columns]
        refined = tuple(column for column in moving if _is_refined(column, estimator))
        probe = Dual(np.zeros_like(positions.value), (_PROBE,), _free_shifts(placements)[None])
        return cls(positions + probe, refined, estimator)

    def estimate(self, quantity: Dual) -> Estimate:
        """Of a number that was calculated from `positions`."""
        has_slope = np.abs(quantity.grad) > _NO_SLOPE
        sloping = {column for column, slopes in zip(quantity.columns, has_slope, strict=True) if slopes}
        if _PROBE in sloping and sloping.isdisjoint(self.refined):
            return exact(quantity)
        return self.estimator(Dual(quantity.value, quantity.columns[1:], quantity.grad[1:]))
