"""Drawing the one random stack that RANDOM and SEMIRANDOM ask for."""

import random

import numpy as np

from lamella.formats.layered.stack import ImportedTransition

SEED = 1
"""Any would do. It is fixed so that an input always gives the same model."""


def draw_sequence(
    transitions: list[list[ImportedTransition]], fixed: list[int | None], warnings: list[str]
) -> list[int]:
    """Fills the places of `fixed` that are None, by the transition probabilities."""
    warnings.append(
        f"the random stack of {len(fixed)} layers is drawn once with a fixed seed, so its pattern differs in detail "
        "from that of another draw; a recursive stack gives the average over all draws"
    )
    probabilities = np.array([[transition.p.number for transition in row] for row in transitions])
    layer_types = range(len(probabilities))
    generator = random.Random(SEED)
    weights = _stationary_fractions(probabilities)
    sequence = []
    for layer, possible in zip(fixed, _possible_types(probabilities, fixed), strict=True):
        if layer is None:
            if (weights * possible).any():
                weights = weights * possible
            [layer] = generator.choices(layer_types, weights.tolist())
        sequence.append(layer)
        weights = probabilities[layer]
    return sequence


def _possible_types(probabilities: np.ndarray, fixed: list[int | None]) -> np.ndarray:
    """(places, types): whether allowed transitions lead from that type at that place to the next fixed layer."""
    type_count = len(probabilities)
    possible = np.ones((len(fixed), type_count), dtype=bool)
    for place in reversed(range(len(fixed))):
        if fixed[place] is not None:
            possible[place] = np.arange(type_count) == fixed[place]
        elif place + 1 < len(fixed):
            possible[place] = probabilities @ possible[place + 1] > 0
    return possible


def _stationary_fractions(probabilities: np.ndarray) -> np.ndarray:
    """The share of each type in an endless stack: one more transition leaves them unchanged, and they sum to 1."""
    type_count = len(probabilities)
    equations = np.vstack([probabilities.T - np.eye(type_count), np.ones(type_count)])
    right_side = np.append(np.zeros(type_count), 1)
    fractions = np.linalg.lstsq(equations, right_side, rcond=None)[0]
    return np.maximum(fractions.round(9), 0)
