"""One parent and one set of data, against which any number of distortions can be fitted quickly.

Displacements are (atoms, 3) arrays on the child's cell, Cartesian and in Å. The counts of starts and the factors in χ²
are judgements, which spend the time on the candidates that may win.
"""

import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse

from lamella.distortions.fitting.calibrated import calibrated_patterns, rwp_of, signal_of
from lamella.distortions.fitting.child_fit import PreparedChild
from lamella.distortions.fitting.child_model import ChildModel
from lamella.distortions.fitting.descent import AmplitudeDescent, Misfit, cost_of, race, random_amplitudes
from lamella.distortions.fitting.distortion_fit import DistortionFit
from lamella.distortions.fitting.domains import Domains
from lamella.distortions.fitting.final_refinement import distorted_model
from lamella.distortions.fitting.fixed_profiles import (
    FixedProfileMisfit,
    ReflectionProfiles,
    profile_tables,
    table_targets,
)
from lamella.distortions.fitting.ordered_misfit import OrderedMisfit, order_patterns, ordered_weights, with_order
from lamella.distortions.fitting.pairings import MetricPairings
from lamella.distortions.fitting.pulse import pulse_keys
from lamella.distortions.fitting.reflections import FRIEDEL_PAIR
from lamella.distortions.fitting.strain import refine_strain
from lamella.distortions.fitting.structure_factors import StructureFactors
from lamella.distortions.fitting.vectors import allowed_vectors, coordinate_rows, sparse_vectors
from lamella.errors import InputError
from lamella.forward.experiment import Experiment
from lamella.model.model import Model
from lamella.numerics.dual import Dual
from lamella.numerics.records import plain
from lamella.parameters.quantities import Values
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell

_HOPELESS = 4.0
"""A metric that alone raises the child's χ² by this factor earns only one random start."""
_CLOSE = 1.5
"""A fit within this factor of the child's χ² has its own cell refined."""
_NOISE_SIGMAS = 4
"""Noise alone gives χ² = N ± √(2N). A fit within so many σ of that has nothing left to gain."""
_DOMAINS_TRIED = 3
"""Of given displacements, so many orientations are compared as starts,"""
_MANY_PAIRINGS = 4
"""but only one where there are more pairings than this."""
_FEWEST_RANDOM_STARTS = 3
"""By default. There is also at least one for each pairing."""
_FURTHER_STARTS = 8
"""For each pairing, if the fit is promising but above the noise,"""
_FURTHER_MODES = 10_000
"""as far as those starts have no more modes in all than this."""
_NUDGE = 0.01
"""In Å. A mode that breaks a symmetry has no slope at zero."""
_RANDOM_SIZE = 0.1
"""In Å, of the amplitudes that `fit_vectors` draws."""
_ZERO_AMPLITUDE = 1e-9
"""In Å. Allows for the rounding of a projection."""
_SAME_STRAIN = 1e-8
"""A cell that changes by less moves no peak, so it is not tabulated again."""
_CHI_SQUARED_PRECISION = 0.3
"""Of a fit as good as the child's, in units of χ²/N: well below the 1 that a needless parameter gains."""
_TOLERANCE_RANGE = (1e-6, 1e-3)
"""Relative, in χ²: the finest and the coarsest."""
_ISOTROPIC_WIDTHS = ("size", "size_gauss", "strain", "strain_gauss")

_LOADED: dict[tuple[object, ...], "DistortionFitter"] = {}


