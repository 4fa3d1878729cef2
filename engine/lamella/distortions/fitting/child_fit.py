"""The two-stage fit of the child, which fixes the cell, the peak shape and the background for a whole search."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lamella.distortions.fitting.blurred import Cell, find_cells
from lamella.distortions.fitting.child_model import Sample, scans_of
from lamella.distortions.fitting.descent import AmplitudeDescent, race, random_amplitudes
from lamella.distortions.fitting.domains import Domains
from lamella.distortions.fitting.fixed_profiles import FixedProfileMisfit, ReflectionProfiles
from lamella.distortions.fitting.structure_factors import StructureFactors
from lamella.fit.objective import Objective
from lamella.fit.plan import refine
from lamella.fit.progress import Progress
from lamella.parameters.quantities import Freedom, Own, Stage, Values

_LARGE = 400
"""With more modes than this a step is dear, and the child is flexible enough to need few starts."""
_ALWAYS = (Freedom.MARKED, Freedom.AUTOMATIC)
_ROUNDS = 6
_SETTLED = 0.01


@dataclass(frozen=True, eq=False)
class ChildFit:
    vector: np.ndarray
    """The engine's parameters."""
    x: np.ndarray
    """The child's amplitudes, then the B of each site."""
    chi_squared: float = np.inf
    free: tuple[int, ...] = ()


