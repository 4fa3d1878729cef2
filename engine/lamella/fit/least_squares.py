"""Levenberg-Marquardt with bounds and inequality constraints. It knows nothing of diffraction."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

_SMALLEST_DAMPING = 1e-10
"""On a unit diagonal. It lets a singular matrix be factorised in double precision."""
_FIRST_DAMPING = 1e-4
"""A judgement: the first step is nearly Gauss-Newton's."""
_FIRST_GROWTH = 4.0
"""The factor on the damping at a rejected step. It doubles with each further one."""
_MOST_REJECTIONS = 8
"""In a row. The damping has by then grown by 2⁴⁴, so the step is nil."""
_CRAWL = 50
"""Five steps that together gain less than this many tolerances end a fit that is crawling along a flat valley."""
_FEASIBLE = 1e-9
"""The relative rounding that is forgiven in a constraint."""


@dataclass(frozen=True, eq=False)
class Quadratic:
    """χ²(x + δ) ≈ chi_squared + 2 gradient·δ + δ·normal·δ."""

    chi_squared: float
    gradient: np.ndarray
    normal: np.ndarray

    @classmethod
    def of(cls, residuals: np.ndarray, jacobian: np.ndarray) -> "Quadratic":
        """`jacobian` is (parameters, points)."""
        return cls(float(residuals @ residuals), jacobian @ residuals, jacobian @ jacobian.T)

    def __add__(self, other: "Quadratic") -> "Quadratic":
        return Quadratic(
            self.chi_squared + other.chi_squared, self.gradient + other.gradient, self.normal + other.normal
        )

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.chi_squared) and np.isfinite(self.normal).all())

    def gain(self, step: np.ndarray) -> float:
        return float(-step @ (2 * self.gradient + self.normal @ step))


@dataclass(frozen=True, eq=False)
class Region:
    """Where the parameters may be."""

    low: np.ndarray
    high: np.ndarray
    longest_step: np.ndarray
    constraints: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    """Values that must not be negative, and their (constraints, parameters) derivatives."""


@dataclass(frozen=True, eq=False)
class Minimum:
    x: np.ndarray
    """The best point seen."""
    quadratic: Quadratic
    iterations: int
    converged: bool
    remaining: np.ndarray
    """The Gauss-Newton step that is still open."""


def constrained_step(
    quadratic: Quadratic, scale: np.ndarray, damping: float, rows: np.ndarray, slack: np.ndarray
) -> np.ndarray:
    """Minimises the damped quadratic subject to rows·δ + slack ≥ 0.

    This is Lawson and Hanson's reduction to a least-distance problem, which non-negative least squares solves.
    """
    matrix = quadratic.normal / np.outer(scale, scale) + damping * np.eye(len(scale))
    lower = scipy.linalg.cholesky(matrix, lower=True, check_finite=False)
    step = -scipy.linalg.cho_solve((lower, True), quadratic.gradient / scale, check_finite=False)
    rows = rows / scale
    shortfall = -slack - rows @ step
    if not (shortfall > 0).any():
        return step / scale
    normals = scipy.linalg.solve_triangular(lower, rows.T, lower=True, check_finite=False)
    lengths = np.linalg.norm(normals, axis=0)
    distances = shortfall / lengths
    system = np.vstack([normals / lengths, distances / distances.max()])
    system /= np.linalg.norm(system, axis=0)
    target = np.eye(len(system))[-1]
    residual = system @ scipy.optimize.nnls(system, target, maxiter=50 * sum(system.shape))[0] - target
    if residual[-1] > -1e-14:
        return np.zeros(len(scale))
    shift = -residual[:-1] / residual[-1] * distances.max()
    correction = scipy.linalg.solve_triangular(lower, shift, lower=True, trans="T", check_finite=False)
    return (step + correction) / scale


def _linearised(region: Region, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All limits on a step as (rows, slack), and the floor for each constraint: one that is broken may not worsen."""
    values, slopes = region.constraints(x)
    unit = np.eye(len(x))
    rows = np.vstack([unit, -unit, slopes])
    room_below = np.minimum(x - region.low, region.longest_step)
    room_above = np.minimum(region.high - x, region.longest_step)
    slack = np.maximum(np.concatenate([room_below, room_above, values]), 0)
    useful = np.isfinite(slack) & rows.any(axis=1)
    floor = np.minimum(values, 0) - _FEASIBLE * np.maximum(np.abs(slopes) @ np.abs(x), 1)
    return rows[useful], slack[useful], floor


def minimise(
    evaluate: Callable[[np.ndarray], Quadratic],
    x: np.ndarray,
    region: Region,
    tolerance: float,
    iterations: int,
    report: Callable[[Quadratic], None] = lambda _: None,
) -> Minimum:
    """Stops when a step can lower χ² by less than the fraction `tolerance`."""
    current = evaluate(x)
    if not (len(x) and current.is_finite):
        return Minimum(x, current, 0, current.is_finite, np.zeros(len(x)))
    damping = _FIRST_DAMPING
    growth = _FIRST_GROWTH
    rejections = 0
    small_gains = 0
    iteration = 0
    history = [current.chi_squared]
    scale = np.zeros(len(x))
    while True:
        # Scales fade slowly: a parameter whose effect vanishes for a moment must not take a huge step.
        scale = np.maximum(scale / 2, np.sqrt(np.diag(current.normal)))
        # One that does nothing across its whole range has only rounding for a derivative, and is held.
        felt = scale * np.minimum(region.high - region.low, 1e100) > 1e-9 * np.sqrt(current.chi_squared)
        safe_scale = np.where(felt, scale, 1e30)
        rows, slack, floor = _linearised(region, x)
        remaining = constrained_step(current, safe_scale, _SMALLEST_DAMPING, rows, slack)
        enough = tolerance * current.chi_squared
        is_crawling = len(history) > 5 and history[-6] - history[-1] <= _CRAWL * enough and tolerance < 1e-3
        if current.gain(remaining) <= enough or small_gains >= 2 or is_crawling:
            return Minimum(x, current, iteration, True, remaining)
        step = constrained_step(current, safe_scale, damping, rows, slack)
        expected = current.gain(step)
        if rejections and (expected <= enough or rejections >= _MOST_REJECTIONS):
            return Minimum(x, current, iteration, expected <= 100 * enough, remaining)
        if iteration >= iterations:
            return Minimum(x, current, iteration, False, remaining)
        iteration += 1
        trial_x = np.clip(x + step, region.low, region.high)
        trial = evaluate(trial_x) if (region.constraints(trial_x)[0] >= floor).all() else None
        gain = current.chi_squared - trial.chi_squared if trial is not None and trial.is_finite else -np.inf
        if trial is not None and gain > 0:
            quality = gain / max(expected, 1e-300)
            small_gains = small_gains + 1 if gain <= enough and (quality < 0.75 or damping < 1e-7) else 0
            damping = max(damping * max(0.1, 1 - (2 * min(quality, 1.0) - 1) ** 3), _SMALLEST_DAMPING)
            x = trial_x
            current = trial
            growth = _FIRST_GROWTH
            rejections = 0
            history.append(current.chi_squared)
        else:
            damping = max(damping, 1e-6) * growth
            growth *= 2
            rejections += 1
        report(current)
