"""Ensembles made of whole stacks, for rules that adding and shedding layers would break."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lamella.errors import InputError
from lamella.phases.stack.ensemble.generation import Sequences, count_limits, markov_walk
from lamella.phases.stack.ensemble.spacing import SpacedWalk
from lamella.phases.stack.state import Layout

_ROUNDS, _LEAST_OFFERED = 20, 32
_LAYERS_AT_ONCE, _MOST_LAYERS = 200_000, 300_000_000


@dataclass(frozen=True, eq=False)
class Rules:
    formulas: np.ndarray | None = None
    """(layer types,) one number for each chemical formula, where every stack must hold its share of each."""
    correlation_length: float = 0.0
    """Of the faults, in layers."""

    def __bool__(self) -> bool:
        return self.formulas is not None or self.correlation_length > 0


def formulas_of(layout: Layout, occupancies: np.ndarray) -> np.ndarray:
    """(layer types,) numbers that are equal where two layers hold the same amounts of the same atoms."""
    amounts = np.zeros((layout.motifs, len(layout.species)))
    np.add.at(amounts, (layout.atom_motif, layout.atom_species), occupancies)
    return np.unique(amounts.round(6), axis=0, return_inverse=True)[1].ravel()[layout.layer_motif]


def _tallies(values: np.ndarray, size: int) -> np.ndarray:
    """(rows, size): how often each value occurs in each row."""
    offsets = size * np.arange(len(values))[:, None]
    return np.bincount((values + offsets).ravel(), minlength=size * len(values)).reshape(-1, size)


class _StackSupply:
    """Independent stacks that obey the rules. Those of another composition are rejected, which biases nothing else."""

    def __init__(self, layout: Layout, probabilities: np.ndarray, fractions: np.ndarray, rules: Rules) -> None:
        length = rules.correlation_length
        self.walk = (
            SpacedWalk(layout, probabilities, length) if length > 0 else partial(markov_walk, layout, probabilities)
        )
        self.shares = np.maximum(fractions, 0) / np.maximum(fractions, 0).sum()
        self.formulas, self.source, self.spent = rules.formulas, layout.source, 0

    def draw(self, count: int, layers: int, random: np.random.Generator) -> np.ndarray:
        """Fewer than `count` once too many have been rejected."""
        if self.formulas is None:
            return self.walk(random.choice(len(self.shares), count, p=self.shares), layers, random)
        wanted, of_step = np.bincount(self.formulas, self.shares) * layers, self.formulas[self.source]
        kept, held, batch = [np.empty((0, layers), dtype=np.int64)], 0, max(_LAYERS_AT_ONCE // layers, 1)
        while held < count and self.spent < _MOST_LAYERS:
            steps = self.walk(random.choice(len(self.shares), batch, p=self.shares), layers, random)
            kept.append(steps[(np.abs(_tallies(of_step[steps], len(wanted)) - wanted) < 1 - 1e-6).all(axis=1)])
            held, self.spent = held + len(kept[-1]), self.spent + steps.size
            foreseen = steps.size * len(kept) * count / (held + 1)
            if self.spent > _MOST_LAYERS / 10 and foreseen > _MOST_LAYERS:
                break
        return np.concatenate(kept)[:count]


def select(
    layout: Layout,
    probabilities: np.ndarray,
    fractions: np.ndarray,
    shape: tuple[int, int],
    q: float | None,
    random: np.random.Generator,
    rules: Rules,
) -> Sequences:
    """Exchanges stacks for new ones that bring the transition counts nearer to their limits, until those are met."""
    source = _StackSupply(layout, probabilities, fractions, rules)
    steps = source.draw(*shape, random)
    if len(steps) < shape[0]:
        raise InputError(
            "too few stacks with these probabilities have the overall composition; "
            "use fewer structures or layers, or turn `fixed_composition` off"
        )
    if q is None:
        return Sequences(steps, True)
    expected = fractions[layout.source] * probabilities * steps.size
    limit, counts = count_limits(expected, q), _tallies(steps, len(expected))
    excess = (counts.sum(axis=0) - expected) / limit
    for _ in range(_ROUNDS):
        if np.abs(excess).max() < 1:
            break
        offered = source.draw(max(shape[0], _LEAST_OFFERED), shape[1], random)
        for stack, own in zip(offered, _tallies(offered, len(expected)), strict=True):
            at = random.integers(shape[0])
            trial = excess + (own - counts[at]) / limit
            if np.abs(excess).max() >= 1 and trial @ trial < excess @ excess:
                steps[at], counts[at], excess = stack, own, trial
    return Sequences(steps, bool(np.abs(excess).max() < 1))