class DistortionFitter:
    """Every fit depends on its arguments alone, and not on the fits before it. `cell` is the child's."""

    def __init__(self, model: Model, phase: str | None, child: Subgroup, prepared: PreparedChild) -> None:
        child_model = ChildModel(model, phase, child, prepared.stretch)
        if len(prepared.b) != len(child_model.parent.sites):
            raise InputError(
                "an earlier version began this search, with the atoms of a shared site apart; run it again"
            )
        self._child_model = child_model
        self._prepared = prepared
        self._vector = np.array(prepared.vector)
        self._patterns = calibrated_patterns(child_model, self._vector)
        self._domains = Domains(child_model.cell, child_model.q)
        self._signal = signal_of(self.experiments)
        self.parent = child_model.parent
        self.cell = child_model.cell
        self.points = sum(int(np.count_nonzero(pattern.inverse_esd)) for pattern in self._patterns)

        self.child_displacements = (child_model.vectors @ np.array(prepared.amplitudes)).reshape(-1, 3)
        self.child_strain = child_model.strain(self._vector)
        self.child_b = np.array(prepared.b)
        self.child_chi_squared = float(prepared.chi_squared)
        self._noise_chi_squared = self.points + _NOISE_SIGMAS * np.sqrt(2 * self.points)
        self._hopeless_chi_squared = _HOPELESS * self.child_chi_squared

        self._all_reflections = StructureFactors.of(self.cell, child_model.q, FRIEDEL_PAIR, child_model.vectors)
        self._child_weights = child_model.weights(
            self._all_reflections, self.child_displacements, self.child_b, self.child_strain
        )
        self._pairings = MetricPairings(
            self._patterns, self._domains, self._child_weights, self.child_strain, self._hopeless_chi_squared
        )

    @classmethod
    def load(cls, model: Model, phase: str | None, child: Subgroup, prepared: PreparedChild) -> "DistortionFitter":
        """The latest is kept for the process, with the tables that it has made."""
        key = (model.text, model.files, phase, json.dumps(plain([child.to_data(), prepared])))
        fitter = _LOADED.get(key)
        if fitter is None:
            _LOADED.clear()
            fitter = cls(model, phase, child, prepared)
            _LOADED[key] = fitter
        return fitter

    @property
    def experiments(self) -> tuple[Experiment, ...]:
        """For their names, axes and data."""
        return self._child_model.setup.experiments

    def fit_subgroup(
        self, subgroup: Subgroup, starts: Sequence[np.ndarray] = (), random_starts: int | None = None
    ) -> DistortionFit:
        """The best fit in a subgroup that contains the child, with its own metric, in any of its domains.

        It starts from the child's displacements, from each of `starts` (in any domain) and from random ones, in each
        pairing with the metric. The fit's displacements and strain have the subgroup's symmetry as given.
        """
        reflections, multiplicity = self._domains.unique_reflections(subgroup)
        cell, vectors, vectors_on_child = self._modes_of(subgroup)
        structure_factors = StructureFactors.of(cell, self._child_model.q[reflections], multiplicity, vectors)
        strain_basis = subgroup.strains(self.parent)
        pairings = self._pairings.of(subgroup, strain_basis)
        patterns = order_patterns(self._child_model, cell, subgroup)
        strain_of: dict[Misfit, np.ndarray] = {}
        for pairing in pairings:
            misfit = self._misfit_of(structure_factors, self._pairings.tables(pairing, reflections))
            strain_of[with_order(self._child_model, misfit, patterns)] = pairing.strain
        misfits = list(strain_of)

        random = self._random_for(subgroup)
        if structure_factors.mode_count:
            is_hopeless = pairings[0].chi_squared > self._hopeless_chi_squared
            best = self._best_descent(misfits, vectors_on_child, starts, random_starts, is_hopeless, random)
        else:
            best = race(self._random_descents(misfits, len(misfits), random))

        strain = strain_of[best.misfit]
        if best.chi_squared < _CLOSE * self.child_chi_squared:
            best, strain = self._with_own_cell(best, strain, strain_basis)
        fit = self._fit_of(best, vectors_on_child, strain, len(strain_basis))
        if best.chi_squared > self._hopeless_chi_squared and isinstance(best.misfit, FixedProfileMisfit):
            fit = replace(fit, residuals=best.misfit.residuals(best.x))
        if not self._child_model.ordering:
            return fit
        gains = best.misfit.gains(best.x) if isinstance(best.misfit, OrderedMisfit) else np.zeros(len(cell))
        on_child = gains[cell.atoms_at(self.cell.positions, self.cell.sites)]
        return replace(fit, gains=on_child, parameters=fit.parameters + patterns.shape[1])

    def misfit(self, vectors: np.ndarray | scipy.sparse.sparray) -> FixedProfileMisfit:
        """χ² at the child's metric, as a function of the amplitudes of these vectors and of each site's B."""
        return self._misfit_of(replace(self._all_reflections, vectors=sparse_vectors(vectors)), self._child_tables)

    def fit_vectors(
        self,
        vectors: np.ndarray | scipy.sparse.sparray,
        start: np.ndarray | None = None,
        random: np.random.Generator | None = None,
        b: np.ndarray | None = None,
        steps: int = 40,
    ) -> DistortionFit:
        """One descent at the child's metric, with the atoms of `cell` moving along (3·atoms, n) unit vectors.

        `start` is n amplitudes or (atoms, 3) displacements, and by default the child's. With `random`, the amplitudes
        that `start` leaves at zero are drawn at random, or all of them if there is no start.
        """
        misfit = self.misfit(vectors)
        amplitudes = self._starting_amplitudes(misfit.structure_factors, start, random)
        x = np.append(amplitudes, self.child_b if b is None else b)
        descent = AmplitudeDescent(misfit, x, self._tolerance).advance(steps)
        strain_count = len(self._child_model.strains)
        return self._fit_of(descent, misfit.structure_factors.vectors, self.child_strain, strain_count)

    def curves(self, fit: DistortionFit) -> dict[str, np.ndarray]:
        """The calculated pattern at every fitted point, by the pattern's name."""
        if fit.residuals is not None:
            pairs = zip(self._patterns, fit.residuals, strict=True)
            return {pattern.experiment.name: pattern.calculated_from(residuals) for pattern, residuals in pairs}
        weights = ordered_weights(
            self._child_model, self._all_reflections, fit.displacements, fit.b, fit.strain, fit.gains
        )
        curves = {}
        for pattern, pattern_weights in zip(self._patterns, weights, strict=True):
            child_curve = pattern.draw(self._child_model.q, Dual(fit.strain), pattern_weights).value
            curves[pattern.experiment.name] = pattern.calculated(child_curve)
        return curves

    def weighted_residuals(self, curves: Mapping[str, np.ndarray]) -> np.ndarray:
        """Of the fitted points, one pattern after another."""
        parts = []
        for experiment in self.experiments:
            measured = experiment.measured
            residuals = (measured.y - curves[experiment.name]) * measured.inverse_esd
            parts.append(residuals[measured.fitted])
        return np.concatenate(parts)

    @property
    def phase_name(self) -> str:
        return self._child_model.component.name

    def shared_values(self) -> dict[str, float]:
        """By name, what the child's fit refined that means the same for every subgroup."""
        prefix = f"{self.phase_name}."
        return {
            parameter.name: float(value)
            for parameter, value in zip(self._child_model.setup.registry.parameters, self._vector, strict=True)
            if value != parameter.value
            and (not parameter.name.startswith(prefix) or parameter.name.removeprefix(prefix) in _ISOTROPIC_WIDTHS)
        }

    def final_model(self, subgroup: Subgroup, start: np.ndarray) -> Model:
        """A fit from the displacements `start`, as a model in which a `distorted` phase takes the parent's place."""
        fit = self.fit_subgroup(subgroup, [start])
        return self._model_of(subgroup, fit.displacements, fit.strain, fit.b, fit.gains)

    def model_at(self, subgroup: Subgroup, displacements: np.ndarray) -> Model:
        """As `final_model`, but with just these displacements, and what the group keeps of the child's strain."""
        basis = subgroup.strains(self.parent)
        strain = np.tensordot(np.tensordot(basis, self.child_strain), basis, 1)
        return self._model_of(subgroup, displacements, strain, self.child_b)

    def _model_of(
        self,
        subgroup: Subgroup,
        displacements: np.ndarray,
        strain: np.ndarray,
        b: np.ndarray,
        gains: np.ndarray | None = None,
    ) -> Model:
        model = distorted_model(self._child_model, self._vector, subgroup, displacements, strain, b, gains)
        if self._prepared.has_new_pulse:
            return model.edited(pulse_keys(self._child_model.setup, Values(self._vector)))
        return model

    @cached_property
    def _child_tables(self) -> list[ReflectionProfiles]:
        return profile_tables(self._patterns, self._child_model.q, self.child_strain)

    @cached_property
    def _targets(self) -> list[np.ndarray]:
        q = self._child_model.q
        return table_targets(self._child_tables, self._patterns, q, self.child_strain, self._child_weights)

    def _misfit_of(self, structure_factors: StructureFactors, tables: list[ReflectionProfiles]) -> FixedProfileMisfit:
        return FixedProfileMisfit(structure_factors, tables, self._targets, self.points)

    def _tolerance(self, chi_squared: float) -> float:
        """Only the fits that come close to the child's need their last few units of χ²."""
        tolerance = _CHI_SQUARED_PRECISION / self.points * (chi_squared / self.child_chi_squared) ** 3
        return float(np.clip(tolerance, *_TOLERANCE_RANGE))

    def _modes_of(self, subgroup: Subgroup) -> tuple[Supercell, scipy.sparse.csc_array, scipy.sparse.csc_array]:
        """The subgroup's own cell, its vectors there, and the same on the child's cell, where they have unit length."""
        cell = Supercell.of(self.parent, subgroup.lattice)
        vectors = allowed_vectors(cell, subgroup, self._child_model.rigid)
        vectors = sparse_vectors(vectors * np.sqrt(len(cell) / len(self.cell)))
        return cell, vectors, vectors.tocsr()[coordinate_rows(cell, self.cell)].tocsc()

    def _random_for(self, subgroup: Subgroup) -> np.random.Generator:
        """Each subgroup has its own random numbers, so the order of the fits does not matter."""
        checksum = zlib.crc32(json.dumps(plain(subgroup.to_data())).encode())
        return np.random.default_rng([self._prepared.seed, checksum])

    def _descent(self, misfit: Misfit, amplitudes: np.ndarray, random: np.random.Generator) -> AmplitudeDescent:
        order = misfit.random_start(random) if isinstance(misfit, OrderedMisfit) else np.empty(0)
        return AmplitudeDescent(misfit, np.concatenate([amplitudes, self.child_b, order]), self._tolerance)

    def _random_descents(
        self, misfits: list[Misfit], count: int, random: np.random.Generator
    ) -> list[AmplitudeDescent]:
        """In each pairing in turn."""
        descents = []
        for number in range(count):
            misfit = misfits[number % len(misfits)]
            descents.append(self._descent(misfit, random_amplitudes(misfit.structure_factors, random), random))
        return descents

    def _best_descent(
        self,
        misfits: list[Misfit],
        vectors_on_child: scipy.sparse.csc_array,
        starts: Sequence[np.ndarray],
        random_starts: int | None,
        is_hopeless: bool,
        random: np.random.Generator,
    ) -> AmplitudeDescent:
        """The winner of a race between the given starts and random ones. There is a misfit for each pairing."""
        structure_factors = misfits[0].structure_factors
        domain_count = 1 if is_hopeless or len(misfits) > _MANY_PAIRINGS else _DOMAINS_TRIED
        descents = []
        for displacements in (self.child_displacements, *starts):
            projections = self._projections(displacements, vectors_on_child, domain_count)
            options = (self._descent(misfit, amplitudes, random) for misfit in misfits for amplitudes in projections)
            closest = min(options, key=cost_of)
            nudged = closest.amplitudes + random_amplitudes(structure_factors, random, _NUDGE)
            descents.append(self._descent(closest.misfit, nudged, random))
        if random_starts is None:
            random_starts = 1 if is_hopeless else max(len(misfits), _FEWEST_RANDOM_STARTS)
        best = race(descents + self._random_descents(misfits, random_starts, random))

        is_promising = self._noise_chi_squared < best.chi_squared < self._hopeless_chi_squared
        further_starts = min(_FURTHER_STARTS * len(misfits), _FURTHER_MODES // structure_factors.mode_count)
        if random_starts and is_promising and further_starts:
            challenger = race(self._random_descents(misfits, further_starts, random))
            return min(best, challenger, key=cost_of)
        return best

    def _projections(self, displacements: np.ndarray, vectors: scipy.sparse.csc_array, count: int) -> list[np.ndarray]:
        """The amplitudes of the `count` domains that the vectors keep most of, no two in one orientation."""
        images = self._domains.images(displacements)
        orientations, translations, coordinates = images.shape
        amplitudes = (images.reshape(-1, coordinates) @ vectors).reshape(orientations, translations, -1)
        norms = np.round(np.linalg.norm(amplitudes, axis=2), 6)  # so that rounding errors do not break ties
        best_orientations = np.argsort(-norms.max(axis=1), kind="stable")[:count]
        return [amplitudes[orientation, norms[orientation].argmax()] for orientation in best_orientations]

    def _with_own_cell(
        self, descent: AmplitudeDescent, strain: np.ndarray, strain_basis: np.ndarray
    ) -> tuple[AmplitudeDescent, np.ndarray]:
        """The descent and its strain after the cell is refined with its own intensities, if that is better."""
        structure_factors = descent.misfit.structure_factors
        q = structure_factors.q.T
        displacements = structure_factors.vectors @ descent.amplitudes
        ordered = descent.misfit if isinstance(descent.misfit, OrderedMisfit) else None
        gains = ordered.gains(descent.x) if ordered else None
        weights = ordered_weights(self._child_model, structure_factors, displacements, descent.b, strain, gains)
        refined_strain, _ = refine_strain(self._patterns, q, weights, strain_basis, strain, 1 / self.points)
        if np.abs(refined_strain - strain).max() < _SAME_STRAIN:
            return descent, strain
        misfit = self._misfit_of(structure_factors, profile_tables(self._patterns, q, refined_strain))
        own_misfit = with_order(self._child_model, misfit, ordered.patterns) if ordered else misfit
        refined = AmplitudeDescent(own_misfit, descent.x, self._tolerance).advance()
        if refined.cost < descent.cost:
            return refined, refined_strain
        return descent, strain

    def _starting_amplitudes(
        self, structure_factors: StructureFactors, start: np.ndarray | None, random: np.random.Generator | None
    ) -> np.ndarray:
        if start is None and random is not None:
            amplitudes = np.zeros(structure_factors.mode_count)
        elif start is None:
            amplitudes = np.ravel(self.child_displacements) @ structure_factors.vectors
        elif np.ndim(start) == 2:
            amplitudes = np.ravel(start) @ structure_factors.vectors
        else:
            amplitudes = np.array(start, dtype=float)
        unset = np.abs(amplitudes) < _ZERO_AMPLITUDE
        if not unset.any():
            return amplitudes
        if random is None:
            drawn = random_amplitudes(structure_factors, np.random.default_rng(self._prepared.seed), _NUDGE)
        else:
            drawn = random_amplitudes(structure_factors, random, _RANDOM_SIZE)
        return np.where(unset, drawn, amplitudes)

    def _fit_of(
        self, descent: AmplitudeDescent, vectors_on_child: scipy.sparse.csc_array, strain: np.ndarray, strain_count: int
    ) -> DistortionFit:
        return DistortionFit(
            chi_squared=descent.chi_squared,
            rwp=rwp_of(descent.chi_squared, self._signal),
            parameters=len(descent.amplitudes) + strain_count + self._prepared.shared,
            amplitudes=descent.amplitudes,
            displacements=(vectors_on_child @ descent.amplitudes).reshape(-1, 3),
            strain=strain,
            b=descent.b,
        )
