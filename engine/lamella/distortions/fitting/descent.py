"""Levenberg-Marquardt for mode amplitudes, in a form that lets many starts race each other.

The constants of the damping are judgements. They trade the number of steps against the number that are refused.
"""

import math
from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from lamella.distortions.fitting import TINY
from lamella.distortions.fitting.structure_factors import StructureFactors

_LARGEST_B = 20.0
"""In Å². That is a root mean square displacement of 0.5 Å, more than an ordered atom has."""
_USUAL_DISPLACEMENT = 0.3
"""In Å: the σ of a Gaussian prior on each coordinate, against data whose noise is the misfit.

A judgement, of the size of the shifts in a tilted perovskite. It holds at zero the modes that the data do not see.
"""
_LONGEST_SHIFT = 0.3
"""In Å, of any coordinate in one step. A judgement: it turns the phase of a reflection at d = 1 Å by 2 radians."""
_START_SIZES = (0.015, 0.15)
"""In Å. A judgement: small starts let the data choose which modes grow, and large ones cross barriers."""
_MOST_STEPS = 80
"""A judgement: it only stops a descent that creeps."""
_STEPS_PER_HEAT = 6
"""Between two eliminations in a race. A judgement: fewer would drop good starts that begin slowly."""

_FIRST_DAMPING = 1e-2
"""Like every damping, it is a share of the normal matrix's diagonal."""
_LEAST_DAMPING = 1e-7
"""Keeps a singular normal matrix solvable."""
_SLIGHT_DAMPING = 1e-4
"""Below it a step is as good as undamped, so a small expected gain means convergence."""
_HEAVY_DAMPING = 0.1
"""From here on a step is tried however little it promises."""
_RISE_IF_SINGULAR = 10
"""A factor of the damping, as are the next three."""
_RISE_IF_WORSE = 6
"""After a step that raised the cost."""
_FALL_IF_TIMID = 30
"""Where the damping may be all that keeps the expected gain small."""
_STEEPEST_FALL = 0.1
"""After a step that gained as much as expected."""
_SHARED_DAMPING = 0.1
"""The share of the modes' mean curvature that damps each of them."""
_LEAST_CURVATURE = 1e-6
"""As a share of χ². It keeps the matrix regular where a B is held, or a parameter has no effect."""

Derivatives = Callable[[], tuple[np.ndarray, np.ndarray]]
"""Gives g and H in χ²(x + δ) ≈ χ² + 2 g·δ + δ·H·δ. They cost far more than χ², so they are found only on demand."""


class Misfit(Protocol):
    """χ² as a function of x, which holds the amplitudes, then the B of each site, then anything else."""

    @property
    def structure_factors(self) -> StructureFactors: ...

    @property
    def points(self) -> int: ...

    def __call__(self, x: np.ndarray) -> tuple[float, Derivatives]: ...


