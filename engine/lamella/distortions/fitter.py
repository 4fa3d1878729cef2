"""One parent and one set of data, against which any number of distortions can be fitted quickly."""

import json
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.sparse

from lamella.distortions.fitting.child_fit import TwoStageFit
from lamella.distortions.fitting.child_model import Sample, allowed_vectors, parent_name, parent_of, scans_of, tidy
from lamella.distortions.fitting.descent import AmplitudeDescent, Misfit, race, random_amplitudes
from lamella.distortions.fitting.domains import Domains
from lamella.distortions.fitting.final_refinement import final_outcome
from lamella.distortions.fitting.fixed_profiles import FixedProfileMisfit, ReflectionProfiles
from lamella.distortions.fitting.strain import refine_strain
from lamella.distortions.fitting.structure_factors import StructureFactors
from lamella.fit.progress import Progress
from lamella.forward.experiment import Experiment
from lamella.model.model import Model
from lamella.numerics.dual import Dual
from lamella.numerics.records import plain
from lamella.results.old_outcome import Outcome
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell

__all__ = ["DistortionFitter", "Trial", "parent_name", "parent_of", "prepare"]

_RIVAL_METRIC = 1.5
"""A pairing is tried if its metric fits within this factor in χ² of the best that the subgroup allows."""
_HOPELESS = 4.0
"""A metric that alone raises χ² by this factor earns few starts."""
_CLOSE = 1.5
"""A fit within this factor of the child's has its own cell refined."""
_FURTHER_STARTS, _FURTHER_MODES = 8, 10_000
"""A fit that is promising but above the noise gets so many more starts a pairing, with so many modes in all."""
_NUDGE = 0.01
"""In Å. A mode that breaks a symmetry has no slope at zero."""
_LOADED: dict[tuple[Any, ...], "DistortionFitter"] = {}


@dataclass(frozen=True, eq=False)
class Trial:
    chi_squared: float
    """Without the amplitude penalty."""
    rwp: float
    """In per cent."""
    parameters: int
    """Modes, strains and all that the candidates share."""
    amplitudes: np.ndarray
    """Of the vectors given, or of those that `DistortionFitter.cell.allowed` gives for the subgroup."""
    pattern: np.ndarray
    """(atoms, 3) on `DistortionFitter.cell`."""
    strain: np.ndarray
    b: np.ndarray
    """Of each site of the parent."""


def prepare(
    model: Model, phase: str | None, child: Subgroup, seed: int, progress: Callable[[Progress], None]
) -> dict[str, Any]:
    """Fits the child, and returns as plain data what `DistortionFitter.load` needs."""
    protocol = TwoStageFit(Sample(model, phase, child), seed, progress)
    state = protocol.run()
    amplitudes, b = np.split(state.x, [protocol.waves.modes])
    return {
        "seed": seed,
        "vector": state.vector.tolist(),
        "amplitudes": amplitudes.tolist(),
        "b": b.tolist(),
        "chi_squared": state.chi_squared,
        "rwp": float(100 * np.sqrt(state.chi_squared / protocol.signal)),
        "shared": len(state.free) - len(protocol.sample.strains) + len(b),
    }


