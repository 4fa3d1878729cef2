"""Random stacking sequences whose transition counts match the expected ones (the paper's Fig. 1)."""

import itertools
from dataclasses import dataclass

import numpy as np

from lamella.numerics.kernels import inline, kernel
from lamella.phases.stack.ensemble.balance import balanced_walk, can_balance
from lamella.phases.stack.state import Layout

_ROUNDS = 60
"""Before the limits are given up with a warning. A judgement that bounds the time where they cannot be met."""
_UNGUIDED_ROUNDS = 3
"""These are the paper's procedure, which biases nothing. A judgement: with few transitions they mostly suffice."""
_GUIDED_ACCEPTANCE = 1 / 3
"""The share of the moves away from the limits that later rounds still take. A judgement of speed against bias."""
_LEAST_DRAWS_PER_ROUND = 50_000
"""A judgement: enough to renew an ensemble of the default size, 200 × 200, about once."""


@dataclass(frozen=True, eq=False)
class DrawnSequences:
    steps: np.ndarray
    """(structures, layers): the transition that leads on from each layer."""
    constrained: bool
    """Whether the counts came within the limit."""


def count_limits(expected: np.ndarray, q: float) -> np.ndarray:
    """How far each count may be from its expectation. A whole number cannot always come closer than 1."""
    return np.maximum(q * np.sqrt(np.maximum(expected, 0)), 1.0)


def _chain(layout: Layout, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The last four arguments of the kernels: `order`, `first`, `cumulative` and `target`.

    The transitions from the layer type t are order[first[t] : first[t + 1]], and the same stretch of `cumulative`
    holds the running sum of their probabilities.
    """
    order = np.argsort(layout.source, kind="stable")
    first = np.searchsorted(layout.source[order], np.arange(layout.layer_types + 1))
    rows = [np.cumsum(probabilities[order[start:stop]]) for start, stop in itertools.pairwise(first)]
    cumulative = np.concatenate([row / row[-1] for row in rows])
    return order, first, cumulative, layout.target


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
) -> DrawnSequences:
    """Goes on adding a layer to a random structure, and dropping its first, until |S − S_pred| < q·√S_pred.

    S_pred is the exact expectation, which the paper estimates from a long run. With many transitions the walk would
    hardly ever meet all limits at once, so after a while it takes only a third of the moves that lead away from them.
    Given the stacking `vectors`, it starts from balanced sequences, which mostly meet the limits already.
    """
    structures, layers = shape
    chain = _chain(layout, probabilities)
    # Evenly spaced draws give each layer type its share of the first layers, which matters for separate twins.
    quantiles = (np.arange(structures) + random.random()) / structures
    bottoms = np.searchsorted(np.cumsum(fractions) / fractions.sum(), quantiles)
    if q is not None and vectors is not None and can_balance(structures, layers):
        steps = balanced_walk(layout, probabilities, vectors, bottoms, random.random((structures + 1, layers)))
    else:
        steps = _walk(bottoms, random.random(shape), *chain)
    if q is None:
        return DrawnSequences(steps, constrained=True)
    expected = fractions[layout.source] * probabilities * steps.size
    excess = np.bincount(steps.ravel(), minlength=len(expected)) - expected
    limit = count_limits(expected, q)
    if (np.abs(excess) < limit).all():
        return DrawnSequences(steps, constrained=True)
    heads = np.zeros(structures, dtype=np.int64)
    constrained = False
    for attempt in range(_ROUNDS):
        draws = random.random((3, max(_LEAST_DRAWS_PER_ROUND, steps.size // 4)))
        acceptance = 1.0 if attempt < _UNGUIDED_ROUNDS else _GUIDED_ACCEPTANCE
        constrained = _slide(steps, heads, excess, limit, draws, acceptance, *chain)
        if constrained:
            break
    bottom_up = (heads[:, None] + np.arange(layers)) % layers
    return DrawnSequences(np.take_along_axis(steps, bottom_up, axis=1), constrained)


@inline
def _choose(layer: int, draw: float, order: np.ndarray, first: np.ndarray, cumulative: np.ndarray) -> int:
    """The transition from a layer type that a uniform draw picks. It counts, as a random branch would be slow."""
    chosen = first[layer]
    for index in range(first[layer], first[layer + 1] - 1):
        chosen += draw >= cumulative[index]
    return order[chosen]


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
    acceptance: float,
    order: np.ndarray,
    first: np.ndarray,
    cumulative: np.ndarray,
    target: np.ndarray,
) -> bool:
    """Drops bottom layers and adds top ones until each `excess` count is within its limit, and says if all are.

    Each row of `steps` is a ring that begins at its entry in `heads`. The three rows of `draws` pick the structure,
    the new transition, and whether a move that raises Σ (excess/limit)² is taken.
    """
    beyond_limit = np.count_nonzero(np.abs(excess) >= limit)
    for move in range(draws.shape[1]):
        if beyond_limit == 0:
            break
        structure = int(draws[0, move] * len(steps))
        head = heads[structure]
        top_layer = target[steps[structure, head - 1]]
        old = steps[structure, head]
        new = _choose(top_layer, draws[1, move], order, first, cumulative)
        if old != new:
            change = (2 * excess[new] + 1) / limit[new] ** 2 + (1 - 2 * excess[old]) / limit[old] ** 2
            if change > 0 and draws[2, move] > acceptance:
                continue
            for transition, count in ((old, -1), (new, 1)):
                beyond_limit -= abs(excess[transition]) >= limit[transition]
                excess[transition] += count
                beyond_limit += abs(excess[transition]) >= limit[transition]
        steps[structure, head] = new
        heads[structure] = head + 1 if head + 1 < steps.shape[1] else 0
    return beyond_limit == 0
