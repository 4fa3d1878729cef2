"""Levenberg-Marquardt for the few parameters of a search, with the background and the accepted phases projected out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lamella.numerics.spans import orthonormal
from lamella.search_match.candidate import Guess
from lamella.search_match.parameters import PHASE_LIMITS, SCALE, SHARED, SHARED_LIMITS
from lamella.search_match.pattern import SearchPattern

CHI_SQUARED_UNIT = 3.0
"""The χ² of one independent deviation, as the three nodes across a peak err together."""
_LEAST_GAIN = 0.2 * CHI_SQUARED_UNIT
"""A fit ends when a step promises less. A judgement: that is a tenth of a nat, and entries are told apart by five."""

# Marquardt's damping, relative to the diagonal. Judgements for fits of few steps, which cannot afford to fail twice.
_FIRST_DAMPING = 1e-3
"""Nearly a Gauss-Newton step."""
_DAMPING_FALL = 5
"""After a step that gained."""
_DAMPING_RISE = 10
"""After one that did not."""
_LEAST_DAMPING_AFTER_FAILURE = 0.1
"""Less would hardly change the step."""


@dataclass(frozen=True, eq=False)
class QuickFit:
    guesses: list[Guess]
    shared: np.ndarray
    chi_squared: float
    """Without the priors."""
    residuals: np.ndarray
    curve: np.ndarray
    """The phases' peaks, weighted like the residuals."""

    @property
    def guess(self) -> Guess:
        """Of a fit of one phase."""
        return self.guesses[0]


class _Evaluated(NamedTuple):
    cost: float
    """χ² with the priors."""
    fit: QuickFit
    slopes: np.ndarray
    """(parameters, nodes), not weighted."""