class DistortionFitter:
    """Every fit depends on its arguments alone, and not on the fits before it."""

    def __init__(self, model: Model, phase: str | None, child: Subgroup, prepared: dict[str, Any]) -> None:
        self._sample = sample = Sample(model, phase, child)
        self._vector, self._seed, self._shared = np.array(prepared["vector"]), prepared["seed"], prepared["shared"]
        self._scans, self._domains = scans_of(sample, self._vector), Domains(sample.cell, sample.q)
        self.parent, self.cell = sample.parent, sample.cell
        self.points = sum(int(np.count_nonzero(scan.inverse_esd)) for scan in self._scans)
        self.child_pattern = (sample.vectors @ np.array(prepared["amplitudes"])).reshape(-1, 3)
        self.child_strain, self.child_b = sample.strain(self._vector), np.array(prepared["b"])
        self.child_chi_squared = float(prepared["chi_squared"])
        self._noise = self.points + 4 * np.sqrt(2 * self.points)
        self._signal = sum(float(np.sum((one.experiment.measured.y * one.inverse_esd) ** 2)) for one in self._scans)
        self._waves = StructureFactors.of(self.cell, sample.q, 2.0, sample.vectors)
        self._weights = sample.weights(self._waves, self.child_pattern, self.child_b, self.child_strain)
        self._metric = lru_cache(maxsize=None)(self._find_metric)
        self._tables = lru_cache(maxsize=48)(self._tabulate)

    @classmethod
    def load(cls, model: Model, phase: str | None, child: Subgroup, prepared: dict[str, Any]) -> "DistortionFitter":
        """The latest is kept for the process."""
        key = (model.text, model.files, phase, json.dumps([plain(child.to_data()), prepared], sort_keys=True))
        found = _LOADED.get(key)
        if found is None:
            _LOADED.clear()
            found = _LOADED[key] = cls(model, phase, child, prepared)
        return found

    @cached_property
    def _child_tables(self) -> list[ReflectionProfiles]:
        return [ReflectionProfiles.of(scan, self._sample.q, self.child_strain) for scan in self._scans]

    @cached_property
    def _targets(self) -> list[np.ndarray]:
        parts = zip(self._child_tables, self._scans, self._weights, strict=True)
        return [table.target(scan, self._sample.q, self.child_strain, weights) for table, scan, weights in parts]

    def _find_metric(self, space: bytes) -> tuple[np.ndarray, float]:
        """The best strain near the child's, and its χ², in the space that has this projector."""
        levels, vectors = np.linalg.eigh(np.frombuffer(space).reshape(9, 9))
        basis = vectors.T[levels > 0.5].reshape(-1, 3, 3)
        return refine_strain(self._scans, self._sample.q, self._weights, basis, self.child_strain, 3e-3)

    def _tabulate(self, space: bytes, operator: int) -> list[ReflectionProfiles]:
        turn = self._domains.turns[operator]
        return [
            ReflectionProfiles.of(scan, self._sample.q, turn @ self._metric(space)[0] @ turn.T) for scan in self._scans
        ]

    def _pairings(self, subgroup: Subgroup, basis: np.ndarray) -> list[tuple[bytes, int, np.ndarray, float]]:
        """The distinct ways to turn the child's metric into the subgroup's: space, operator, strain and χ²."""
        turns = self._domains.turns
        turned = (turns.transpose(0, 2, 1)[:, None] @ basis @ turns[:, None]).reshape(len(turns), -1, 9)
        spaces = [one.tobytes() for one in np.round(turned.transpose(0, 2, 1) @ turned, 9) + 0.0]
        metrics = [self._metric(one) for one in spaces]
        best, same = min(one[1] for one in metrics), turns[self._domains.normaliser(subgroup)]
        rival = _RIVAL_METRIC if best < _HOPELESS * self.child_chi_squared else 1.02
        kept, seen = [], np.full((1, 3, 3), np.inf)
        for operator in sorted(range(len(turns)), key=lambda at: metrics[at][1]):
            (own, chi_squared), turn = metrics[operator], turns[operator]
            if chi_squared <= rival * best and np.abs(seen - (strain := turn @ own @ turn.T)).max((1, 2)).min() > 1e-7:
                kept.append((spaces[operator], operator, strain, chi_squared))
                seen = np.concatenate([seen, same @ strain @ same.transpose(0, 2, 1)])
        return kept

    def _projections(self, pattern: np.ndarray, vectors: scipy.sparse.csc_array, count: int) -> list[np.ndarray]:
        """The amplitudes of the domains of a pattern that lose the least to the vectors, one for each orientation."""
        images = self._domains.images(pattern)
        amplitudes = (images.reshape(-1, images.shape[2]) @ vectors).reshape(*images.shape[:2], -1)
        norms = np.round(np.linalg.norm(amplitudes, axis=2), 6)
        order = np.argsort(-norms.max(axis=1), kind="stable")[:count]
        return [amplitudes[at, norms[at].argmax()] for at in order]

    def _tolerance(self, chi_squared: float) -> float:
        """Only the fits that come close to the child's need their last few units of χ²."""
        return float(np.clip(0.3 / self.points * (chi_squared / self.child_chi_squared) ** 3, 1e-6, 1e-3))

    def fit_subgroup(
        self, subgroup: Subgroup, starts: Sequence[np.ndarray] = (), random_starts: int | None = None
    ) -> Trial:
        """The best fit in a subgroup that contains the child, with its own metric, in any of its domains.

        It starts from the child's pattern, from each of `starts` (patterns on `cell`, in any domain) and from random
        ones, in each pairing with the metric. The trial's pattern and strain have the subgroup's symmetry as given.
        """
        cell, basis = Supercell.of(self.parent, subgroup.lattice), subgroup.strains(self.parent)
        vectors = tidy(allowed_vectors(cell, subgroup, self._sample.rigid) * np.sqrt(len(cell) / len(self.cell)))
        spread = (3 * cell.atoms_at(self.cell.positions, self.cell.sites)[:, None] + np.arange(3)).ravel()
        on_child = vectors.tocsr()[spread].tocsc()
        rows, multiplicity = self._domains.reflections(subgroup)
        waves = StructureFactors.of(cell, self._sample.q[rows], multiplicity, vectors)
        random = np.random.default_rng([self._seed, zlib.crc32(json.dumps(plain(subgroup.to_data())).encode())])
        pairings, strains = self._pairings(subgroup, basis), dict[Misfit, np.ndarray]()
        misfits = []
        for space, operator, strain, _ in pairings:
            keeper, first = self._domains.factors[operator]
            tables = [one.take(self._domains.rows[keeper][rows]) for one in self._tables(space, first)]
            misfits.append(FixedProfileMisfit(waves, tables, self._targets, self.points))
            strains[misfits[-1]] = strain
        hopeless = pairings[0][3] > _HOPELESS * self.child_chi_squared

        def runner(misfit: Misfit, amplitudes: np.ndarray) -> AmplitudeDescent:
            return AmplitudeDescent(misfit, np.append(amplitudes, self.child_b), self._tolerance)

        runners = []
        for pattern in (self.child_pattern, *starts) if waves.modes else ():
            places = self._projections(pattern, on_child, 1 if hopeless or len(misfits) > 4 else 3)
            best = min((runner(one, place) for one in misfits for place in places), key=lambda one: one.cost)
            runners.append(runner(best.misfit, best.x[: waves.modes] + random_amplitudes(waves, random, _NUDGE)))
        if random_starts is None:
            random_starts = 1 if hopeless else max(len(misfits), 3)
        for number in range(random_starts if waves.modes else len(misfits)):
            runners.append(runner(misfits[number % len(misfits)], random_amplitudes(waves, random)))
        best = race(runners)
        if waves.modes and random_starts and self._noise < best.chi_squared < _HOPELESS * self.child_chi_squared:
            count = min(_FURTHER_STARTS * len(misfits), _FURTHER_MODES // waves.modes)
            further = [runner(misfits[at % len(misfits)], random_amplitudes(waves, random)) for at in range(count)]
            best = min([best, *([race(further)] if further else [])], key=lambda one: one.cost)
        strain = strains[best.misfit]
        if best.chi_squared < _CLOSE * self.child_chi_squared:
            best, strain = self._polished(best, strain, basis)
        return self._trial(best, on_child, strain, len(basis))

    def _polished(
        self, fit: AmplitudeDescent, strain: np.ndarray, basis: np.ndarray
    ) -> tuple[AmplitudeDescent, np.ndarray]:
        """With the cell that suits this fit's own intensities."""
        waves = fit.misfit.waves
        weights = self._sample.weights(waves, waves.vectors @ fit.x[: waves.modes], fit.x[waves.modes :], strain)
        better = refine_strain(self._scans, waves.q.T, weights, basis, strain, 1 / self.points)[0]
        if np.abs(better - strain).max() < 1e-8:
            return fit, strain
        tables = [ReflectionProfiles.of(scan, waves.q.T, better) for scan in self._scans]
        again = AmplitudeDescent(
            FixedProfileMisfit(waves, tables, self._targets, self.points), fit.x, self._tolerance
        ).advance()
        return (again, better) if again.cost < fit.cost else (fit, strain)

    def _trial(self, fit: AmplitudeDescent, vectors: scipy.sparse.csc_array, strain: np.ndarray, strains: int) -> Trial:
        amplitudes, b = fit.x[: vectors.shape[1]], fit.x[vectors.shape[1] :]
        rwp, count = float(100 * np.sqrt(fit.chi_squared / self._signal)), len(amplitudes) + strains + self._shared
        return Trial(fit.chi_squared, rwp, count, amplitudes, (vectors @ amplitudes).reshape(-1, 3), strain, b)

    def misfit(self, vectors: np.ndarray | scipy.sparse.sparray) -> FixedProfileMisfit:
        """χ² at the child's metric, as a function of the amplitudes of these vectors and of each site's B."""
        own = self._waves
        waves = StructureFactors(own.q, own.shares, own.positions, own.sites, own.site_count, tidy(vectors))
        return FixedProfileMisfit(waves, self._child_tables, self._targets, self.points)

    def fit_vectors(
        self,
        vectors: np.ndarray | scipy.sparse.sparray,
        start: np.ndarray | None = None,
        random: np.random.Generator | None = None,
        b: np.ndarray | None = None,
        steps: int = 40,
    ) -> Trial:
        """One descent at the child's metric, with the atoms of `cell` moving along (3·atoms, n) unit vectors.

        `start` is n amplitudes or an (atoms, 3) pattern, and by default the child's pattern. With `random`, the
        amplitudes that `start` leaves at zero are drawn at random, or all of them if there is no start.
        """
        misfit = self.misfit(vectors)
        waves = misfit.waves
        if start is None and random is not None:
            amplitudes = np.zeros(waves.modes)
        elif start is None or np.ndim(start) == 2:
            amplitudes = np.ravel(self.child_pattern if start is None else start) @ waves.vectors
        else:
            amplitudes = np.array(start, dtype=float)
        unset = np.abs(amplitudes) < 1e-9
        if unset.any():
            size = _NUDGE if random is None else 0.1
            drawn = random_amplitudes(waves, random or np.random.default_rng(self._seed), size)
            amplitudes = np.where(unset, drawn, amplitudes)
        fit = AmplitudeDescent(misfit, np.append(amplitudes, self.child_b if b is None else b), self._tolerance)
        return self._trial(fit.advance(steps), waves.vectors, self.child_strain, len(self._sample.strains))

    def curves(self, trial: Trial) -> dict[str, np.ndarray]:
        """The calculated pattern at every point, by the pattern's name."""
        weights = self._sample.weights(self._waves, trial.pattern, trial.b, trial.strain)
        return {
            scan.experiment.name: scan.calculated(scan.draw(self._sample.q, Dual(trial.strain), own).value)
            for scan, own in zip(self._scans, weights, strict=True)
        }

    @property
    def experiments(self) -> tuple[Experiment, ...]:
        """For their names, axes and data."""
        return self._sample.setup.experiments

    def final_outcome(self, subgroup: Subgroup, trial: Trial, progress: Callable[[Progress], None]) -> Outcome:
        """A full refinement of the trial, as a `distorted` phase in place of the parent."""
        return final_outcome(self._sample, self._vector, subgroup, trial.pattern, trial.strain, trial.b, progress)
