"""Stacks whose faults keep apart. A fault is any step but the likeliest from its layer.

The places where a stack may fault are a renewal process: n layers after one, the chance of the next is
min(1, g·(1 − exp(−n/ξ))) for the correlation length ξ. The factor g makes their rate f, the highest fault probability
of any layer type. A layer whose own is lower takes the fault in proportion.
"""

import math

import numpy as np
import scipy

from lamella.numerics.kernels import kernel
from lamella.phases.stack.state import Layout

_LENGTHS_TABULATED = 20
"""Beyond this many correlation lengths the chance of a fault is constant to exp(−20), which is 2e-9."""
_LEAST_RATE = 1e-12
"""Stands for no faults at all, as the rate is divided by. No ensemble is large enough to hold one at this rate."""


def likeliest_steps(layout: Layout, probabilities: np.ndarray) -> np.ndarray:
    """(layer types,) the transition that is no fault."""
    return np.where(_leads_from(layout), probabilities, -1).argmax(axis=1)


def _leads_from(layout: Layout) -> np.ndarray:
    """(layer types, transitions), True where the transition starts at that type."""
    return layout.source == np.arange(layout.layer_types)[:, None]


def _survival(hazards: np.ndarray) -> np.ndarray:
    """The mean time spent at each distance from the last fault. The last entry stands for all greater ones."""
    survival = np.concatenate([[1.0], np.cumprod(1 - hazards[:-1])])
    survival[-1] /= hazards[-1]
    return survival


def _hazards(rate: float, length: float) -> np.ndarray:
    """The chance of a fault 1, 2, … layers above the last, for a mean `rate` and a correlation `length`."""
    distances = np.arange(1, math.ceil(_LENGTHS_TABULATED * length) + 2)
    recovery = -np.expm1(-distances / length)

    def hazards(log_gain: float) -> np.ndarray:
        return np.minimum(math.exp(log_gain) * recovery, 1)

    def excess_spacing(log_gain: float) -> float:
        return float(_survival(hazards(log_gain)).sum() * rate - 1)

    # The first gain gives under half the rate, and the second a fault at every step.
    return hazards(scipy.optimize.brentq(excess_spacing, math.log(rate / 2), math.log(2 / recovery[0])))


class SpacedWalk:
    """Draws stacks as `markov_walk` does, for a correlation `length` in layers."""

    def __init__(self, layout: Layout, probabilities: np.ndarray, length: float) -> None:
        self._usual = likeliest_steps(layout, probabilities)
        self._target = layout.target
        fault_probabilities = np.where(_leads_from(layout), probabilities, 0.0)
        fault_probabilities[np.arange(layout.layer_types), self._usual] = 0
        rate = max(float(fault_probabilities.sum(axis=1).max()), _LEAST_RATE)
        self._hazards = _hazards(rate, length)
        self._cumulative = np.cumsum(fault_probabilities, axis=1) / rate

    def __call__(self, bottoms: np.ndarray, layers: int, random: np.random.Generator) -> np.ndarray:
        """(structures, layers) transitions. A stack begins at a random distance above a fault."""
        survival = _survival(self._hazards)
        ages = random.choice(len(survival), len(bottoms), p=survival / survival.sum())
        draws = random.random((len(bottoms), layers))
        return _walk(bottoms, ages, draws, self._hazards, self._cumulative, self._usual, self._target)


@kernel
def _walk(
    bottoms: np.ndarray,
    ages: np.ndarray,
    draws: np.ndarray,
    hazards: np.ndarray,
    cumulative: np.ndarray,
    usual: np.ndarray,
    target: np.ndarray,
) -> np.ndarray:
    """An age is the number of steps since a stack could last fault. `cumulative` is (layer types, transitions)."""
    steps = np.empty(draws.shape, dtype=np.int64)
    for structure in range(len(draws)):
        layer = bottoms[structure]
        age = ages[structure]
        for index in range(draws.shape[1]):
            step = usual[layer]
            draw = draws[structure, index]
            hazard = hazards[age]
            age = 0 if draw < hazard else min(age + 1, len(hazards) - 1)
            if draw < hazard * cumulative[layer, -1]:
                step = 0
                while draw >= hazard * cumulative[layer, step]:
                    step += 1
            steps[structure, index] = step
            layer = target[step]
    return steps