class TwoStageFit:
    def __init__(self, sample: Sample, seed: int, progress: Callable[[Progress], None]) -> None:
        self.sample, self.random, self.progress = sample, np.random.default_rng(seed), progress
        self.domains = Domains(sample.cell, sample.q)
        rows, multiplicity = self.domains.reflections(sample.child)
        self.q = sample.q[rows]
        self.waves = StructureFactors.of(sample.cell, self.q, multiplicity, sample.vectors)
        measured = [one.measured for one in sample.setup.experiments]
        self.points = sum(int(one.fitted.sum()) for one in measured)
        self.signal = sum(float(np.sum((one.y * one.inverse_esd) ** 2)) for one in measured)

    def run(self) -> ChildFit:
        sample, registry, large = self.sample, self.sample.setup.registry, self.waves.modes > _LARGE
        start = registry.start().vector
        cells = find_cells(
            scans_of(sample, start),
            self.random,
            lambda share: self.progress(Progress("the cell, from broad peaks", 0.3 * share)),
        )
        free = tuple(at for at, one in enumerate(registry.parameters) if one.freedom in _ALWAYS)
        states = [
            ChildFit(sample.with_strain(start, strain), np.append(sample.vectors.T @ pattern.ravel(), b), np.inf, free)
            for strain, pattern, b in self._distinct(cells)
        ]
        states = [self._shape(one, 3, widths=False) for one in states]
        if not large:
            states = [self._modes(one, 0, steps=8) for one in states]
        state = self._shape(min(states, key=lambda one: one.chi_squared), 4)
        state = self._modes(state, 1 if large else 6, turning=True, steps=15)
        for number in range(_ROUNDS):
            before = state.chi_squared
            self._report("the child's modes and peak shape", 0.5 + 0.5 * number / _ROUNDS, state)
            state = self._plan(state) if number == 1 else self._shape(state, 4)
            state = self._modes(state, 0 if large or number > 1 else 4, steps=15)
            if number and state.chi_squared > (1 - _SETTLED) * before:
                break
        last = self._shape(state, 4)
        # The engine can stall on a kink in the peak widths, before its scales have followed the atoms.
        return replace(last, chi_squared=min(last.chi_squared, state.chi_squared))

    def _report(self, message: str, fraction: float, state: ChildFit) -> None:
        self.progress(Progress(message, fraction, float(100 * np.sqrt(state.chi_squared / self.signal))))

    def _distinct(self, cells: list[Cell]) -> list[Cell]:
        kept, turns = list[Cell](), self.domains.turns
        for one in cells:
            images = turns @ one[0] @ turns.transpose(0, 2, 1)
            near = 0.05 * np.abs(one[0] - np.eye(3) * np.trace(one[0]) / 3).max()
            if all(np.abs(images - other[0]).max(axis=(1, 2)).min() > near for other in kept):
                kept.append(one)
        return kept

    def _weights(self, state: ChildFit) -> list[np.ndarray]:
        amplitudes, b = np.split(state.x, [self.waves.modes])
        return self.sample.weights(self.waves, self.waves.vectors @ amplitudes, b, self.sample.strain(state.vector))

    def _shape(self, state: ChildFit, iterations: int, widths: bool = True) -> ChildFit:
        """Refines all but the atoms."""
        setup = self.sample.holding(self.q, self._weights(state))
        parameters, vector = setup.registry.parameters, state.vector.copy()
        if not np.isfinite(state.chi_squared):
            for one in setup.experiments:
                curves, measured = one.evaluate(Values(vector)).curves, one.measured
                area = max(float((measured.y - measured.baseline())[measured.fitted].sum()), 1e-6 * measured.y.max())
                for component, scale in one.scales.items():
                    drawn = curves[component].value[measured.fitted].sum()
                    if isinstance(scale, Own) and scale.index in state.free and drawn > 0:
                        vector[scale.index] *= area / drawn * (1 if component is self.sample.component else 0.05)
        free = tuple(at for at in state.free if widths or parameters[at].stage < Stage.WIDTH)
        objective = Objective(setup, vector, free)
        minimum = objective.minimise(1e-3, iterations, lambda _: None)
        return replace(state, vector=objective.values(minimum.x).vector, chi_squared=minimum.quadratic.chi_squared)

    def _plan(self, state: ChildFit) -> ChildFit:
        """The same by the ordinary plan, which also frees the terms that prove significant."""
        fit = refine(
            self.sample.holding(self.q, self._weights(state)),
            lambda _: self._report("peak shape and background", 0.6, state),
            6,
            state.vector,
        )
        return ChildFit(fit.objective.vector, state.x, fit.minimum.quadratic.chi_squared, fit.objective.free)

    def _orientations(self, strain: np.ndarray) -> list[np.ndarray]:
        """Of those that the child allows, one for each way to pair it with the child's group and lattice."""
        turns, basis = self.domains.turns, self.sample.strains
        same, kept = turns[self.domains.normaliser(self.sample.child)], list[np.ndarray]()
        for image in turns @ strain @ turns.transpose(0, 2, 1):
            allowed = np.allclose(np.tensordot(np.tensordot(basis, image), basis, 1), image, atol=1e-9)
            images = same @ image @ same.transpose(0, 2, 1)
            if allowed and all(np.abs(images - other).max(axis=(1, 2)).min() > 1e-9 for other in kept):
                kept.append(image)
        return kept

    def _modes(self, state: ChildFit, starts: int, steps: int, turning: bool = False) -> ChildFit:
        """Refines the atoms from where they are and from random places; with `turning`, in each pairing."""
        scans, strain, waves = scans_of(self.sample, state.vector), self.sample.strain(state.vector), self.waves
        runners, targets, b = dict[AmplitudeDescent, np.ndarray](), list[np.ndarray](), state.x[waves.modes :]
        for own in self._orientations(strain) if turning else [strain]:
            tables = [ReflectionProfiles.of(scan, self.q, own) for scan in scans]
            places = [np.append(random_amplitudes(waves, self.random), b) for _ in range(starts)]
            if not targets:
                parts = zip(tables, scans, self._weights(state), strict=True)
                targets = [table.target(scan, self.q, own, weights) for table, scan, weights in parts]
                places.append(state.x + np.append(random_amplitudes(waves, self.random, 0.002), 0 * b))
            misfit = FixedProfileMisfit(waves, tables, targets, self.points)
            runners |= {AmplitudeDescent(misfit, x, lambda _: 3e-4): own for x in places}
        best = race(list(runners), last=steps)
        vector = self.sample.with_strain(state.vector, runners[best])
        return ChildFit(vector, best.x, best.chi_squared, state.free)
