"""Turns the numbers of a model file into parameters, quantities and constraints."""

import difflib
import keyword
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from lamella.errors import InputError, Problem, with_reason
from lamella.files import Files
from lamella.numerics.dual import Dual
from lamella.parameters.chosen import NO_PLAN, PlanChoice
from lamella.parameters.expressions import CONSTANTS, FUNCTIONS, ExpressionError, constant_value, parse
from lamella.parameters.numbers import Adjustable, Number
from lamella.parameters.quantities import Fixed, Freedom, KeyPath, Own, Parameter, Prior, Quantity, Stage, Values

Locate = Callable[[str, KeyPath], Problem]
_ROUNDING = 1e-9
"""By which a value may pass its bound: refined values are written back to ten figures."""
_DEEPEST_NESTING = 20
"""Of parameters that are expressions in others. A judgement that bounds the depth of calls."""


@dataclass(frozen=True)
class ParameterRole:
    """What a key means to a refinement, and the values that make physical sense for it."""

    stage: Stage = Stage.STRUCTURE
    freedom: Freedom = Freedom.FIXED
    """Applies when the user has not written `refine`."""
    low: float = -math.inf
    high: float = math.inf
    power: int = 1
    spread: float | None = None
    rivals: str | None = None
    stride: float = math.inf
    longest_step: float = math.inf
    prior: Prior | None = None


FRACTION_OF_A_CELL = ParameterRole(longest_step=0.1)
"""A coordinate or a shift. A judgement: the pattern is far from linear in it over a longer step."""


@dataclass(frozen=True)
class Derived:
    """A quantity to report with its esd."""

    name: str
    quantity: Quantity


@dataclass(frozen=True)
class WrittenKey:
    """A place in the model file that takes the refined value of a quantity, a number, a list or a list of lists."""

    path: KeyPath
    quantity: Quantity
    is_guess: bool = False
    """The value was guessed from the data, so it is written even if it was not refined."""


@dataclass(frozen=True)
class Alternative:
    """Other starts for some optional parameters, to try if a pattern fits badly. Only this frees the first."""

    pattern: str | int
    name: str
    starts: dict[int, float]


def is_literal(number: Number | None) -> bool:
    """True for a bare number or constant arithmetic, where the user has said nothing about refinement."""
    if isinstance(number, str):
        try:
            return not parse(number).names
        except ExpressionError:
            return False
    if isinstance(number, Adjustable):
        return number.refine is None and number.min is None and number.max is None
    return number is not None


def is_marked(number: Number | None) -> bool:
    return isinstance(number, Adjustable) and bool(number.refine)


