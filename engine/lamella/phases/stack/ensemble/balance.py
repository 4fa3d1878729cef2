"""Sequences whose pair statistics match the chain's out to many layers, and not just between neighbours.

A powder pattern depends only on how often two layer types lie a given vector apart. Those counts equal their
expectations if each transition is taken at its proper rate in every *situation*: for every distance down to an earlier
layer, type of that layer and vector from it. So the surplus of each transition in each situation is tallied, and the
odds of each draw are tilted a little against the surpluses that it would add to.
"""

import numpy as np

from lamella.numerics.kernels import inline, kernel
from lamella.phases.stack.state import Layout

REACH = 32
"""In layers. A judgement: the cost of a draw grows with it, and so does the least number of structures."""
_GAIN = 0.1 / REACH
"""The tilt for one surplus count. The tilts of one draw then add up to about a fifth of √(p(1 − p))."""
_MOST_TALLIES = 2**21
"""For all transitions together: 16 MB. A judgement of memory against situations that share a tally."""
_HASH_BITS = 13
"""So a transition has at most 8192 tallies. A judgement: they are then 64 kB, and stay in the processor's cache."""
_SHIFT_UNITS = 120
"""Parts of a cell edge. Halves, thirds, quarters, fifths, sixths and eighths are all whole numbers of them."""
_HEIGHT_UNIT = 0.05
"""In Å. A judgement: heights closer than this give nearly the same phase over a usual range."""
_RADIX = 128
"""Packs a layer type and two shifts into one number: there are at most 100 types and 120 shifts."""
_FIRST_MIXER = 0x9E3779B1
"""A prime near 2³² over the golden ratio, the usual factor of a multiplicative hash."""
_SECOND_MIXER = 0x85EBCA6B
"""Another large odd number, for the height."""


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
    bits = min(_HASH_BITS, (_MOST_TALLIES // len(order)).bit_length() - 1)
    tallies = np.zeros((len(order), 2**bits))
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
    """All stacks grow together, so that one's surplus is made up by the others.

    The transitions from the layer type t run from first[t] to first[t + 1]. `moves` are their vectors in whole units,
    and `tallies` (transitions, hashed situations) their surpluses.
    """
    structures = len(bottoms)
    layers = draws.shape[1]
    steps = np.empty((structures, layers), dtype=np.int64)
    types = bottoms.copy()
    places = np.zeros((structures, 3), dtype=np.int32)
    below = np.zeros((structures, 4, REACH), dtype=np.int32)  # a ring of x, y, z and type
    situations = np.empty(REACH, dtype=np.uint32)
    odds = np.empty(len(target))
    for layer in range(layers):
        seen = min(layer + 1, REACH)
        # Tallies space rare faults evenly, and in a fixed order of stacks they could keep meeting the same ones.
        structure = int(draws[structures, layer] * structures)
        for _ in range(structures):
            structure = structure + 1 if structure + 1 < structures else 0
            for axis in range(3):
                below[structure, axis, layer % REACH] = places[structure, axis]
            below[structure, 3, layer % REACH] = types[structure]
            start = first[types[structure]]
            stop = first[types[structure] + 1]
            chosen = start
            if stop - start > 1:
                _hash_situations(situations, places, below, structure, layer, tallies.shape[1])
                draw = draws[structure, layer]
                chosen = _tilted_choice(draw, start, stop, probabilities, tallies, situations, seen, odds)
            steps[structure, layer] = chosen
            types[structure] = target[chosen]
            for axis in range(2):
                places[structure, axis] = (places[structure, axis] + moves[chosen, axis]) % _SHIFT_UNITS
            places[structure, 2] += moves[chosen, 2]
    return steps


@inline
def _hash_situations(
    situations: np.ndarray, places: np.ndarray, below: np.ndarray, structure: int, layer: int, columns: int
) -> None:
    """Fills `situations` with a column of the tallies for each layer in the ring below. `columns` is a power of 2."""
    x = places[structure, 0]
    y = places[structure, 1]
    z = places[structure, 2]
    for slot in range(REACH):
        dx = np.int32(x - below[structure, 0, slot])
        dy = np.int32(y - below[structure, 1, slot])
        # These are dx and dy modulo the cell, in a form that vectorises.
        shift_x = dx + _SHIFT_UNITS * (dx < 0)
        shift_y = dy + _SHIFT_UNITS * (dy < 0)
        height = z - below[structure, 2, slot]
        distance = (layer - slot) % REACH
        code = distance + REACH * (below[structure, 3, slot] + _RADIX * (shift_x + _RADIX * shift_y))
        mixed = np.uint32(code * _FIRST_MIXER + height * _SECOND_MIXER)
        situations[slot] = (mixed >> (32 - _HASH_BITS)) & (columns - 1)


@inline
def _tilted_choice(
    draw: float,
    start: int,
    stop: int,
    probabilities: np.ndarray,
    tallies: np.ndarray,
    situations: np.ndarray,
    seen: int,
    odds: np.ndarray,
) -> int:
    """A transition from `start` to `stop`, which is then tallied in the first `seen` situations.

    `odds` is room for the cumulative odds.
    """
    total = 0.0
    surplus_so_far = 0.0
    for choice in range(start, stop):
        if choice < stop - 1:
            surplus = 0.0
            for slot in range(seen):
                surplus += tallies[choice, situations[slot]]
            surplus_so_far += surplus
        else:
            surplus = -surplus_so_far  # the surpluses of one layer type sum to zero, so the last needs no tally
        total += max(probabilities[choice] - _GAIN * surplus, 0.0)
        odds[choice] = total
    chosen = start
    for choice in range(start, stop - 1):
        chosen += draw * total >= odds[choice]
    for choice in range(start, stop - 1):
        change = (choice == chosen) - probabilities[choice]
        for slot in range(seen):
            tallies[choice, situations[slot]] += change
    return chosen
