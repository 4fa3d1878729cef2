"""The `ensemble` method: supercell reflections, smoothed by eq. 6."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.errors import InputError
from lamella.instrument.lines import Lines, Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Fixed, Quantity, Values
from lamella.phases.buffer import merged
from lamella.phases.stack.description import GeneratedStacks
from lamella.phases.stack.ensemble.dense import mean_intensities, node_stride, rings
from lamella.phases.stack.ensemble.generation import Sequences, generate
from lamella.phases.stack.ensemble.rates import generated_rates
from lamella.phases.stack.ensemble.selection import Rules, select
from lamella.phases.stack.ensemble.supercell import Stacks, StackSupercell
from lamella.phases.stack.exact import integrate_rods
from lamella.phases.stack.probabilities import layer_fractions, normalised
from lamella.phases.stack.rods import Rods, all_rods
from lamella.phases.stack.schema import EnsembleSection
from lamella.phases.stack.state import StackState

MAX_REFLECTIONS = 200_000_000
_BUFFERED_ABOVE, _BUFFER_BATCH, _POOLED_BATCH = 30_000, 200_000, 40_000
_ANCHOR_SPACING = 0.02
"""In arcsin √p, where the statistical error of a generated rate is the same for all p."""
_UNCORRELATED = Fixed(0.0)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Generated stacks are no smooth function of the probabilities or the uncertainties.

    Where those are refined, stacks are generated for a nearby anchor, and `exact` supplies the difference from there.
    """

    settings: EnsembleSection
    smoothing: Quantity
    vectors: np.ndarray | None = None
    """The stacking vectors to balance the sequences for. They are fixed, so refining them draws nothing new."""
    anchor_spread: np.ndarray | None = None
    """The uncertainty terms of the anchor; None where nothing statistical is refined."""
    formulas: np.ndarray | None = None
    """For a fixed composition; see Rules."""
    correlation_length: Quantity = _UNCORRELATED
    parameters: Mapping[int, str] = field(default_factory=dict)
    """The names of those that the probabilities depend on."""
    given: np.ndarray | None = None
    """(structures, layers) transitions to use, where none are generated."""
    _latest: dict[bytes, tuple[Stacks, bool]] = field(default_factory=dict)

    def rods(self, state: StackState, table: FactorTable, d_star_max: float) -> Rods:
        """Rods that are equivalent on average differ in a finite sample, and summing them all lowers its noise."""
        return all_rods(state, table, d_star_max)

    def doubts(self) -> list[str]:
        unmet = any(not constrained for _, constrained in self._latest.values())
        return ["the generated sequences do not match the probabilities as closely as q asks"] if unmet else []

    def stacks(self, state: StackState, correlation_length: float = 0.0) -> Stacks:
        layout, settings, spread = state.layout, self.settings, state.spread.value
        key = state.probabilities.value.tobytes() + spread.tobytes() + np.float64(correlation_length).tobytes()
        if key not in self._latest:
            shape = (settings.structures, layout.thickness or settings.layers)
            choices, noise = np.random.default_rng(settings.seed).spawn(2)
            chain = (layout, state.probabilities.value, state.fractions.value)
            if self.given is not None:
                found = Sequences(self.given, True)
            elif rules := Rules(self.formulas, correlation_length):
                found = select(*chain, shape, settings.q, choices, rules)
            else:
                found = generate(*chain, shape, settings.q, choices, self.vectors)
            jitter = None
            if spread.any():
                covariance = (spread * [2, 2, 2, 1, 1, 1])[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]] / (4 * math.pi**2)
                variances, axes = np.linalg.eigh(covariance)
                roots = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.transpose(0, 2, 1)
                jitter = (roots[found.steps] @ noise.normal(size=(*found.steps.shape, 3, 1)))[..., 0]
            self._latest.clear()
            self._latest[key] = Stacks(found.steps, jitter), found.constrained
        return self._latest[key][0]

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
        angles = (
            np.rint(np.arcsin(np.sqrt(np.minimum(state.probabilities.value, 1))) / _ANCHOR_SPACING) * _ANCHOR_SPACING
        )
        probabilities = normalised(Dual(np.sin(angles) ** 2), layout.source)
        fractions = layer_fractions(probabilities, layout.source, layout.target, layout.layer_types)
        return replace(state, probabilities=probabilities, fractions=fractions, spread=Dual(self.anchor_spread))

    def lines(self, values: Values, state: StackState, table: FactorTable, rods: Rods, window: Window) -> Lines:
        if self.anchor_spread is None:
            return self._generated(values, state, table, rods, window)
        anchor = self._anchor(state)
        here, there = (integrate_rods(one, table, rods, window.edges) for one in (state, anchor))
        return Lines.joined(
            [self._generated(values, anchor, table, rods, window), here, replace(there, weight=-there.weight)]
        )

    def _generated(self, values: Values, state: StackState, table: FactorTable, rods: Rods, window: Window) -> Lines:
        finite = bool(state.layout.thickness)
        stacks = self.stacks(state, float(self.correlation_length(values)))
        cell = StackSupercell(stacks, state, window.high, float(np.diff(window.edges).min()) if finite else None)
        distances = state.in_plane_squared(rods.h, rods.k)
        ends = np.sqrt(np.maximum(np.array([[window.low], [window.high]]) ** 2 - distances.value, 0)) * float(cell.c)
        firsts, lasts = np.ceil(ends[0]).astype(int), np.floor(ends[1]).astype(int)
        if (count := np.maximum(lasts - firsts + 1, 0).sum()) > MAX_REFLECTIONS:
            raise InputError(
                f"the ensemble's supercell has {count:,} reflections; use fewer layers, or `method: exact`"
            )
        tau = Dual(0.0) if finite else self.smoothing(values)
        stride = node_stride(cell) if count > _BUFFERED_ABOVE else 0
        groups = rings(distances) if stride else list(np.arange(len(rods))[:, None])
        pooled = replace(rods, multiplicity=rods.multiplicity.copy())
        pooled.multiplicity[[group[0] for group in groups]] = [rods.multiplicity[group].sum() for group in groups]

        def batches() -> Iterator[list[tuple[int, np.ndarray, Dual]]]:
            waiting, held = [], 0
            for group in (group for group in groups if lasts[group[0]] >= firsts[group[0]]):
                rod = group[0]
                l = np.arange(firsts[rod] - 1, lasts[rod] + 2)
                if stride:
                    waiting.append((rod, l, mean_intensities(cell, table, rods[group], l, stride)))
                else:
                    waiting.append((rod, l, cell.intensities(table, rods.h[rod], rods.k[rod], l * int(rods.side[rod]))))
                if (held := held + len(l)) > (_POOLED_BATCH if stride else _BUFFER_BATCH):
                    yield waiting
                    waiting, held = [], 0
            if waiting:
                yield waiting

        smoothed = (_smoothed(batch, pooled, distances, cell, tau) for batch in batches())
        parts = [merged(lines, window) if count > _BUFFERED_ABOVE and len(lines) else lines for lines in smoothed]
        return merged(Lines.joined(parts), window) if len(parts) > 1 else Lines.joined(parts)


