"""Levenberg-Marquardt for mode amplitudes, in a form that lets many starts race each other."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from lamella.distortions.fitting.structure_factors import StructureFactors

LARGEST_B = 20.0
_USUAL_DISPLACEMENT = 0.3
"""In Å. The penalty is a Gaussian prior of this σ on each coordinate, against data whose noise is the misfit."""
_LONGEST_SHIFT = 0.3
_MOST_STEPS = 80
_START_SIZES = (0.015, 0.15)

Slopes = Callable[[], tuple[np.ndarray, np.ndarray]]
"""Gives g and H in χ²(x + δ) ≈ χ² + 2 g·δ + δ·H·δ."""


class Misfit(Protocol):
    """χ² as a function of the amplitudes, then the B of each site, then anything else."""

    @property
    def waves(self) -> StructureFactors: ...

    @property
    def points(self) -> int: ...

    def __call__(self, x: np.ndarray) -> tuple[float, Slopes]: ...


class AmplitudeDescent:
    """Minimises `cost`: χ²·(1 + penalty·Σ amplitude²). It ends at a relative gain below `tolerance(χ²)`."""

    def __init__(self, misfit: Misfit, x: np.ndarray, tolerance: Callable[[float], float]) -> None:
        self.misfit, self.tolerance, self.x = misfit, tolerance, x
        self._modes = misfit.waves.modes
        self._b = slice(self._modes, self._modes + misfit.waves.site_count)
        self._penalty = 1 / (_USUAL_DISPLACEMENT**2 * misfit.points)
        self.chi_squared = misfit(x)[0]
        self.cost = self.chi_squared * self._surcharge(x)
        self.done, self._damping = False, 1e-2

    def _surcharge(self, x: np.ndarray) -> float:
        return 1 + self._penalty * float(x[: self._modes] @ x[: self._modes])

    def _quadratic(self, slopes: Slopes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With the penalty, and with any B held that presses on its bound. The last is the scale of the damping."""
        (gradient, normal), modes, b = slopes(), self._modes, self._b
        weight, diagonal = self._penalty * self.chi_squared / self._surcharge(self.x), np.einsum("ii->i", normal)
        gradient[:modes] += weight * self.x[:modes]
        diagonal[:modes] += weight
        held = np.where(gradient[b] > 0, self.x[b] <= 0, self.x[b] >= LARGEST_B)
        for index in modes + np.flatnonzero(held):
            gradient[index] = normal[index] = normal[:, index] = 0
        diagonal[modes:] += 1e-6 * self.chi_squared + 1e-300
        scale = diagonal.copy()
        # A mode that is still zero may have no slope at all, and must not leap for that reason.
        scale[:modes] += 0.1 * scale[:modes].sum() / max(modes, 1)
        return gradient, normal, scale

    def advance(self, steps: int = _MOST_STEPS) -> "AmplitudeDescent":
        if self.done:
            return self
        # Found again each time, since a start that is waiting its turn should hold no large arrays.
        slopes: Slopes | None = self.misfit(self.x)[1]
        for _ in range(steps):
            if slopes is not None:
                (gradient, normal, scale), slopes = self._quadratic(slopes), None
            damped = normal.copy()
            np.einsum("ii->i", damped)[:] += self._damping * scale
            _, step, failed = lapack.dposv(damped.T, -gradient, overwrite_a=True)
            if failed or not np.isfinite(step).all():
                self._damping *= 10
                continue
            enough = self.tolerance(self.chi_squared) * self.chi_squared
            if -step @ (2 * gradient + normal @ step) < enough and self._damping < 0.1:
                if self._damping < 1e-4:
                    self.done = True
                    break
                self._damping /= 30
                continue
            shift = np.abs(self.misfit.waves.vectors @ step[: self._modes]).max()
            step *= _LONGEST_SHIFT / max(shift, _LONGEST_SHIFT)
            expected, x = -step @ (2 * gradient + normal @ step), self.x + step
            x[self._b] = np.minimum(np.maximum(x[self._b], 0), LARGEST_B)
            chi_squared, found = self.misfit(x)
            cost = chi_squared * self._surcharge(x)
            if cost < self.cost:
                gain = self.cost - cost
                self._damping = max(self._damping * max(0.1, 1 - (2 * min(gain / expected, 1) - 1) ** 3), 1e-7)
                self.x, self.chi_squared, self.cost, slopes = x, chi_squared, cost, found
                self.done = gain < enough
            else:
                self._damping, self.done = max(6 * self._damping, 1e-4), expected < enough
            if self.done:
                break
        return self


def race(runners: Sequence[AmplitudeDescent], steps: int = 6, last: int = _MOST_STEPS) -> AmplitudeDescent:
    """The best of many starts, at its minimum. After every few steps the worse half drops out."""
    runners = list(runners)
    while len(runners) > 1:
        runners = sorted((one.advance(steps) for one in runners), key=lambda one: one.cost)
        runners = runners[: math.ceil(len(runners) / 2)]
    return runners[0].advance(last)


def random_amplitudes(waves: StructureFactors, random: np.random.Generator, size: float | None = None) -> np.ndarray:
    """For which the coordinates that can move do so by about `size` Å.

    Without a size one is drawn. Small starts let the data choose which modes grow, and large ones cross barriers.
    """
    size = math.exp(random.uniform(*np.log(_START_SIZES))) if size is None else size
    amplitudes = random.normal(size=waves.modes)
    moved = waves.vectors @ amplitudes
    return amplitudes * size * math.sqrt(np.count_nonzero(moved) / max(moved @ moved, 1e-300))


def without_scale(normal: np.ndarray) -> np.ndarray:
    """The normal matrix of all but the last parameter, when that is always at its best value."""
    return normal[:-1, :-1] - normal[:-1, -1:] * (normal[-1:, :-1] / (normal[-1, -1] + 1e-300))
