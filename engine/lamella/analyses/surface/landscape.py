"""A model with some of its parameters as axes: where they may go, and what is refined with them held at a point."""

import difflib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lamella.analyses.protocol import section_of
from lamella.analyses.surface.schema import SurfaceSection
from lamella.errors import InputError
from lamella.fit.objective import Objective
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.parameters.document import Changes
from lamella.parameters.numbers import Adjustable
from lamella.parameters.quantities import Freedom, KeyPath, Values

ROUNDING = 1e-9
"""How far a point may pass a bound or a constraint, so that one which lies on it is not lost to rounding."""
_FINAL_GAIN = 0.01
"""In units of the reduced χ². A gain this small moves no parameter by more than a tenth of its esd."""
_SIMILAR_NAME = 0.5
"""difflib's ratio from which a name is suggested. A judgement: `pa` is then suggested for `pc`."""

RefinedValues = Mapping[str, float]
"""Of the refined parameters, by name."""


@dataclass(frozen=True, eq=False)
class Landscape:
    """A point is an array with a value for each axis."""

    model: Model

    @property
    def section(self) -> SurfaceSection:
        return section_of(self.model, SurfaceSection)

    @property
    def names(self) -> list[str]:
        return list(self.section.axes)

    @cached_property
    def ticks(self) -> list[list[float]]:
        """The values on each axis, rounded so that 0.1 + 0.2 is 0.3."""
        return [[float(f"{value:.12g}") for value in np.linspace(*span)] for span in self.section.axes.values()]

    @cached_property
    def grid(self) -> np.ndarray:
        """(points, axes), with the last axis running fastest."""
        return np.array(list(itertools.product(*self.ticks)))

    def point_text(self, point: Sequence[float]) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.names, point, strict=True))

    def _error(self, message: str, *keys: str) -> InputError:
        return InputError.of([self.model.locate(message, ("analysis", "axes", *keys))])

    def _built(self, refine_axes: bool, stack_lengths: Mapping[KeyPath, int]) -> Setup:
        """How a stack is calculated depends on whether its probabilities are refined, so that is written first."""
        changes: Changes = dict(stack_lengths)
        for name in self.names:
            number = self.model.section.parameters.get(name)
            if number is None:
                continue
            if isinstance(number, str):
                raise self._error(f"{name} is an expression, so it cannot be an axis; give it a plain value", name)
            written = number if isinstance(number, Adjustable) else Adjustable(value=number)
            if bool(written.refine) != refine_axes:
                changes["parameters", name] = written.model_dump(exclude_none=True) | {"refine": refine_axes}
        setup = build(self.model.edited(changes) if changes else self.model)
        self._check_names(setup)
        return replace(setup, model=self.model)

    def _check_names(self, setup: Setup) -> None:
        known = [parameter.name for parameter in setup.registry.parameters]
        for name in self.names:
            if name not in known:
                similar = difflib.get_close_matches(name, known, 1, _SIMILAR_NAME)
                hint = f"did you mean {similar[0]!r}?" if similar else "define it under `parameters`"
                raise self._error(f"there is no parameter {name!r} to take as an axis; {hint}", name)

    @cached_property
    def _released(self) -> tuple[Setup, np.ndarray]:
        """`with_free_axes` and `limits`, which are found together because the first overwrites the bounds."""
        setup = self._built(refine_axes=True, stack_lengths={})
        parameters = setup.registry.parameters
        limits = []
        for index, (name, (start, stop, _)) in zip(self.indices(setup), self.section.axes.items(), strict=True):
            axis = parameters[index]
            low = max(axis.low, start)
            high = min(axis.high, stop)
            if low >= high:
                raise self._error(f"the axis lies outside the limits of {name}, {axis.low:g} to {axis.high:g}", name)
            if axis.freedom is Freedom.FIXED and name in self.model.section.parameters:
                raise self._error(f"{name} is used nowhere in the model, so its surface would be flat", name)
            parameters[index] = replace(axis, low=low, high=high, freedom=Freedom.MARKED)
            limits.append((axis.low, axis.high))
        return setup, np.array(limits).T

    @property
    def with_free_axes(self) -> Setup:
        """For fits that refine the axes too, within the grid."""
        return self._released[0]

    @property
    def limits(self) -> np.ndarray:
        """(2, axes): the lower and upper bounds that the model itself sets."""
        return self._released[1]

    @cached_property
    def box(self) -> np.ndarray:
        """(2, axes): the part of the grid within those bounds."""
        setup = self.with_free_axes
        axes = [setup.registry.parameters[index] for index in self.indices(setup)]
        return np.array([(axis.low, axis.high) for axis in axes]).T

    @cached_property
    def with_fixed_axes(self) -> Setup:
        """For fits at a point. An ensemble is generated for that very point, with stacks as long as with free axes."""
        stack_lengths: dict[KeyPath, int] = {}
        for component in self.with_free_axes.components:
            method = getattr(component.phase, "method", None)
            ensemble = getattr(method, "settings", None)
            if ensemble is not None:
                stack_lengths["phases", component.name, "ensemble", "layers"] = ensemble.layers
        if not stack_lengths:
            return self.with_free_axes
        return self._built(refine_axes=False, stack_lengths=stack_lengths)

    def indices(self, setup: Setup) -> list[int]:
        """Of the axes among its parameters."""
        known = [parameter.name for parameter in setup.registry.parameters]
        return [known.index(name) for name in self.names]

    def vector(self, setup: Setup, state: RefinedValues, point: np.ndarray) -> np.ndarray:
        """All its parameters: the axes from `point`, and the others from `state` or else from the model."""
        vector = np.array([state.get(parameter.name, parameter.value) for parameter in setup.registry.parameters])
        vector[self.indices(setup)] = point
        return vector

    def is_possible(self, point: np.ndarray, state: RefinedValues) -> bool:
        """False beyond a bound, and where probabilities would sum to more than 1."""
        low, high = self.box
        if (point < low - ROUNDING).any() or (point > high + ROUNDING).any():
            return False
        setup = self.with_free_axes
        values = Values(self.vector(setup, state, point))
        limits = zip(setup.registry.constraints, self._constraint_floors, strict=True)
        return all((constraint(values).value >= floor).all() for constraint, floor in limits)

    @cached_property
    def _constraint_floors(self) -> list[np.ndarray]:
        """No constraint may be broken further than at the model's own start."""
        registry = self.with_free_axes.registry
        start = registry.start()
        return [np.minimum(constraint(start).value, 0) - ROUNDING for constraint in registry.constraints]

    def start(self) -> np.ndarray:
        """The model's own values of the axes, or else the nearest possible point of the grid."""
        setup = self.with_free_axes
        given = setup.registry.start().vector[self.indices(setup)]
        distances = np.linalg.norm((self.grid - given) / np.ptp(self.grid, axis=0), axis=1)
        for point in (given, *self.grid[np.argsort(distances, kind="stable")]):
            if self.is_possible(point, {}):
                return point
        raise self._error("no point of the grid is possible: each breaks a bound, or has probabilities that exceed 1")

    @cached_property
    def fitted_points(self) -> int:
        """Of the patterns."""
        return sum(int(experiment.measured.fitted.sum()) for experiment in self.with_free_axes.experiments)

    @property
    def final_tolerance(self) -> float:
        """The relative gain in χ² at which a fit with free axes ends."""
        return _FINAL_GAIN / self.fitted_points

    @cached_property
    def _signal(self) -> float:
        """The weighted sum of the squared observations."""
        patterns = [experiment.measured for experiment in self.with_free_axes.experiments]
        return sum(float(np.sum((pattern.y * pattern.inverse_esd) ** 2)) for pattern in patterns)

    def rwp(self, chi_squared: float) -> float:
        return float(100 * np.sqrt(chi_squared / self._signal))

    def objective(self, state: RefinedValues, point: np.ndarray, release: bool = False) -> Objective:
        """Of the parameters in `state`, with the axes held at `point` or else released from there."""
        if release:
            setup = self.with_free_axes
            refined = state.keys() | self.names
        else:
            setup = self.with_fixed_axes
            refined = state.keys() - self.names
        free = tuple(index for index, parameter in enumerate(setup.registry.parameters) if parameter.name in refined)
        return Objective(setup, self.vector(setup, state, point), free)


def state_of(objective: Objective, values: Values) -> RefinedValues:
    parameters = objective.setup.registry.parameters
    return {parameters[index].name: float(values.vector[index]) for index in objective.free}


@lru_cache(maxsize=1)
def landscape_of(model: Model) -> Landscape:
    """Each process builds the model once for all the points that it is given."""
    return Landscape(model)
