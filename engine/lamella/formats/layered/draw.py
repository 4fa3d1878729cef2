"""Drawing the one random stack that RANDOM and SEMIRANDOM ask for."""

import random

import numpy as np

from lamella.formats.layered.stack import ImportedTransition

SEED = 1


def draw_sequence(steps: list[list[ImportedTransition]], fixed: list[int | None], warnings: list[str]) -> list[int]:
    """Fills the places of `fixed` that are None, by the transition probabilities."""
    warnings.append(
        f"the random stack of {len(fixed)} layers is drawn once with a fixed seed, so its pattern differs in detail "
        "from that of another draw; a recursive stack gives the average over all draws"
    )
    p = np.array([[step.p.number for step in row] for row in steps])
    types = len(p)
    # The types at each place from which allowed transitions lead to the next fixed layer.
    possible = np.ones((len(fixed), types), dtype=bool)
    for place in reversed(range(len(fixed))):
        if fixed[place] is not None:
            possible[place] = np.arange(types) == fixed[place]
        elif place + 1 < len(fixed):
            possible[place] = p @ possible[place + 1] > 0

    generator = random.Random(SEED)
    weights = _stationary_fractions(p)
    sequence = []
    for given, allowed in zip(fixed, possible, strict=True):
        if given is None:
            usable = weights * allowed if (weights * allowed).any() else weights
            given = generator.choices(range(types), usable.tolist())[0]
        sequence.append(given)
        weights = p[given]
    return sequence


def _stationary_fractions(p: np.ndarray) -> np.ndarray:
    equations = np.vstack([p.T - np.eye(len(p)), np.ones(len(p))])
    fractions = np.linalg.lstsq(equations, np.eye(len(p) + 1)[-1], rcond=None)[0]
    return np.maximum(fractions.round(9), 0)
