"""Ensembles made of whole stacks, for rules that adding and shedding layers would break."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lamella.errors import InputError
from lamella.phases.stack.ensemble.generation import DrawnSequences, count_limits, markov_walk
from lamella.phases.stack.ensemble.spacing import SpacedWalk
from lamella.phases.stack.state import Layout

_ROUNDS = 20
"""Of offering new stacks, before the limits are given up with a warning. A judgement that bounds the time."""
_LEAST_OFFERED = 32
"""Stacks in a round. A judgement: a small ensemble needs more candidates than it has stacks."""
_LAYERS_AT_ONCE = 200_000
"""In the stacks that are drawn together. A judgement of wasted draws against the overhead of a batch."""
_MOST_LAYERS = 300_000_000
"""That may be drawn in search of a composition. A judgement that bounds the wait for a refusal."""
_LAYERS_TO_FORECAST = _MOST_LAYERS / 10
"""After so many, the search ends if its yield shows that it would pass that limit. A judgement too."""
_WITHIN_A_LAYER = 1 - 1e-6
"""Just under 1, so that a whole number of layers is met exactly, whatever the rounding."""
_AMOUNT_DECIMALS = 6
"""To which the amounts in one formula agree. A judgement: finer than any occupancy is known."""


@dataclass(frozen=True, eq=False)
class SelectionRules:
    formulas: np.ndarray | None = None
    """(layer types,) one number for each chemical formula, where every stack must hold its share of each."""
    correlation_length: float = 0.0
    """Of the faults, in layers."""


def formulas_of(layout: Layout, occupancies: np.ndarray) -> np.ndarray:
    """(layer types,) numbers that are equal where two layers hold the same amounts of the same atoms."""
    amounts = np.zeros((layout.motifs, len(layout.species)))
    np.add.at(amounts, (layout.atom_motif, layout.atom_species), occupancies)
    motif_formulas = np.unique(amounts.round(_AMOUNT_DECIMALS), axis=0, return_inverse=True)[1].ravel()
    return motif_formulas[layout.layer_motif]


def _tallies(values: np.ndarray, size: int) -> np.ndarray:
    """(rows, size): how often each value occurs in each row."""
    offsets = size * np.arange(len(values))[:, None]
    return np.bincount((values + offsets).ravel(), minlength=size * len(values)).reshape(-1, size)


class _StackSupply:
    """Independent stacks that obey the rules. Those of another composition are rejected, which biases nothing else."""

    def __init__(self, layout: Layout, probabilities: np.ndarray, fractions: np.ndarray, rules: SelectionRules) -> None:
        length = rules.correlation_length
        self.walk = (
            SpacedWalk(layout, probabilities, length) if length > 0 else partial(markov_walk, layout, probabilities)
        )
        self.shares = np.maximum(fractions, 0) / np.maximum(fractions, 0).sum()
        self.formulas = rules.formulas
        self.source = layout.source
        self.layers_drawn = 0

    def draw(self, count: int, layers: int, random: np.random.Generator) -> np.ndarray:
        """(count, layers) transitions, or fewer stacks once too many have been rejected."""
        if self.formulas is None:
            return self._of_any_composition(count, layers, random)
        wanted = np.bincount(self.formulas, self.shares) * layers
        formula_of_step = self.formulas[self.source]
        batch_size = max(_LAYERS_AT_ONCE // layers, 1)
        batches = [np.empty((0, layers), dtype=np.int64)]
        accepted = 0
        while accepted < count and self.layers_drawn < _MOST_LAYERS:
            steps = self._of_any_composition(batch_size, layers, random)
            compositions = _tallies(formula_of_step[steps], len(wanted))
            is_accepted = (np.abs(compositions - wanted) < _WITHIN_A_LAYER).all(axis=1)
            batches.append(steps[is_accepted])
            accepted += len(batches[-1])
            self.layers_drawn += steps.size
            forecast = steps.size * len(batches) * count / (accepted + 1)
            if self.layers_drawn > _LAYERS_TO_FORECAST and forecast > _MOST_LAYERS:
                break
        return np.concatenate(batches)[:count]

    def _of_any_composition(self, count: int, layers: int, random: np.random.Generator) -> np.ndarray:
        bottoms = random.choice(len(self.shares), count, p=self.shares)
        return self.walk(bottoms, layers, random)


def select(
    layout: Layout,
    probabilities: np.ndarray,
    fractions: np.ndarray,
    shape: tuple[int, int],
    q: float | None,
    random: np.random.Generator,
    rules: SelectionRules,
) -> DrawnSequences:
    """Exchanges stacks for new ones that bring the transition counts nearer to their limits, until those are met."""
    structures, layers = shape
    supply = _StackSupply(layout, probabilities, fractions, rules)
    steps = supply.draw(structures, layers, random)
    if len(steps) < structures:
        raise InputError(
            "too few stacks with these probabilities have the overall composition; "
            "use fewer structures or layers, or turn `fixed_composition` off"
        )
    if q is None:
        return DrawnSequences(steps, constrained=True)
    expected = fractions[layout.source] * probabilities * steps.size
    limit = count_limits(expected, q)
    counts = _tallies(steps, len(expected))
    excess = (counts.sum(axis=0) - expected) / limit  # in units of the limit
    for _ in range(_ROUNDS):
        if np.abs(excess).max() < 1:
            break
        offered = supply.draw(max(structures, _LEAST_OFFERED), layers, random)
        for stack, stack_counts in zip(offered, _tallies(offered, len(expected)), strict=True):
            replaced = random.integers(structures)
            trial = excess + (stack_counts - counts[replaced]) / limit
            if np.abs(excess).max() >= 1 and trial @ trial < excess @ excess:
                steps[replaced] = stack
                counts[replaced] = stack_counts
                excess = trial
    return DrawnSequences(steps, bool(np.abs(excess).max() < 1))
