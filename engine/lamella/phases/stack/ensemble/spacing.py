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


def likeliest_steps(layout: Layout, probabilities: np.ndarray) -> np.ndarray:
    """(layer types,) the transition that is no fault."""
    return np.where(layout.source == np.arange(layout.layer_types)[:, None], probabilities, -1).argmax(axis=1)


def _survival(hazards: np.ndarray) -> np.ndarray:
    """The mean time spent at each distance from the last fault. The last entry stands for all greater ones."""
    survival = np.concatenate([[1.0], np.cumprod(1 - hazards[:-1])])
    survival[-1] /= hazards[-1]
    return survival


def _hazards(rate: float, length: float) -> np.ndarray:
    shape = -np.expm1(-np.arange(1, math.ceil(_LENGTHS_TABULATED * length) + 2) / length)

    def surplus(log_gain: float) -> float:
        return float(_survival(np.minimum(math.exp(log_gain) * shape, 1)).sum() * rate - 1)

    return np.minimum(math.exp(scipy.optimize.brentq(surplus, math.log(rate / 2), math.log(2 / shape[0]))) * shape, 1)


class SpacedWalk:
    def __init__(self, layout: Layout, probabilities: np.ndarray, length: float) -> None:
        self._usual, self._target = likeliest_steps(layout, probabilities), layout.target
        faults = np.where(layout.source == np.arange(layout.layer_types)[:, None], probabilities, 0.0)
        faults[np.arange(layout.layer_types), self._usual] = 0
        rate = max(float(faults.sum(axis=1).max()), 1e-12)
        self._hazards, self._cumulative = _hazards(rate, length), np.cumsum(faults, axis=1) / rate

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
    steps = np.empty(draws.shape, dtype=np.int64)
    for structure in range(len(draws)):
        layer, age = bottoms[structure], ages[structure]
        for index in range(draws.shape[1]):
            step, draw, hazard = usual[layer], draws[structure, index], hazards[age]
            age = 0 if draw < hazard else min(age + 1, len(hazards) - 1)
            if draw < hazard * cumulative[layer, -1]:
                step = 0
                while draw >= hazard * cumulative[layer, step]:
                    step += 1
            steps[structure, index], layer = step, target[step]
    return steps