class Registry:
    """Collects the parameters of one model while its phases and patterns are built."""

    def __init__(
        self,
        named: Mapping[str, Number],
        locate: Locate,
        files: Files,
        fitting: bool,
        automatic: bool,
        plan: PlanChoice = NO_PLAN,
    ) -> None:
        self.locate = locate
        self.files = files
        self.inputs: dict[KeyPath, tuple[str, bytes]] = {}
        """The name and content of each file read, by the key that names it."""
        self.fitting = fitting
        self.automatic = automatic and fitting
        self.expert = self.automatic and plan.expert
        self.watches_atoms = fitting and plan.watches_atoms
        """Whether atoms that are not marked get parameters too, for the plan to free or the uncertainties to cover."""
        self.chosen = plan.chosen if self.expert else None
        self.significant_before = plan.significant_before if self.automatic else ()
        self.real_space = False
        """Whether a pattern is a G(r)."""
        self.parameters: list[Parameter] = []
        self.pinned: list[str] = []
        """The names of those with `refine: false`."""
        self.constraints: list[Quantity] = []
        """Each must stay at or above zero."""
        self.restraints: list[Quantity] = []
        """Deviations over their esds, whose squares are added to χ²."""
        self.alternatives: list[Alternative] = []
        self.derived: list[Derived] = []
        self.settings: list[WrittenKey] = []
        self.problems: list[Problem] = []
        self.warnings: list[str] = []
        self._numbers = named
        self._named: dict[str, tuple[Quantity, frozenset[int]]] = {}
        self._resolving: list[str] = []
        self._placed: set[int] = set()
        for name in named:
            if not name.isidentifier() or keyword.iskeyword(name) or name in CONSTANTS or name in FUNCTIONS:
                self.report(f"{name!r} cannot name a parameter: use letters, digits and _", ("parameters", name))
            self._resolve(name)

    def report(self, message: str, path: KeyPath) -> None:
        self.problems.append(self.locate(message, path))

    def _report_value(self, name: str, predicate: str, path: KeyPath) -> None:
        self.problems.append(with_reason(self.locate(f"{name} {predicate}", path), f"This {predicate}."))

    def start(self, free: bool = False) -> Values:
        """The starting values; with `free`, carrying derivatives by all that may be refined."""
        movable = [index for index, parameter in enumerate(self.parameters) if parameter.freedom is not Freedom.FIXED]
        return Values(np.array([parameter.value for parameter in self.parameters]), movable if free else ())

    def add(self, parameter: Parameter) -> Own:
        taken = {other.name for other in self.parameters}
        name = parameter.name
        count = 1
        while name in taken:
            count += 1
            name = f"{parameter.name}~{count}"
        self.parameters.append(replace(parameter, name=name, freedom=self._as_chosen(name, parameter.freedom)))
        return Own(len(self.parameters) - 1)

    def _as_chosen(self, name: str, freedom: Freedom) -> Freedom:
        """What an earlier run of the plan chose is where this one starts."""
        if freedom is Freedom.OPTIONAL and name in self.significant_before:
            return Freedom.AUTOMATIC
        if self.chosen is None or freedom in (Freedom.MARKED, Freedom.FIXED):
            return freedom
        if name in self.chosen.free:
            return Freedom.AUTOMATIC
        if name in self.chosen.held:
            return Freedom.OPTIONAL
        return freedom

    def planned(self, role: ParameterRole, prior: Prior) -> ParameterRole:
        """The role of a term of the structure that the expert plan may free, and any other plan holds."""
        if not self.watches_atoms:
            return role
        return replace(role, freedom=Freedom.OPTIONAL if self.expert else Freedom.FIXED, prior=prior)

    def finish(self) -> None:
        """Raises all the problems found, and pins marked parameters that nothing uses."""
        if self.problems:
            raise InputError.of(self.problems)
        for quantity, _ in self._named.values():
            if isinstance(quantity, Own) and quantity.index not in self._placed:
                parameter = self.parameters[quantity.index]
                if parameter.freedom is Freedom.MARKED:
                    self.warnings.append(f"The parameter {parameter.name} is used nowhere, so it is not refined.")
                    self.parameters[quantity.index] = replace(parameter, freedom=Freedom.FIXED)

    def own(self, number: Adjustable, default: float | None, role: ParameterRole, name: str, path: KeyPath) -> Own:
        """A new parameter for a number written in place."""
        value = default if number.value is None else number.value
        low = role.low if number.min is None else max(role.low, number.min)
        high = role.high if number.max is None else min(role.high, number.max)
        if value is None:
            self._report_value(name, "needs a value", path)
            value = min(max(1.0, low), high)
        elif number.value is None and low <= high:
            value = min(max(value, low), high)
        elif value == 0 and role.power == 2:  # a width of 0 is meant, but the optimiser cannot leave it
            value = low
        else:
            self.check_range(name, value, low, high, path)
        freedom = self._freedom(number, role) if low < high else Freedom.FIXED
        if number.refine is False:
            self.pinned.append(name)
        parameter = Parameter(
            name,
            value,
            low,
            high,
            freedom,
            role.stage,
            role.power,
            role.spread,
            role.rivals,
            role.stride,
            role.longest_step,
        )
        if role.prior is None:
            return self.add(parameter)
        is_left_to_the_plan = number.refine is None and low < high
        prior = role.prior if is_left_to_the_plan else None
        return self.add(replace(parameter, prior=prior, usual_error=role.prior.width))

    def _freedom(self, number: Adjustable, role: ParameterRole) -> Freedom:
        if number.refine is not None:
            return Freedom.MARKED if number.refine else Freedom.FIXED
        # Scale factors have no meaning outside one program, so even a manual plan finds them.
        if self.automatic or role.stage is Stage.SCALE:
            return role.freedom
        return Freedom.FIXED

    def check_range(self, name: str, value: float, low: float, high: float, path: KeyPath) -> None:
        if not math.isfinite(value):
            self._report_value(name, "has no finite value", path)
        elif low > high:
            self._report_value(name, f"has a minimum of {low:g} above its maximum of {high:g}", path)
        elif value < low - _ROUNDING:
            self._report_value(name, f"is {value:g}, but must be at least {low:g}", path)
        elif value > high + _ROUNDING:
            self._report_value(name, f"is {value:g}, but must be at most {high:g}", path)

    def keep_within(self, quantity: Quantity, low: float, high: float) -> None:
        if math.isfinite(low):
            self.constraints.append(lambda values: quantity(values) - low)
        if math.isfinite(high):
            self.constraints.append(lambda values: high - quantity(values))

    def place(self, quantity: Quantity, indices: frozenset[int], role: ParameterRole) -> None:
        """Gives named parameters the stage of the earliest key that uses them, and the bounds of one they fill."""
        for index in indices:
            parameter = self.parameters[index]
            longest_step = min(parameter.longest_step, role.longest_step)
            self.parameters[index] = replace(
                parameter, stage=min(parameter.stage, role.stage), longest_step=longest_step
            )
        self._placed |= indices
        if isinstance(quantity, Own):
            parameter = self.parameters[quantity.index]
            low = max(parameter.low, role.low)
            high = min(parameter.high, role.high)
            power = role.power if parameter.power == 1 and low > 0 else parameter.power
            self.parameters[quantity.index] = replace(
                parameter, low=low, high=high, power=power, spread=role.spread, stride=role.stride
            )
        elif indices:
            self.keep_within(quantity, role.low, role.high)

    def is_expression(self, text: str) -> bool:
        """False for a word such as CuKa, which some keys take in place of a number."""
        try:
            return parse(text).names <= self._numbers.keys()
        except ExpressionError:
            return False

    def expression(self, text: str, path: KeyPath) -> tuple[Quantity, frozenset[int]] | None:
        """The quantity that an expression stands for and the parameters it uses, or None after a problem."""
        try:
            expression = parse(text)
            if not expression.names:
                return Fixed(constant_value(text)), frozenset()
        except ExpressionError as error:
            self.report(str(error), path)
            return None
        unknown = expression.names - self._numbers.keys()
        if unknown:
            name = min(unknown)
            close = difflib.get_close_matches(name, self._numbers, 1, 0.5)
            hint = f"did you mean {close[0]!r}?" if close else "define it under `parameters`"
            self.report(f"there is no parameter {name!r}; {hint}", path)
            return None
        parts = {name: self._resolve(name) for name in sorted(expression.names)}
        if text.strip() in parts:
            return parts[text.strip()]

        def evaluate(values: Values) -> Dual:
            if text not in values.named:
                with np.errstate(all="ignore"):
                    values.named[text] = expression.evaluate(lambda name: parts[name][0](values))
            return values.named[text]

        return evaluate, frozenset().union(*(indices for _, indices in parts.values()))

    def _resolve(self, name: str) -> tuple[Quantity, frozenset[int]]:
        path = ("parameters", name)
        unusable: tuple[Quantity, frozenset[int]] = (Fixed(1.0), frozenset())
        if name in self._named:
            return self._named[name]
        if name in self._resolving or len(self._resolving) > _DEEPEST_NESTING:
            cause = "depend on each other in a circle" if name in self._resolving else "are nested too deeply"
            self.report(f"parameters {cause}: {' → '.join([*self._resolving, name])}", path)
            return unusable
        number = self._numbers[name]
        if isinstance(number, str):
            self._resolving.append(name)
            self._named[name] = self.expression(number, path) or unusable
            self._resolving.pop()
            self.derived.append(Derived(name, self._named[name][0]))
        else:
            written = number if isinstance(number, Adjustable) else Adjustable(value=number)
            own = self.own(written, None, ParameterRole(), name, path)
            self._named[name] = own, frozenset({own.index})
            self.settings.append(WrittenKey(path, own))
        return self._named[name]