def _smoothed(
    found: list[tuple[int, np.ndarray, Dual]], rods: Rods, distances: Dual, cell: StackSupercell, tau: Dual
) -> Lines:
    """Lines from each rod's intensities, which run one l further at both ends to give eq. 6 its neighbours."""
    lengths = [len(l) for _, l, _ in found]
    rod, l = np.repeat([index for index, _, _ in found], lengths), np.concatenate([l for _, l, _ in found])
    intensity = dual.concatenate([one for _, _, one in found])
    z = l / cell.c
    d_star = dual.sqrt(distances[rod] + z * z + 1e-30)
    inner = intensity.value > 1e-14 * np.median(intensity.value[intensity.value >= intensity.value.mean()])
    inner[np.cumsum(lengths) - 1] = inner[np.cumsum(lengths) - lengths] = False
    at = np.flatnonzero(inner)
    # Two half rods share the point l = 0.
    weight = intensity[at] * (rods.multiplicity[rod[at]] * np.where(l[at] == 0, 0.5, 1.0)) / cell.c
    if cell.state.texture is not None:
        weight = weight * cell.state.texture(z[at], distances[rod[at]])
    place, gauss_squared, lorentz = d_star[at], None, None
    if cell.state.damping.columns or float(cell.state.damping) < 1:
        along_rod = -dual.log(dual.maximum(cell.state.damping, 1e-3)) / (math.pi * cell.state.mean_height)
        lorentz = along_rod * z[at] / place
    if tau.columns or float(tau):
        below, above = intensity[at - 1], intensity[at + 1]
        total, down, up = below + above + intensity[at], d_star[at - 1] - place, d_star[at + 1] - place
        gauss_squared = (tau * (dual.absolute(down) + up) / 2 * (below + above) / total) ** 2
        place = place + (down * below + up * above) / total
    return Lines(place, weight, gauss_squared, lorentz)
