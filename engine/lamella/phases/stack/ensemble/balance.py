"""Sequences whose pair statistics match the chain's out to many layers, and not just between neighbours.

A powder pattern depends only on how often two layer types lie a given vector apart. Those counts equal their
expectations if each transition is taken at its proper rate in every *situation*: for every distance down to an earlier
layer, type of that layer and vector from it. So the surplus of each transition in each situation is tallied, and the
odds of each draw are tilted a little against the surpluses that it would add to.
"""

import numpy as np

from lamella.numerics.kernels import kernel
from lamella.phases.stack.state import Layout

REACH = 32
"""In layers."""
_GAIN = 0.1 / REACH
"""The tilt for one surplus count. The tilts of one draw then add up to about a fifth of √(p(1 − p))."""
_MOST_TALLIES = 2**21
_SHIFT_UNITS, _HEIGHT_UNIT = 120, 0.05


def can_balance(structures: int, layers: int) -> bool:
    """A stack makes up 1/structures of its own surplus, which biases distances beyond REACH by about that fraction.

    Within these limits that is less than the noise.
    """
    return structures >= REACH and layers <= REACH * structures


def balanced_walk(
    layout: Layout, probabilities: np.ndarray, vectors: np.ndarray, bottoms: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    """(structures, layers) transitions from the layer types `bottoms`, given uniform draws (structures + 1, layers).

    The stacking vectors only tell situations apart, so rough values serve.
    """
    order = np.flatnonzero(probabilities > 0)
    order = order[np.argsort(layout.source[order], kind="stable")]
    first = np.searchsorted(layout.source[order], np.arange(layout.layer_types + 1))
    shifts = np.rint(vectors[order, :2] * _SHIFT_UNITS) % _SHIFT_UNITS
    moves = np.column_stack([shifts, np.rint(vectors[order, 2] / _HEIGHT_UNIT)]).astype(np.int32)
    tallies = np.zeros((len(order), 2 ** min(13, (_MOST_TALLIES // len(order)).bit_length() - 1)))
    return order[_walk(bottoms, draws, first, probabilities[order], layout.target[order], moves, tallies)]


@kernel
def _walk(
    bottoms: np.ndarray,
    draws: np.ndarray,
    first: np.ndarray,
    probabilities: np.ndarray,
    target: np.ndarray,
    moves: np.ndarray,
    tallies: np.ndarray,
) -> np.ndarray:
    """All stacks grow together, so that one's surplus is made up by the others. Situations are hashed to columns."""
    structures, layers = len(bottoms), draws.shape[1]
    steps, types = np.empty((structures, layers), dtype=np.int64), bottoms.copy()
    places = np.zeros((structures, 3), dtype=np.int32)
    below = np.zeros((structures, 4, REACH), dtype=np.int32)  # a ring of x, y, z and type
    situations, odds = np.empty(REACH, dtype=np.uint32), np.empty(len(target))
    for layer in range(layers):
        seen = min(layer + 1, REACH)
        # Tallies space rare faults evenly, and in a fixed order of stacks they could keep meeting the same ones.
        structure = int(draws[structures, layer] * structures)
        for _ in range(structures):
            structure = structure + 1 if structure + 1 < structures else 0
            for axis in range(3):
                below[structure, axis, layer % REACH] = places[structure, axis]
            below[structure, 3, layer % REACH] = types[structure]
            start, stop = first[types[structure]], first[types[structure] + 1]
            chosen = start
            if stop - start > 1:
                x, y, z = places[structure, 0], places[structure, 1], places[structure, 2]
                for slot in range(REACH):
                    dx, dy = np.int32(x - below[structure, 0, slot]), np.int32(y - below[structure, 1, slot])
                    dx, dy = dx + _SHIFT_UNITS * (dx < 0), dy + _SHIFT_UNITS * (dy < 0)
                    code = (layer - slot) % REACH + REACH * (below[structure, 3, slot] + 128 * (dx + 128 * dy))
                    mixed = np.uint32(code * 0x9E3779B1 + (z - below[structure, 2, slot]) * 0x85EBCA6B)
                    situations[slot] = (mixed >> 19) & (tallies.shape[1] - 1)
                total, rest = 0.0, 0.0
                for choice in range(start, stop):
                    surplus = -rest  # the surpluses of one layer type sum to zero, so the last needs no tally
                    if choice < stop - 1:
                        surplus = 0.0
                        for slot in range(seen):
                            surplus += tallies[choice, situations[slot]]
                        rest += surplus
                    total += max(probabilities[choice] - _GAIN * surplus, 0.0)
                    odds[choice] = total
                for choice in range(start, stop - 1):
                    chosen += draws[structure, layer] * total >= odds[choice]
                for choice in range(start, stop - 1):
                    change = (choice == chosen) - probabilities[choice]
                    for slot in range(seen):
                        tallies[choice, situations[slot]] += change
            steps[structure, layer], types[structure] = chosen, target[chosen]
            for axis in range(2):
                places[structure, axis] = (places[structure, axis] + moves[chosen, axis]) % _SHIFT_UNITS
            places[structure, 2] += moves[chosen, 2]
    return steps
