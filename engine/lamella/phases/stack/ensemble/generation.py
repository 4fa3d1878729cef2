"""Random stacking sequences whose transition counts match the expected ones (the paper's Fig. 1)."""

import itertools
from dataclasses import dataclass

import numpy as np

from lamella.numerics.kernels import inline, kernel
from lamella.phases.stack.ensemble.balance import balanced_walk, can_balance
from lamella.phases.stack.state import Layout

_ROUNDS = 60
_UNGUIDED_ROUNDS = 3
_DRAWS_PER_ROUND = 50_000


@dataclass(frozen=True, eq=False)
class Sequences:
    steps: np.ndarray
    """(structures, layers): the transition that leads on from each layer."""
    constrained: bool
    """Whether the counts came within the limit."""


def count_limits(expected: np.ndarray, q: float) -> np.ndarray:
    return np.maximum(q * np.sqrt(np.maximum(expected, 0)), 1.0)


def _chain(layout: Layout, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    order = np.argsort(layout.source, kind="stable")
    first = np.searchsorted(layout.source[order], np.arange(layout.layer_types + 1))
    rows = [np.cumsum(probabilities[order[start:stop]]) for start, stop in itertools.pairwise(first)]
    return order, first, np.concatenate([row / row[-1] for row in rows]), layout.target


def markov_walk(
    layout: Layout, probabilities: np.ndarray, bottoms: np.ndarray, layers: int, random: np.random.Generator
) -> np.ndarray:
    """(structures, layers) transitions from the layer types `bottoms`, with no constraint."""
    return _walk(bottoms, random.random((len(bottoms), layers)), *_chain(layout, probabilities))


def generate(
    layout: Layout,
    probabilities: np.ndarray,
    fractions: np.ndarray,
    shape: tuple[int, int],
    q: float | None,
    random: np.random.Generator,
    vectors: np.ndarray | None = None,
) -> Sequences:
    """Goes on adding a layer to a random structure, and dropping its first, until |S − S_pred| < q·√S_pred.

    S_pred is the exact expectation, which the paper estimates from a long run. With many transitions the walk would
    hardly ever meet all limits at once, so after a while it takes only a third of the moves that lead away from them.
    Given the stacking `vectors`, it starts from balanced sequences, which mostly meet the limits already.
    """
    chain = _chain(layout, probabilities)
    # Evenly spaced draws give each layer type its share of the first layers, which matters for separate twins.
    bottoms = np.searchsorted(
        np.cumsum(fractions) / fractions.sum(), (np.arange(shape[0]) + random.random()) / shape[0]
    )
    if q is not None and vectors is not None and can_balance(*shape):
        steps = balanced_walk(layout, probabilities, vectors, bottoms, random.random((shape[0] + 1, shape[1])))
    else:
        steps = _walk(bottoms, random.random(shape), *chain)
    if q is None:
        return Sequences(steps, True)
    expected = fractions[layout.source] * probabilities * steps.size
    excess = np.bincount(steps.ravel(), minlength=len(expected)) - expected
    limit = count_limits(expected, q)
    if (np.abs(excess) < limit).all():
        return Sequences(steps, True)
    heads, met = np.zeros(shape[0], dtype=np.int64), False
    for attempt in range(_ROUNDS):
        draws = random.random((3, max(_DRAWS_PER_ROUND, steps.size // 4)))
        if met := _slide(steps, heads, excess, limit, draws, 1.0 if attempt < _UNGUIDED_ROUNDS else 1 / 3, *chain):
            break
    return Sequences(np.take_along_axis(steps, (heads[:, None] + np.arange(shape[1])) % shape[1], axis=1), met)


@inline
def _choose(layer: int, draw: float, order: np.ndarray, first: np.ndarray, cumulative: np.ndarray) -> int:
    at = first[layer]
    for index in range(first[layer], first[layer + 1] - 1):
        at += draw >= cumulative[index]
    return order[at]


@kernel
def _walk(
    bottoms: np.ndarray,
    draws: np.ndarray,
    order: np.ndarray,
    first: np.ndarray,
    cumulative: np.ndarray,
    target: np.ndarray,
) -> np.ndarray:
    steps = np.empty(draws.shape, dtype=np.int64)
    for structure in range(len(draws)):
        layer = bottoms[structure]
        for index in range(draws.shape[1]):
            steps[structure, index] = _choose(layer, draws[structure, index], order, first, cumulative)
            layer = target[steps[structure, index]]
    return steps


@kernel
def _slide(
    steps: np.ndarray,
    heads: np.ndarray,
    excess: np.ndarray,
    limit: np.ndarray,
    draws: np.ndarray,
    leniency: float,
    order: np.ndarray,
    first: np.ndarray,
    cumulative: np.ndarray,
    target: np.ndarray,
) -> bool:
    """Each row of `steps` is a ring that begins at its entry in `heads`."""
    broken = np.count_nonzero(np.abs(excess) >= limit)
    for move in range(draws.shape[1]):
        if broken == 0:
            break
        structure = int(draws[0, move] * len(steps))
        head = heads[structure]
        old, new = (
            steps[structure, head],
            _choose(target[steps[structure, head - 1]], draws[1, move], order, first, cumulative),
        )
        if old != new:
            change = (2 * excess[new] + 1) / limit[new] ** 2 + (1 - 2 * excess[old]) / limit[old] ** 2
            if change > 0 and draws[2, move] > leniency:
                continue
            for transition, count in ((old, -1), (new, 1)):
                broken -= abs(excess[transition]) >= limit[transition]
                excess[transition] += count
                broken += abs(excess[transition]) >= limit[transition]
        steps[structure, head] = new
        heads[structure] = head + 1 if head + 1 < steps.shape[1] else 0
    return broken == 0
