"""Levenberg-Marquardt for the few numbers of a search, with the background and any settled phases projected out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from lamella.numerics.spans import orthonormal
from lamella.search_match.candidate import MARCH, SCALE, SHARED, Guess
from lamella.search_match.pattern import SearchPattern

UNIT = 3.0
"""The χ² of one independent deviation, as the nodes across a peak err together."""
# For each of a phase's numbers and then each shared one: its bounds, and the σ of its prior.
_OWN = np.array(
    [
        (0, np.inf, np.inf),
        (-0.05, 0.05, 0.01),
        (-3, 6, 0.6),
        (0, 0.05, np.inf),
        (0, 1e-3, np.inf),
        (0, 2e-3, np.inf),
        (-1.2, 0.9, 0.2),
        *[(-0.025, 0.025, 0.004)] * 5,
    ]
)
_SHARED = np.array([(-0.015, 0.015, 0.002), (-3, 6, 1.0), (-1.2, 1.2, 0.3), (-0.8, 0.8, 0.3)])


def every_number(guess: Guess) -> list[int]:
    return [at for at in range(len(guess.x)) if at != MARCH or guess.axis]


def surprise(guess: Guess) -> float:
    """−ln of the prior, for all but the volume."""
    return 0.5 * float(np.sum((guess.x[2:] / _OWN[2 : len(guess.x), 2]) ** 2))


@dataclass(frozen=True, eq=False)
class Fitted:
    guesses: list[Guess]
    shared: np.ndarray
    chi_squared: float
    residuals: np.ndarray
    curve: np.ndarray
    """Weighted, like the residuals."""

    @property
    def guess(self) -> Guess:
        return self.guesses[0]


@dataclass(frozen=True, eq=False)
class Remainder:
    """What the settled phases leave of a trace. They may still change, to first order."""

    trace: SearchPattern
    shared: np.ndarray
    settled: np.ndarray
    """Their pattern."""
    target: np.ndarray
    nuisance: np.ndarray

    @classmethod
    def of(cls, trace: SearchPattern, guesses: Sequence[Guess], shared: np.ndarray) -> "Remainder":
        nuisance, drawn = trace.background, [one.draw(trace, shared) for one in guesses]
        settled = sum((one.x[SCALE] * rows[0] for one, rows in zip(guesses, drawn, strict=True)), 0 * trace.y)
        if guesses:
            slopes = trace.weigh(np.vstack([rows[every_number(one)] for one, rows in zip(guesses, drawn, strict=True)]))
            nuisance = np.hstack([nuisance, orthonormal(slopes - slopes @ nuisance @ nuisance.T)])
        target = trace.weigh(trace.y - settled)
        return cls(trace, shared, settled, target - nuisance @ (target @ nuisance), np.ascontiguousarray(nuisance))

    @property
    def chi_squared(self) -> float:
        return float(self.target @ self.target)

    def scaled(self, guess: Guess) -> Fitted:
        """With only the scale refined."""
        curve = self.trace.weigh(guess.draw(self.trace, self.shared, False)[0])
        seen = curve - self.nuisance @ (curve @ self.nuisance)
        scale = max(float(seen @ self.target / (seen @ seen + 1e-300)), 0.0)
        residuals = self.target - scale * seen
        return Fitted([guess.having({SCALE: scale})], self.shared, residuals @ residuals, residuals, scale * curve)

    def fit(self, guesses: Sequence[Guess], steps: int, free: Sequence[int] = (), shared: Sequence[int] = ()) -> Fitted:
        """`free` lists the numbers of each phase, by default all, and `shared` the shared ones that may change."""
        ends = np.cumsum([0, *(len(one.x) for one in guesses)]).tolist()
        parts = (start + np.array(free or every_number(one)) for start, one in zip(ends, guesses, strict=False))
        chosen = np.concatenate([*parts, ends[-1] + np.array(shared, dtype=int)])
        low, high, spread = np.vstack([*(_OWN[: len(one.x)] for one in guesses), _SHARED])[chosen].T
        stiffness = UNIT / spread**2

        def evaluate(x: np.ndarray) -> tuple[float, Fitted, np.ndarray]:
            moved = [replace(one, x=x[start : start + len(one.x)]) for start, one in zip(ends, guesses, strict=False)]
            rows, curve = np.zeros((len(x), len(self.trace.u))), np.zeros(len(self.trace.u))
            for start, one in zip(ends, moved, strict=False):
                own = one.draw(self.trace, x[-SHARED:])
                own[1:] *= one.x[SCALE]
                rows[start : start + len(one.x)] = own[:-SHARED]
                rows[-SHARED:] += own[-SHARED:]
                curve += one.x[SCALE] * own[0]
            curve = self.trace.weigh(curve)
            residuals = self.target - curve + self.nuisance @ (curve @ self.nuisance)
            found = Fitted(moved, x[-SHARED:], float(residuals @ residuals), residuals, curve)
            return found.chi_squared + stiffness @ x[chosen] ** 2, found, rows

        x, damping = np.concatenate([*(one.x for one in guesses), self.shared]), 1e-3
        (cost, best, rows), fresh = evaluate(x), True
        for _ in range(steps):
            if fresh:
                slopes, values = self.trace.weigh(rows[chosen]), x[chosen]
                hidden, gradient = slopes @ self.nuisance, slopes @ best.residuals - stiffness * values
                normal = slopes @ slopes.T - hidden @ hidden.T + np.diag(stiffness)
            step = _step(normal, gradient, damping, low - values, high - values)
            if 2 * step @ gradient - step @ normal @ step < 0.2 * UNIT:
                break
            trial = x.copy()
            trial[chosen] += step
            found = evaluate(trial)
            if fresh := found[0] < cost:
                x, (cost, best, rows), damping = trial, found, damping / 5
            else:
                damping = max(10 * damping, 0.1)
        return best


def _step(normal: np.ndarray, gradient: np.ndarray, damping: float, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A number that would pass its bound is put on it, and the others are solved for again."""
    step, free = np.zeros(len(gradient)), (normal.diagonal() > 0) & ((low < 0) | (gradient > 0))
    damped = normal + np.diag(damping * normal.diagonal())
    while free.any():
        step[free] = 0
        _, step[free], failed = lapack.dposv(damped[free][:, free], (gradient - damped @ step)[free])
        if failed:
            return 0 * gradient
        outside = (step < low) | (step > high)
        if not outside.any():
            break
        step, free = np.minimum(np.maximum(step, low), high), free & ~outside
    return step