@dataclass(frozen=True, eq=False)
class Remainder:
    """What the accepted phases leave of a pattern. They may still change, to first order."""

    pattern: SearchPattern
    shared: np.ndarray
    accepted_curve: np.ndarray
    """(nodes,): their peaks."""
    target: np.ndarray
    """(residuals,): what they and the background leave, weighted."""
    nuisance: np.ndarray
    """(residuals, directions): orthonormal columns that span the background and the changes of the accepted phases."""

    @classmethod
    def of(cls, pattern: SearchPattern, accepted: Sequence[Guess], shared: np.ndarray) -> "Remainder":
        accepted_curve = np.zeros(len(pattern.y))
        accepted_slopes = []
        for guess in accepted:
            slopes = guess.slopes(pattern, shared)
            accepted_curve += guess.scale * slopes[SCALE]
            accepted_slopes.append(slopes[guess.refinable])
        nuisance = pattern.background_basis
        if accepted:
            changes = pattern.weigh(np.vstack(accepted_slopes))
            nuisance = np.hstack([nuisance, orthonormal(changes - changes @ nuisance @ nuisance.T)])
        difference = pattern.weigh(pattern.y - accepted_curve)
        target = difference - nuisance @ (difference @ nuisance)
        return cls(pattern, shared, accepted_curve, target, np.ascontiguousarray(nuisance))

    @property
    def chi_squared(self) -> float:
        return float(self.target @ self.target)

    def fit_scale(self, guess: Guess) -> QuickFit:
        curve = self.pattern.weigh(guess.unit_curve(self.pattern, self.shared))
        projected = curve - self.nuisance @ (curve @ self.nuisance)
        scale = max(float(projected @ self.target / (projected @ projected + 1e-300)), 0.0)
        residuals = self.target - scale * projected
        scaled = guess.with_values({SCALE: scale})
        return QuickFit([scaled], self.shared, residuals @ residuals, residuals, scale * curve)

    def fit(
        self, guesses: Sequence[Guess], steps: int, free: Sequence[int] = (), free_shared: Sequence[int] = ()
    ) -> QuickFit:
        """`free` lists the parameters of each phase that may change, by default all."""
        vector = np.concatenate([*(guess.parameters for guess in guesses), self.shared])
        limits = np.vstack([*(PHASE_LIMITS[: len(guess.parameters)] for guess in guesses), SHARED_LIMITS])
        refined = _places_in_vector(guesses, free, free_shared)
        low, high, spread = limits[refined].T
        stiffness = CHI_SQUARED_UNIT / spread**2

        def evaluate(trial: np.ndarray) -> _Evaluated:
            fit, slopes = self._calculate(guesses, trial)
            return _Evaluated(fit.chi_squared + stiffness @ trial[refined] ** 2, fit, slopes)

        best = evaluate(vector)
        damping = _FIRST_DAMPING
        has_moved = True
        for _ in range(steps):
            if has_moved:
                values = vector[refined]
                slopes = self.pattern.weigh(best.slopes[refined])
                absorbed = slopes @ self.nuisance
                gradient = slopes @ best.fit.residuals - stiffness * values
                normal = slopes @ slopes.T - absorbed @ absorbed.T + np.diag(stiffness)
            step = _bounded_step(normal, gradient, damping, low - values, high - values)
            promised_gain = 2 * step @ gradient - step @ normal @ step
            if promised_gain < _LEAST_GAIN:
                break
            trial = vector.copy()
            trial[refined] += step
            evaluated = evaluate(trial)
            has_moved = evaluated.cost < best.cost
            if has_moved:
                vector = trial
                best = evaluated
                damping /= _DAMPING_FALL
            else:
                damping = max(_DAMPING_RISE * damping, _LEAST_DAMPING_AFTER_FAILURE)
        return best.fit

    def _calculate(self, guesses: Sequence[Guess], vector: np.ndarray) -> tuple[QuickFit, np.ndarray]:
        """With the parameters of each phase in turn, and then the shared ones, from `vector`. Also gives the slopes."""
        shared = vector[-SHARED:]
        slopes = np.zeros((len(vector), len(self.pattern.u)))
        curve = np.zeros(len(self.pattern.u))
        moved_guesses = []
        start = 0
        for guess in guesses:
            stop = start + len(guess.parameters)
            moved = replace(guess, parameters=vector[start:stop])
            phase_slopes = moved.slopes(self.pattern, shared)
            phase_slopes[SCALE + 1 :] *= moved.scale
            slopes[start:stop] = phase_slopes[:-SHARED]
            slopes[-SHARED:] += phase_slopes[-SHARED:]
            curve += moved.scale * phase_slopes[SCALE]
            moved_guesses.append(moved)
            start = stop
        weighted = self.pattern.weigh(curve)
        residuals = self.target - weighted + self.nuisance @ (weighted @ self.nuisance)
        return QuickFit(moved_guesses, shared, float(residuals @ residuals), residuals, weighted), slopes


def _places_in_vector(guesses: Sequence[Guess], free: Sequence[int], free_shared: Sequence[int]) -> np.ndarray:
    places = []
    start = 0
    for guess in guesses:
        places += [start + place for place in free or guess.refinable]
        start += len(guess.parameters)
    places += [start + place for place in free_shared]
    return np.array(places)


def _bounded_step(
    normal: np.ndarray, gradient: np.ndarray, damping: float, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """A parameter that would pass its bound is put on it, and the others are solved for again.

    `gradient` points downhill, and `low` and `high` bound the step.
    """
    step = np.zeros(len(gradient))
    can_move = (low < 0) | (gradient > 0)
    free = (normal.diagonal() > 0) & can_move
    damped = normal + np.diag(damping * normal.diagonal())
    while free.any():
        step[free] = 0
        _, solution, failed = lapack.dposv(damped[free][:, free], (gradient - damped @ step)[free])
        if failed:
            return np.zeros(len(gradient))
        step[free] = solution
        outside = (step < low) | (step > high)
        if not outside.any():
            break
        step = np.minimum(np.maximum(step, low), high)
        free &= ~outside
    return step
