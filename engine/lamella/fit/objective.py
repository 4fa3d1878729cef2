"""χ² of a model as a function of some of its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy import ndimage

from lamella.errors import InputError
from lamella.fit.forward import Experiment
from lamella.fit.least_squares import Minimum, Quadratic, Region, minimise
from lamella.model.build import Setup
from lamella.model.parameters import Stage, Values
from lamella.numerics.dual import Dual

_LARGEST_RECIPROCAL = 1e7
_LONGEST_CELL_STEP = 0.02


@dataclass(frozen=True, eq=False)
class Objective:
    """Its argument holds the free parameters in the optimiser's terms, with sizes as their reciprocals."""

    setup: Setup
    vector: np.ndarray
    """Values for all parameters."""
    free: tuple[int, ...]
    blur: float = 0.0
    """Compares the patterns after smoothing both by this Δd/d, which lets distant peaks find each other."""

    @property
    def _reciprocal(self) -> np.ndarray:
        return np.array([self.setup.registry.parameters[index].reciprocal for index in self.free], dtype=bool)

    def _flipped(self, x: np.ndarray) -> np.ndarray:
        return np.divide(1, x, out=x.copy(), where=self._reciprocal)

    def _slopes(self, x: np.ndarray) -> np.ndarray:
        return np.where(self._reciprocal, -(self._flipped(x) ** 2), 1.0)

    @property
    def start(self) -> np.ndarray:
        return self._flipped(self.vector[list(self.free)])

    def values(self, x: np.ndarray) -> Values:
        vector = self.vector.copy()
        vector[list(self.free)] = self._flipped(x)
        return Values(vector, self.free)

    def derivatives(self, quantity: Dual, x: np.ndarray) -> np.ndarray:
        """(free parameters, size) derivatives of a quantity by x."""
        return quantity.on(self.free).reshape(len(self.free), quantity.value.size) * self._slopes(x)[:, None]

    def region(self) -> Region:
        parameters = [self.setup.registry.parameters[index] for index in self.free]
        low = np.array([1 / min(one.high, _LARGEST_RECIPROCAL) if one.reciprocal else one.low for one in parameters])
        high = np.array([1 / one.low if one.reciprocal else one.high for one in parameters])
        is_length = np.array([one.stage is Stage.CELL and abs(one.value) > 1 for one in parameters], dtype=bool)
        longest = np.where(is_length, _LONGEST_CELL_STEP * np.abs(self.start), np.inf)

        def constraints(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values = self.values(x)
            parts = [constraint(values) for constraint in self.setup.registry.constraints]
            levels = np.concatenate([np.empty(0), *(part.value.ravel() for part in parts)])
            return levels, np.hstack([np.empty((len(x), 0)), *(self.derivatives(part, x) for part in parts)]).T

        return Region(np.minimum(low, self.start), np.maximum(high, self.start), longest, constraints)

    def __call__(self, x: np.ndarray) -> Quadratic:
        values = self.values(x)
        with np.errstate(all="ignore"):
            parts = [self._quadratic(experiment, values) for experiment in self.setup.experiments]
        total, slopes = sum(parts[1:], parts[0]), self._slopes(x)
        return Quadratic(total.chi_squared, total.gradient * slopes, total.normal * np.outer(slopes, slopes))

    def _quadratic(self, experiment: Experiment, values: Values) -> Quadratic:
        measured, calculated = experiment.measured, experiment.calculate(values)
        difference, jacobian = calculated.value - measured.y, calculated.on(self.free)
        if not self.blur:
            return Quadratic.of(difference * measured.inverse_esd, jacobian * measured.inverse_esd)
        place = np.log(experiment.instrument.d_star(Values(self.vector), experiment.x))
        smooth = _smoother((place - place.min()) / self.blur, measured.fitted)
        variance = smooth(measured.esd**2)
        weights = np.divide(1, np.sqrt(variance), out=np.zeros(len(variance)), where=variance > 0)
        return Quadratic.of(smooth(difference) * weights, smooth(jacobian) * weights)

    def minimise(self, tolerance: float, iterations: int, report: Callable[[Quadratic], None]) -> Minimum:
        start, size = self.start, len(self.free)

        def guarded(x: np.ndarray) -> Quadratic:
            try:
                return self(x)
            except (InputError, np.linalg.LinAlgError):
                if x is start:
                    raise
                return Quadratic(np.inf, np.zeros(size), np.zeros((size, size)))  # a step too far is only rejected

        return minimise(guarded, start, self.region(), tolerance, iterations, report)


def _smoother(place: np.ndarray, fitted: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Sums the last axis under Gaussians of unit σ in `place`, two to each unit."""
    node = np.rint(2 * place).astype(int)
    binning = scipy.sparse.csr_array((fitted.astype(float), (np.arange(len(place)), node)))
    return lambda array: ndimage.gaussian_filter1d(array @ binning, 2.0, axis=-1, mode="constant")


def ordered(*groups: Sequence[int]) -> tuple[int, ...]:
    return tuple(sorted(set().union(*groups)))
