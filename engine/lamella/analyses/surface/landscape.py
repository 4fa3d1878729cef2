"""A model with some of its parameters as axes: where they may go, and the best fit with them held at a point."""

import difflib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lamella.analyses.surface.schema import SurfaceSection
from lamella.errors import InputError
from lamella.fit.objective import Objective
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.parameters.numbers import Adjustable
from lamella.parameters.quantities import Freedom, KeyPath, Values

_ROUNDING = 1e-9
_FINE_GAIN = 0.05
"""Near the minimum a point is refined until χ² can fall by less than this times its reduced value."""
_COARSE_GAIN, _COARSEST = 0.02, 5e-3
"""Elsewhere, by less than this share of its height above the minimum, or this share of itself."""
_PROSPECT = 2.0
"""A refinement is taken to gain at most this many times what its first step promises."""

State = dict[str, float]
"""The values of the refined parameters, by name."""


@dataclass(frozen=True, eq=False)
class Settled:
    values: Values
    chi_squared: float
    converged: bool


@dataclass(frozen=True, eq=False)
class Landscape:
    model: Model

    @property
    def section(self) -> SurfaceSection:
        assert isinstance(self.model.section.analysis, SurfaceSection)
        return self.model.section.analysis

    @property
    def names(self) -> list[str]:
        return list(self.section.axes)

    @cached_property
    def ticks(self) -> list[list[float]]:
        return [[float(f"{one:.12g}") for one in np.linspace(*span)] for span in self.section.axes.values()]

    @cached_property
    def grid(self) -> np.ndarray:
        """(points, axes), with the last axis running fastest."""
        return np.array(list(itertools.product(*self.ticks)))

    def error(self, message: str, *keys: str) -> InputError:
        return InputError.of([self.model.locate(message, ("analysis", "axes", *keys))])

    def _built(self, refine: bool, changes: dict[KeyPath, Any]) -> Setup:
        """How a stack is calculated depends on whether its probabilities are refined, so that is written first."""
        for name in self.names:
            number = self.model.section.parameters.get(name)
            if isinstance(number, str):
                raise self.error(f"{name} is an expression, so it cannot be an axis; give it a plain value", name)
            written = number if isinstance(number, Adjustable) else Adjustable(value=number)
            if number is not None and bool(written.refine) != refine:
                changes["parameters", name] = written.model_dump(exclude_none=True) | {"refine": refine}
        setup = build(self.model.edited(changes) if changes else self.model)
        known = [one.name for one in setup.registry.parameters]
        for name in (name for name in self.names if name not in known):
            close = difflib.get_close_matches(name, known, 1, 0.5)
            hint = f"did you mean {close[0]!r}?" if close else "define it under `parameters`"
            raise self.error(f"there is no parameter {name!r} to take as an axis; {hint}", name)
        return replace(setup, model=self.model)

    @cached_property
    def _released(self) -> tuple[Setup, np.ndarray]:
        setup = self._built(True, {})
        parameters, limits = setup.registry.parameters, []
        for index, (name, (start, stop, _)) in zip(self.indices(setup), self.section.axes.items(), strict=True):
            one = parameters[index]
            low, high = max(one.low, start), min(one.high, stop)
            if low >= high:
                raise self.error(f"the axis lies outside the limits of {name}, {one.low:g} to {one.high:g}", name)
            if one.freedom is Freedom.FIXED and name in self.model.section.parameters:
                raise self.error(f"{name} is used nowhere in the model, so its surface would be flat", name)
            parameters[index] = replace(one, low=low, high=high, freedom=Freedom.MARKED)
            limits.append((one.low, one.high))
        return setup, np.array(limits).T

    @property
    def free(self) -> Setup:
        """For fits that refine the axes too, within the grid."""
        return self._released[0]

    @property
    def limits(self) -> np.ndarray:
        """(2, axes): the bounds that the model itself sets."""
        return self._released[1]

    @cached_property
    def box(self) -> np.ndarray:
        """(2, axes): the part of the grid within those bounds."""
        parameters = [self.free.registry.parameters[index] for index in self.indices(self.free)]
        return np.array([(one.low, one.high) for one in parameters]).T

    @cached_property
    def held(self) -> Setup:
        """For fits at a point. An ensemble is generated for that very point, with stacks as long as in `free`."""
        changes: dict[KeyPath, Any] = {}
        for one in self.free.components:
            settings = getattr(getattr(one.phase, "method", None), "settings", None)
            if settings is not None:
                changes["phases", one.name, "ensemble", "layers"] = settings.layers
        return self._built(False, changes) if changes else self.free

    def indices(self, setup: Setup) -> list[int]:
        known = [one.name for one in setup.registry.parameters]
        return [known.index(name) for name in self.names]

    def vector(self, setup: Setup, state: State, point: np.ndarray) -> np.ndarray:
        vector = np.array([state.get(one.name, one.value) for one in setup.registry.parameters])
        vector[self.indices(setup)] = point
        return vector

    def is_possible(self, point: np.ndarray, state: State) -> bool:
        """False beyond a bound, and where probabilities would sum to more than 1."""
        if (point < self.box[0] - _ROUNDING).any() or (point > self.box[1] + _ROUNDING).any():
            return False
        values = Values(self.vector(self.free, state, point))
        rules = zip(self.free.registry.constraints, self._floors, strict=True)
        return all((rule(values).value >= floor).all() for rule, floor in rules)

    @cached_property
    def _floors(self) -> list[np.ndarray]:
        start = self.free.registry.start()
        return [np.minimum(rule(start).value, 0) - _ROUNDING for rule in self.free.registry.constraints]

    def start(self) -> np.ndarray:
        """The model's own values of the axes, or else the nearest possible point of the grid."""
        own = self.free.registry.start().vector[self.indices(self.free)]
        distances = np.linalg.norm((self.grid - own) / np.ptp(self.grid, axis=0), axis=1)
        for point in (own, *self.grid[np.argsort(distances, kind="stable")]):
            if self.is_possible(point, {}):
                return point
        raise self.error("no point of the grid is possible: each breaks a bound, or has probabilities that exceed 1")

    @cached_property
    def points(self) -> int:
        return sum(int(one.measured.fitted.sum()) for one in self.free.experiments)

    @cached_property
    def _signal(self) -> float:
        return sum(float(np.sum((one.measured.y * one.measured.inverse_esd) ** 2)) for one in self.free.experiments)

    def rwp(self, chi_squared: float) -> float:
        return float(100 * np.sqrt(chi_squared / self._signal))

    def objective(self, state: State, point: np.ndarray, release: bool = False) -> Objective:
        """Of the parameters in `state`, with the axes held at `point` or else released from there."""
        setup = self.free if release else self.held
        chosen = state.keys() | self.names if release else state.keys() - self.names
        free = tuple(index for index, one in enumerate(setup.registry.parameters) if one.name in chosen)
        return Objective(setup, self.vector(setup, state, point), free)

    def _tolerance(self, chi_squared: float, lowest: float) -> float:
        height = 1 - lowest / max(chi_squared, 1e-300)
        return max(min(_COARSE_GAIN * height, _COARSEST), _FINE_GAIN / self.points)

    def settle(
        self, objective: Objective, lowest: float, pulse: Callable[[], None], ceiling: float = np.inf
    ) -> Settled | None:
        """Refines as closely as the height above `lowest`, the least χ² known, calls for.

        Gives None where χ² is not finite, or has no prospect of coming below `ceiling`.
        """
        minimum, iterations = objective.minimise(0.0, 0, lambda _: None), self.section.iterations
        start, step = minimum.quadratic, minimum.remaining
        if not (start.is_finite and start.chi_squared - _PROSPECT * start.gain(step) < ceiling):
            return None
        foreseen = start.chi_squared - start.gain(step)
        tolerance = self._tolerance(foreseen, lowest)
        if not iterations or start.gain(step) <= tolerance * start.chi_squared:
            return Settled(objective.values(minimum.x), start.chi_squared, minimum.converged or iterations > 0)
        leap = _leap(objective, minimum.x + step)
        if leap and abs(leap.chi_squared - foreseen) <= tolerance * foreseen:
            return leap
        if leap and leap.chi_squared < start.chi_squared:
            objective = replace(objective, vector=leap.values.vector)
        while True:
            minimum = objective.minimise(tolerance, iterations, lambda _: pulse())
            values, reached = objective.values(minimum.x), minimum.quadratic.chi_squared
            if (wanted := self._tolerance(reached, lowest)) > tolerance / 2:
                return Settled(values, reached, minimum.converged)
            objective, tolerance = replace(objective, vector=values.vector), wanted


def _leap(objective: Objective, x: np.ndarray) -> Settled | None:
    """A whole Gauss-Newton step, tried without derivatives. From a warm start it is mostly the only one needed."""
    region = objective.region()
    x = np.clip(x, region.low, region.high)
    if (region.constraints(x)[0] < -_ROUNDING).any():
        return None
    plain = Objective(objective.setup, objective.values(x).vector, ())
    try:
        return Settled(Values(plain.vector), plain(plain.start).chi_squared, True)
    except (InputError, np.linalg.LinAlgError):
        return None


def state_of(objective: Objective, values: Values) -> State:
    return {objective.setup.registry.parameters[index].name: float(values.vector[index]) for index in objective.free}


@lru_cache(maxsize=1)
def landscape_of(model: Model) -> Landscape:
    """Each process builds the model once for all the points that it is given."""
    return Landscape(model)
