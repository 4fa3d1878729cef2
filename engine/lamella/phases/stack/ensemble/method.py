"""The `ensemble` method: the pattern of generated stacks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.instrument.lines import Lines, Window
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Fixed, Quantity, Values
from lamella.phases.stack.description import GeneratedStacks
from lamella.phases.stack.ensemble.generation import DrawnSequences, generate
from lamella.phases.stack.ensemble.rates import generated_rates
from lamella.phases.stack.ensemble.reflections import supercell_lines
from lamella.phases.stack.ensemble.selection import SelectionRules, select
from lamella.phases.stack.ensemble.supercell import StackSample, StackSupercell
from lamella.phases.stack.exact import integrate_rods
from lamella.phases.stack.probabilities import layer_fractions, normalised
from lamella.phases.stack.rods import Rods, all_rods
from lamella.phases.stack.schema import EnsembleSection
from lamella.phases.stack.state import SPREAD_MATRIX, StackState

_ANCHOR_SPACING = 0.02
"""In arcsin √p, where the statistical error of a generated rate is the same for all p.

A judgement: a finer grid draws new stacks more often in a fit, and a coarser one leaves more to `exact`.
"""
_UNCORRELATED = Fixed(0.0)


@dataclass(frozen=True, eq=False)
class EnsembleMethod:
    """Generated stacks are no smooth function of the probabilities or the uncertainties.

    Where those are refined, stacks are generated for a nearby anchor, and `exact` supplies the difference from there.
    """

    settings: EnsembleSection
    smoothing: Quantity
    """τ of eq. 6."""
    vectors: np.ndarray | None = None
    """The stacking vectors to balance the sequences for. They are fixed, so refining them draws nothing new."""
    anchor_spread: np.ndarray | None = None
    """The uncertainty terms of the anchor; None where nothing statistical is refined."""
    formulas: np.ndarray | None = None
    """For a fixed composition; see SelectionRules."""
    correlation_length: Quantity = _UNCORRELATED
    parameters: Mapping[int, str] = field(default_factory=dict)
    """The names of those that the probabilities depend on."""
    given: np.ndarray | None = None
    """(structures, layers) transitions to use, where none are generated."""
    _latest: dict[bytes, tuple[StackSample, bool]] = field(default_factory=dict)
    """The stacks that were drawn last and whether they met q, by what they were drawn for."""

    def rods(self, state: StackState, table: FactorTable, d_star_max: float) -> Rods:
        """Rods that are equivalent on average differ in a finite sample, and summing them all lowers its noise."""
        return all_rods(state, table, d_star_max)

    def doubts(self) -> list[str]:
        if all(constrained for _, constrained in self._latest.values()):
            return []
        return ["the generated sequences do not match the probabilities as closely as q asks"]

    def stacks(self, state: StackState, correlation_length: float = 0.0) -> StackSample:
        spread = state.spread.value
        key = state.probabilities.value.tobytes() + spread.tobytes() + np.float64(correlation_length).tobytes()
        if key not in self._latest:
            for_steps, for_jitter = np.random.default_rng(self.settings.seed).spawn(2)
            sequences = self._sequences(state, correlation_length, for_steps)
            jitter = _jitter(spread, sequences.steps, for_jitter) if spread.any() else None
            self._latest.clear()
            self._latest[key] = StackSample(sequences.steps, jitter), sequences.constrained
        stacks, _ = self._latest[key]
        return stacks

    def _sequences(self, state: StackState, correlation_length: float, random: np.random.Generator) -> DrawnSequences:
        if self.given is not None:
            return DrawnSequences(self.given, constrained=True)
        layout = state.layout
        probabilities = state.probabilities.value
        fractions = state.fractions.value
        shape = (self.settings.structures, layout.thickness or self.settings.layers)
        if self.formulas is not None or correlation_length > 0:
            rules = SelectionRules(self.formulas, correlation_length)
            return select(layout, probabilities, fractions, shape, self.settings.q, random, rules)
        return generate(layout, probabilities, fractions, shape, self.settings.q, random, self.vectors)

    def rates(
        self, values: Values, state: StackState, probabilities: Quantity, layer_names: Sequence[str]
    ) -> GeneratedStacks:
        """What result.json says of the stacks."""
        anchor = self._anchor(state)
        steps = self.stacks(anchor, float(self.correlation_length(values))).steps
        return generated_rates(steps, anchor, layer_names, probabilities, values, self.parameters)

    def _anchor(self, state: StackState) -> StackState:
        if self.anchor_spread is None:
            return state
        layout = state.layout
        angles = np.arcsin(np.sqrt(np.minimum(state.probabilities.value, 1)))
        angles = np.rint(angles / _ANCHOR_SPACING) * _ANCHOR_SPACING
        probabilities = normalised(Dual(np.sin(angles) ** 2), layout.source)
        fractions = layer_fractions(probabilities, layout.source, layout.target, layout.layer_types)
        return replace(state, probabilities=probabilities, fractions=fractions, spread=Dual(self.anchor_spread))

    def lines(self, values: Values, state: StackState, table: FactorTable, rods: Rods, window: Window) -> Lines:
        if self.anchor_spread is None:
            return self._generated(values, state, table, rods, window)
        anchor = self._anchor(state)
        exact = integrate_rods(state, table, rods, window.edges)
        exact_at_anchor = integrate_rods(anchor, table, rods, window.edges)
        generated = self._generated(values, anchor, table, rods, window)
        return Lines.joined([generated, exact, replace(exact_at_anchor, weight=-exact_at_anchor.weight)])

    def _generated(self, values: Values, state: StackState, table: FactorTable, rods: Rods, window: Window) -> Lines:
        stacks = self.stacks(state, float(self.correlation_length(values)))
        if state.layout.thickness:
            resolution = float(np.diff(window.edges).min())
            smoothing = Dual(0.0)
        else:
            resolution = None
            smoothing = self.smoothing(values)
        supercell = StackSupercell(stacks, state, window.high, resolution)
        return supercell_lines(supercell, table, rods, window, smoothing)


def _jitter(spread: np.ndarray, steps: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """(structures, layers, 3) Gaussian additions to the stacking vectors, whose mean phase factor is U."""
    # U = exp(−2π² qᵀ·covariance·q) at the point q, and each cross term of β stands for two elements.
    covariance = (spread * [2, 2, 2, 1, 1, 1])[:, SPREAD_MATRIX] / (4 * math.pi**2)
    variances, axes = np.linalg.eigh(covariance)
    deviations = np.sqrt(np.maximum(variances, 0))
    square_roots = (axes * deviations[:, None]) @ axes.transpose(0, 2, 1)
    return (square_roots[steps] @ random.normal(size=(*steps.shape, 3, 1)))[..., 0]