class AmplitudeDescent:
    """Minimises `cost`: χ²·(1 + penalty·Σ amplitude²). It ends at a relative gain below `tolerance(χ²)`."""

    def __init__(self, misfit: Misfit, x: np.ndarray, tolerance: Callable[[float], float]) -> None:
        self.misfit = misfit
        self.x = x
        self._tolerance = tolerance
        self._mode_count = misfit.structure_factors.mode_count
        self._b_slice = slice(self._mode_count, self._mode_count + misfit.structure_factors.site_count)
        self._penalty = 1 / (_USUAL_DISPLACEMENT**2 * misfit.points)
        self._damping = _FIRST_DAMPING
        self._converged = False
        self.chi_squared, _ = misfit(x)
        self.cost = self.chi_squared * self._penalty_factor(x)

    @property
    def amplitudes(self) -> np.ndarray:
        return self.x[: self._mode_count]

    @property
    def b(self) -> np.ndarray:
        return self.x[self._b_slice]

    def advance(self, steps: int = _MOST_STEPS) -> "AmplitudeDescent":
        if self._converged:
            return self
        # Found again each time, since a start that is waiting its turn should hold no large arrays.
        derivatives: Derivatives | None = self.misfit(self.x)[1]
        for _ in range(steps):
            if derivatives is not None:
                gradient, normal, damping_scale = self._quadratic(derivatives)
            derivatives = self._attempt_step(gradient, normal, damping_scale)
            if self._converged:
                break
        return self

    def _penalty_factor(self, x: np.ndarray) -> float:
        amplitudes = x[: self._mode_count]
        return 1 + self._penalty * float(amplitudes @ amplitudes)

    def _quadratic(self, derivatives: Derivatives) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """g, H and the scale of the damping: with the penalty, and with any B held that presses on its bound."""
        gradient, normal = derivatives()
        modes = self._mode_count
        diagonal = np.einsum("ii->i", normal)  # a view that can be written to
        prior_weight = self._penalty * self.chi_squared / self._penalty_factor(self.x)
        gradient[:modes] += prior_weight * self.amplitudes
        diagonal[:modes] += prior_weight
        on_bound = np.where(gradient[self._b_slice] > 0, self.b <= 0, self.b >= _LARGEST_B)
        for index in modes + np.flatnonzero(on_bound):
            gradient[index] = 0
            normal[index] = 0
            normal[:, index] = 0
        diagonal[modes:] += _LEAST_CURVATURE * self.chi_squared + TINY
        damping_scale = diagonal.copy()
        # A mode that is still zero may have no slope at all, and must not leap for that reason.
        damping_scale[:modes] += _SHARED_DAMPING * damping_scale[:modes].sum() / max(modes, 1)
        return gradient, normal, damping_scale

    def _attempt_step(self, gradient: np.ndarray, normal: np.ndarray, damping_scale: np.ndarray) -> Derivatives | None:
        """Adjusts the damping, and moves x if that lowers the cost. Then it returns the derivatives at the new x."""
        damped = normal.copy()
        np.einsum("ii->i", damped)[:] += self._damping * damping_scale
        _, step, failed = lapack.dposv(damped.T, -gradient, overwrite_a=True)
        if failed or not np.isfinite(step).all():
            self._damping *= _RISE_IF_SINGULAR
            return None

        least_gain = self._tolerance(self.chi_squared) * self.chi_squared
        if _expected_gain(step, gradient, normal) < least_gain and self._damping < _HEAVY_DAMPING:
            if self._damping < _SLIGHT_DAMPING:
                self._converged = True
            else:
                self._damping /= _FALL_IF_TIMID
            return None

        longest_shift = np.abs(self.misfit.structure_factors.vectors @ step[: self._mode_count]).max()
        step *= _LONGEST_SHIFT / max(longest_shift, _LONGEST_SHIFT)
        return self._take_if_better(step, _expected_gain(step, gradient, normal), least_gain)

    def _take_if_better(self, step: np.ndarray, expected_gain: float, least_gain: float) -> Derivatives | None:
        x = self.x + step
        x[self._b_slice] = np.minimum(np.maximum(x[self._b_slice], 0), _LARGEST_B)
        chi_squared, derivatives = self.misfit(x)
        cost = chi_squared * self._penalty_factor(x)
        if cost < self.cost:
            gain = self.cost - cost
            gain_ratio = min(gain / expected_gain, 1)
            factor = max(_STEEPEST_FALL, 1 - (2 * gain_ratio - 1) ** 3)
            self._damping = max(self._damping * factor, _LEAST_DAMPING)
            self._converged = gain < least_gain
            self.x = x
            self.chi_squared = chi_squared
            self.cost = cost
            return derivatives
        self._damping = max(_RISE_IF_WORSE * self._damping, _SLIGHT_DAMPING)
        self._converged = expected_gain < least_gain
        return None


def _expected_gain(step: np.ndarray, gradient: np.ndarray, normal: np.ndarray) -> float:
    return -step @ (2 * gradient + normal @ step)


def cost_of(descent: AmplitudeDescent) -> float:
    return descent.cost


def race(descents: Iterable[AmplitudeDescent], last_steps: int = _MOST_STEPS) -> AmplitudeDescent:
    """The best of many starts, at its minimum. After every few steps the worse half drops out."""
    remaining = list(descents)
    while len(remaining) > 1:
        ranked = sorted((descent.advance(_STEPS_PER_HEAT) for descent in remaining), key=cost_of)
        remaining = ranked[: math.ceil(len(ranked) / 2)]
    return remaining[0].advance(last_steps)


def random_amplitudes(
    structure_factors: StructureFactors, random: np.random.Generator, size: float | None = None
) -> np.ndarray:
    """For which the coordinates that can move do so by about `size` Å. Without a size one is drawn."""
    if size is None:
        size = math.exp(random.uniform(*np.log(_START_SIZES)))
    amplitudes = random.normal(size=structure_factors.mode_count)
    shifts = structure_factors.vectors @ amplitudes
    return amplitudes * size * math.sqrt(np.count_nonzero(shifts) / max(shifts @ shifts, TINY))


def without_scale(normal: np.ndarray) -> np.ndarray:
    """The normal matrix of all but the last parameter, when that is always at its best value: a Schur complement."""
    return normal[:-1, :-1] - normal[:-1, -1:] * (normal[-1:, :-1] / (normal[-1, -1] + TINY))
