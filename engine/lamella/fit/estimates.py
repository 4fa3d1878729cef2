"""What a finished fit says: values with esds, agreement factors and reasons for doubt."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.fit.plan import Fit
from lamella.fit.statistics import Agreement, Covariance
from lamella.forward.experiment import Evaluation
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimate
from lamella.parameters.quantities import Freedom, Parameter, Stage, Values

_STRONG_CORRELATION = 0.98
_USUAL_RADIUS, _FAR_OFF = 240.0, 0.015
_POOR_GOF = 5.0
_NOISELESS_RWP = 0.1


@dataclass(frozen=True, eq=False)
class Estimates:
    fit: Fit

    @cached_property
    def values(self) -> Values:
        return Values(self.fit.objective.vector, self.fit.objective.free)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [self.fit.objective.setup.registry.parameters[index] for index in self.fit.objective.free]

    @cached_property
    def evaluations(self) -> list[Evaluation]:
        return [one.evaluate(self.values.without_derivatives()) for one in self.fit.objective.setup.experiments]

    @cached_property
    def calculated(self) -> list[np.ndarray]:
        return [one.total.value for one in self.evaluations]

    @cached_property
    def agreement(self) -> Agreement:
        measured = [experiment.measured for experiment in self.fit.objective.setup.experiments]
        intensities = sum(len(one.extraction.seen) for one in self.evaluations if one.extraction)
        return Agreement.of(list(zip(measured, self.calculated, strict=True)), len(self.parameters) + intensities)

    @cached_property
    def at_bound(self) -> np.ndarray:
        parameters, values = self.parameters, self.values.vector[list(self.fit.objective.free)]
        low, high = np.array([one.low for one in parameters]), np.array([one.high for one in parameters])
        x, region = self.fit.minimum.x, self.fit.objective.region()
        near = 1e-3 * self.agreement.gof / np.sqrt(np.maximum(np.diag(self.fit.minimum.quadratic.normal), 1e-300))
        near = np.minimum(near, 1e-6 * np.maximum(np.abs(x), 1e-3))
        return (x - region.low <= near) | (region.high - x <= near) | (values <= low) | (values >= high)

    @cached_property
    def covariance(self) -> Covariance:
        # A width term that the plan freed and the fit set to zero is simply absent.
        unasked = np.array([one.freedom is not Freedom.MARKED and one.stage is Stage.WIDTH for one in self.parameters])
        held = self.at_bound & unasked.astype(bool)
        crowding = np.sqrt(max(one.redundancy for one in self.fit.objective.setup.experiments))
        # So is one that the plan freed and that the others turn out to imitate.
        while True:
            covariance = Covariance.of(self.fit.minimum.quadratic.normal, self.agreement.gof * crowding, held)
            spare = np.flatnonzero(unasked.astype(bool) & (np.linalg.norm(covariance.undetermined, axis=0) > 0.05))
            if not len(spare):
                return covariance
            held[spare[-1]] = True

    def esd(self, quantity: Dual) -> float | None:
        if not quantity.grad.any():
            return None
        return self.covariance.esd(self.fit.objective.derivatives(quantity, self.fit.minimum.x)[:, 0])

    def estimate(self, quantity: Dual) -> Estimate:
        return Estimate(value=float(quantity), esd=self.esd(quantity))

    @property
    def converged(self) -> bool:
        """On data without noise the fit ends at the precision of the calculation, which is no failure."""
        return self.fit.minimum.converged or self.agreement.rwp < _NOISELESS_RWP

    def correlations(self, above: float) -> list[tuple[Parameter, Parameter, float]]:
        """Pairs with a correlation coefficient beyond ±above, the strongest first."""
        signs = np.array([np.sign(one.power) for one in self.parameters])
        matrix = np.triu(self.covariance.correlations() * np.outer(signs, signs), 1)
        pairs = [
            (self.parameters[i], self.parameters[j], float(matrix[i, j])) for i, j in np.argwhere(abs(matrix) > above)
        ]
        return sorted(pairs, key=lambda pair: -abs(pair[2]))

    def warnings(self) -> list[str]:
        return [
            *self._unsettled(),
            *self._singular(),
            *self._limited(),
            *self._strayed(),
            *self._correlated(),
            *self._poor(),
        ]

    def _unsettled(self) -> list[str]:
        if self.converged:
            return []
        shifts = np.abs(self.fit.minimum.remaining) / np.sqrt(np.maximum(np.diag(self.covariance.matrix), 1e-300))
        shifts[np.diag(self.covariance.matrix) == 0] = 0
        worst = [self.parameters[place].name for place in np.argsort(-shifts)[:4] if shifts[place] >= shifts.max() / 3]
        return [f"The fit did not converge; the best state is kept. Still moving: {', '.join(worst)}."]

    def _singular(self) -> list[str]:
        groups = [[self.parameters[place].name for place in group] for group in self.covariance.tangles()]
        idle = [group[0] for group in groups if len(group) == 1]
        found = [f"The pattern does not depend on {', '.join(idle)}, so the fit says nothing there."] if idle else []
        return found + [
            f"The fit is singular: {', '.join(group)} cannot be told apart and have no esds. Fix or tie one of them."
            for group in groups
            if len(group) > 1
        ]

    def _limited(self) -> list[str]:
        found = [
            f"{one.name} stopped at its limit, {float(self.values[index]):.6g}; its esd is only a guide."
            for one, index, stopped in zip(self.parameters, self.fit.objective.free, self.at_bound, strict=True)
            if stopped and (one.freedom is Freedom.MARKED or one.stage is not Stage.WIDTH)
        ]
        for derived in self.fit.objective.setup.registry.derived:
            quantity = derived.quantity(self.values)
            if derived.name.endswith(".p") and quantity.grad.any() and float(quantity) < 1e-7:
                found.append(f"The probability {derived.name} stopped at 0.")
        return found

    def _strayed(self) -> list[str]:
        """A specimen far off its place and a swollen cell can imitate each other in a poor fit."""
        found = []
        for experiment in self.fit.objective.setup.experiments:
            radius = experiment.settings.radius or _USUAL_RADIUS
            for one, index in zip(self.parameters, self.fit.objective.free, strict=True):
                value = self.values.vector[index]
                if one.name == f"{experiment.name}.displacement" and abs(value) > _FAR_OFF * radius:
                    found.append(
                        f"{one.name} is {value:.3g} mm, which no aligned specimen has; do not trust the cells."
                    )
        return found

    def _correlated(self) -> list[str]:
        # Terms of a width polynomial are always correlated, and nobody reads them one by one.
        return [
            f"{first.name} and {second.name} are strongly correlated ({r:+.3f}), so neither is well determined alone."
            for first, second, r in self.correlations(_STRONG_CORRELATION)
            if any(one.freedom is Freedom.MARKED and one.stage > Stage.WIDTH for one in (first, second))
        ][:3]

    def _poor(self) -> list[str]:
        found = []
        for experiment, calculated in zip(self.fit.objective.setup.experiments, self.calculated, strict=True):
            one = experiment.measured
            left = np.sum(((one.y - calculated) * one.inverse_esd) ** 2)
            structure = np.sum(((one.y - experiment.background(self.values).value) * one.inverse_esd) ** 2)
            agreement = Agreement.of([(one, calculated)], len(self.parameters))
            nominal = experiment.function not in (None, "I(Q)")
            if (nominal and agreement.rwp > 35) or (
                agreement.gof > 1.3
                and (left - agreement.points > 0.5 * (structure - agreement.points) or agreement.rwp > 35)
            ):
                found.append(
                    f"The model explains little of the pattern {experiment.name}, so do not trust the refined values. "
                    "Check the wavelength, the cell and the phases."
                )
            elif not nominal and (
                (agreement.gof > _POOR_GOF and agreement.rwp > 5) or (agreement.gof > 2.5 and agreement.rwp > 15)
            ):
                found.append(
                    f"The misfit of {experiment.name} is {agreement.gof:.1f} times the noise. The model misses "
                    "something, so the true uncertainties are larger than the esds."
                )
        return found
