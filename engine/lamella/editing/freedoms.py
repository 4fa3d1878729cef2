"""Whether a fit will move the number at each place of a model, and who decides that."""

from collections import defaultdict
from typing import Literal

from lamella.numerics.records import record
from lamella.parameters.quantities import Freedom, KeyPath, Own, Parameter, Quantity, Values
from lamella.parameters.registry import Registry

RefineState = Literal["free", "freed", "planned", "passed-over", "held"]
"""Free and held are settled. Of the others the plan decides: its last fit freed it, never met it, or passed over it."""
_PRECEDENCE: tuple[RefineState, ...] = ("free", "freed", "planned", "passed-over", "held")
"""A number that depends on several parameters has the first of their states."""


@record
class PlaceState:
    path: KeyPath
    state: RefineState


def _state(parameter: Parameter, freed: frozenset[str] | None) -> RefineState:
    """`freed` is None while the plan has left no record."""
    if parameter.freedom is Freedom.MARKED:
        return "free"
    if parameter.freedom is Freedom.FIXED:
        return "held"
    if freed is None:
        return "planned"
    if parameter.name in freed:
        return "freed"
    return "passed-over" if parameter.freedom is Freedom.OPTIONAL else "planned"


def _moving_parameters(quantity: Quantity, start: Values) -> list[int]:
    if isinstance(quantity, Own):
        return [quantity.index]
    value = quantity(start)
    return [column for column, slope in zip(value.columns, value.grad, strict=True) if slope.any()]


def place_states(registry: Registry) -> list[PlaceState]:
    """Of each place that a result writes, also where it only follows others, as B follows an overall B."""
    freed = frozenset(registry.chosen.free) if registry.chosen else None
    start = registry.start(free=True)
    states: defaultdict[KeyPath, set[RefineState]] = defaultdict(lambda: {"held"})
    for key in registry.settings:
        indices = _moving_parameters(key.quantity, start)
        states[key.path].update(_state(registry.parameters[index], freed) for index in indices)
    return [PlaceState(path=path, state=min(found, key=_PRECEDENCE.index)) for path, found in states.items()]
