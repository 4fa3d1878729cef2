"""A pattern whose peak shape and calibration are fixed, and whose background and impurities are projected out."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lamella.distortions.fitting import TINY
from lamella.distortions.fitting.child_model import ChildModel
from lamella.distortions.fitting.reflections import strained_d_star
from lamella.forward.experiment import Experiment
from lamella.instrument.lines import Lines, Window
from lamella.numerics.dual import Dual
from lamella.numerics.spans import orthonormal
from lamella.parameters.quantities import Freedom, Own, Stage, Values
from lamella.phases.buffer import coincident

_PROBES = 120
"""A judgement: widths and areas vary slowly, so they can be interpolated between so many lines."""
_EDGE_POINTS = 3
"""A probe whose top is within so many points of an end of the pattern is cut off, and tells no breadth."""
_INVISIBLE = 1e-12
"""A reflection below this share of the strongest is not drawn. No count rate could show it."""


@dataclass(frozen=True, eq=False)
class CalibratedPattern:
    child_model: ChildModel
    experiment: Experiment
    values: Values

    @cached_property
    def window(self) -> Window:
        return self.experiment.window(self.values, self.child_model.component)

    @cached_property
    def inverse_esd(self) -> np.ndarray:
        return self.experiment.measured.inverse_esd

    @cached_property
    def background(self) -> tuple[np.ndarray, np.ndarray]:
        """With impurities and moments: their present sum, and the (count, points) curves by which it may change."""
        vector = self.values.vector
        impurities = dict(self.experiment.scales)
        child_scale = impurities.pop(self.child_model.component)
        if moments := self.child_model.moments_alone(self.experiment):
            impurities[moments] = child_scale
        scale_indices = {scale.index for scale in impurities.values() if isinstance(scale, Own)}
        free = []
        for index, parameter in enumerate(self.child_model.setup.registry.parameters):
            is_linear = parameter.stage is Stage.BACKGROUND or index in scale_indices
            never_freed = parameter.freedom is Freedom.OPTIONAL and vector[index] == parameter.value
            if is_linear and parameter.freedom is not Freedom.FIXED and not never_freed:
                free.append(index)
        total = replace(self.experiment, scales=impurities, _latest={}).calculate(Values(vector, free))
        return total.value, total.grad[total.grad.any(axis=1)]

    @cached_property
    def nuisance(self) -> np.ndarray:
        """(points, count): an orthonormal basis of the background's curves, weighted."""
        _, curves = self.background
        return orthonormal(curves * self.inverse_esd)

    def projected(self, weighted: np.ndarray) -> np.ndarray:
        """Less all that a change of the background and the impurities can explain."""
        return weighted - (weighted @ self.nuisance) @ self.nuisance.T

    @cached_property
    def net(self) -> np.ndarray:
        """The weighted data that are left for the child to explain."""
        background, _ = self.background
        return self.projected((self.experiment.measured.y - background) * self.inverse_esd)

    def lines(self, q: np.ndarray, strain: Dual, weights: np.ndarray) -> tuple[np.ndarray, Lines]:
        """The indices of the reflections that the pattern sees, and their lines."""
        d_star = strained_d_star(q, strain)
        in_window = (d_star.value >= self.window.low) & (d_star.value <= self.window.high)
        seen = np.flatnonzero(in_window & (weights > 0))
        lines = self.child_model.phase.lines_of(self.values, self.window, q[seen], d_star[seen], Dual(weights[seen]))
        widths = self.child_model.component.broadening.widths(self.values, lines.d_star, lines.hkl)
        return seen, lines.widened(*widths)

    def draw(self, q: np.ndarray, strain: Dual, weights: np.ndarray) -> Dual:
        """The child's curve with whole tails, at a scale of 1."""
        visible = np.where(weights > _INVISIBLE * weights.max(), weights, 0)
        _, lines = self.lines(q, strain, visible)
        if not strain.columns:
            # A candidate's symmetry makes many of the child's lines one.
            lines = coincident(lines[np.argsort(lines.d_star.value)])
        return self.experiment.instrument.render(self.values, lines)[self.experiment.order]

    def best_scale(self, curve: np.ndarray) -> float:
        projected = self.projected(curve * self.inverse_esd)
        return max(float(projected @ self.net / (projected @ projected + TINY)), 0.0)

    def calculated(self, curve: np.ndarray) -> np.ndarray:
        """The whole pattern, with the scales and the background that suit the child's curve best."""
        child = self.best_scale(curve) * curve
        background, curves = self.background
        residuals = (self.experiment.measured.y - child - background) * self.inverse_esd
        weighted = curves * self.inverse_esd
        lengths = np.linalg.norm(weighted, axis=1)[:, None] + TINY
        coefficients = np.linalg.lstsq((weighted / lengths).T, residuals)[0]
        return child + background + coefficients @ (curves / lengths)

    def calculated_from(self, residuals: np.ndarray) -> np.ndarray:
        """The whole pattern from a table's weighted residuals. A point that is not fitted keeps its observed value."""
        measured = self.experiment.measured
        return np.asarray(measured.y + np.where(measured.fitted, self.projected(residuals) * measured.esd, 0.0))

    @cached_property
    def probes(self) -> Lines:
        """Lines of weight 1 all through the window."""
        d_star = Dual(np.geomspace(self.window.low, self.window.high, _PROBES))
        widths = self.child_model.component.broadening.widths(self.values, d_star)
        return Lines(d_star, Dual(np.ones(len(d_star)))).widened(*widths)

    @cached_property
    def breadths(self) -> np.ndarray:
        """At each point, the number of points that a peak covers: (Σy)²/Σy², or 1.5 FWHM for a Gaussian."""
        profiles = self.experiment.profiles(self.values, self.probes)
        points = len(self.inverse_esd)
        tops = profiles.argmax(axis=1).ravel()
        whole = np.flatnonzero((tops >= _EDGE_POINTS) & (tops < points - _EDGE_POINTS))
        if not len(whole):
            return np.ones(points)
        whole = whole[np.argsort(tops[whole])]
        breadths = profiles.sum(axis=1)[whole] ** 2 / profiles.multiply(profiles).sum(axis=1)[whole]
        return np.interp(np.arange(points), tops[whole], breadths)


def calibrated_patterns(child_model: ChildModel, vector: np.ndarray) -> list[CalibratedPattern]:
    experiments = child_model.setup.experiments
    return [CalibratedPattern(child_model, experiment, Values(vector)) for experiment in experiments]


def signal_of(experiments: Iterable[Experiment]) -> float:
    """Σ (y/esd)² over all fitted points, which is χ²/Rwp²."""
    observations = [experiment.measured for experiment in experiments]
    return sum(float(np.sum((measured.y * measured.inverse_esd) ** 2)) for measured in observations)


def rwp_of(chi_squared: float, signal: float) -> float:
    """In per cent."""
    return float(100 * np.sqrt(chi_squared / signal))
