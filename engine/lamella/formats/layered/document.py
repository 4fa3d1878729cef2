"""From a draft whose numbers still carry their lines and refinement codes to a model document.

A FAULTS code ±(10n + a) makes a number move by ±a times the shift of parameter n. A code under 10 frees the number by
itself. Here one number of each tie becomes a named parameter, and the others linear expressions in it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from lamella.formats.imported import Imported
from lamella.formats.layered.lines import InputNumber, rounded
from lamella.parameters.quantities import KeyPath

PHASE = "stack"
PATTERN = "powder"
_CELL = ("a", "b", "c", "gamma")


@dataclass(frozen=True, eq=False)
class DraftNumber:
    """A place for a number in the draft, with the name it gets as a parameter."""

    value: InputNumber
    name: str
    role: Literal["probability", "occupancy", "size", "c"] | None = None
    """Decides its bounds, and whether it gets a name of its own."""

    @property
    def tie(self) -> int:
        """The parameter number in the code; 0 for a number that moves alone."""
        return int(abs(self.value.code) // 10)

    @property
    def factor(self) -> float:
        """The ±a of the code."""
        size = round(abs(self.value.code) % 10, 6)
        return size if self.value.code > 0 else -size

    @property
    def refined(self) -> bool:
        return self.factor != 0


@dataclass(frozen=True)
class DraftLength:
    """A length given as a multiple of c. Our model has no c, and wants Å."""

    multiple: DraftNumber
    c: DraftNumber


@dataclass(frozen=True)
class Located:
    """A part of the draft and the line it came from."""

    content: "DraftNode"
    line: int | None


DraftNode: TypeAlias = (
    float | str | DraftNumber | DraftLength | Located | Sequence["DraftNode"] | Mapping[str, "DraftNode"]
)
DraftKeys = dict[str, DraftNode]
"""A mapping of the model file, in the draft."""


def finish(
    pattern: DraftKeys,
    phase: DraftKeys,
    *,
    automatic: bool,
    title: str,
    warnings: list[str],
    parameters: dict[str, Located] | None = None,
) -> Imported:
    """The model of one pattern and one phase. `parameters` stand before those that the codes define."""
    numbers = dict.fromkeys(_numbers_in([phase, pattern]))
    ties = _Ties(sorted(numbers, key=_naming_order))
    all_parameters = {**(parameters or {}), **ties.parameters}
    draft: DraftKeys = {"format": 1}
    if all_parameters:
        draft["parameters"] = all_parameters
    draft["patterns"] = {PATTERN: pattern}
    draft["phases"] = {PHASE: phase}
    draft["analysis"] = {"kind": "refine", "automatic": automatic}
    lines: dict[KeyPath, int] = {}
    document = _resolve(draft, (), ties, lines)
    return Imported(document, title, lines, tuple(dict.fromkeys(warnings)))


def _naming_order(number: DraftNumber) -> int:
    """Probabilities head the list of parameters, and the cell follows them."""
    if number.role == "probability":
        return 0
    return 1 if number.name in _CELL else 2


def _numbers_in(node: DraftNode) -> Iterator[DraftNumber]:
    match node:
        case DraftNumber():
            yield node
        case DraftLength():
            yield node.c
            yield node.multiple
        case Located():
            yield from _numbers_in(node.content)
        case dict():
            yield from _numbers_in(list(node.values()))
        case list():
            for child in node:
                yield from _numbers_in(child)


def _resolve(node: DraftNode, path: KeyPath, ties: "_Ties", lines: dict[KeyPath, int]) -> Any:
    """The same as YAML data. The line of each part goes into `lines`."""
    match node:
        case Located(content, line):
            if line:
                lines[path] = line
            return _resolve(content, path, ties, lines)
        case DraftNumber():
            return _resolve(Located(ties.number(node), node.value.line), path, ties, lines)
        case DraftLength():
            return _resolve(Located(ties.length(node), node.multiple.value.line), path, ties, lines)
        case dict():
            return {key: _resolve(child, (*path, key), ties, lines) for key, child in node.items()}
        case list():
            return [_resolve(child, (*path, index), ties, lines) for index, child in enumerate(node)]
    return node


class _Ties:
    """The parameters that the codes ask for, and what each refined number becomes in the model."""

    def __init__(self, numbers: Iterable[DraftNumber]) -> None:
        self.parameters: dict[str, Located] = {}
        self._written: dict[DraftNumber, DraftNode] = {}
        groups: dict[int | DraftNumber, list[DraftNumber]] = defaultdict(list)
        for number in numbers:
            if number.refined:
                groups[number.tie or number].append(number)
        for group in groups.values():
            self._tie(group)

    def number(self, number: DraftNumber) -> DraftNode:
        return self._written.get(number, number.value.literal)

    def length(self, length: DraftLength) -> DraftNode:
        if not (length.multiple.refined or length.c.refined):
            return rounded(length.multiple.value.number * length.c.value.number)
        multiple = self.number(length.multiple)
        c = self.number(length.c)
        if multiple == 0:
            return 0
        if multiple == 1:
            return c
        is_sum = " " in str(multiple)
        return f"({multiple})*{c}" if is_sum else f"{multiple}*{c}"

    def _tie(self, group: list[DraftNumber]) -> None:
        leader = max(group, key=lambda number: (number.role == "probability", abs(number.factor)))
        bounds = {"min": 0, "max": 1} if leader.role in ("probability", "occupancy") else {}
        definition: DraftKeys = {"value": leader.value.literal, **bounds, "refine": True}
        if leader.role == "size" and len(group) == 1:
            self._written[leader] = definition
            return
        name = self._define(leader, definition)
        self._written[leader] = name
        name_of_expression = {name: name}
        for follower in group:
            if follower is leader:
                continue
            slope = follower.factor / leader.factor
            offset = follower.value.number - slope * leader.value.number
            expression = _linear(offset, slope, name)
            # A tied probability is a result that people look for, and c is used all over, so both get a name.
            if follower.role in ("probability", "c") and expression not in name_of_expression:
                name_of_expression[expression] = self._define(follower, expression)
            self._written[follower] = name_of_expression.get(expression, expression)

    def _define(self, number: DraftNumber, definition: DraftNode) -> str:
        """Adds a parameter, and gives its name."""
        name = number.name
        copies = 1
        while name in self.parameters:
            copies += 1
            name = f"{number.name}_{copies}"
        self.parameters[name] = Located(definition, number.value.line)
        return name


def _linear(offset: float, slope: float, name: str) -> str:
    """offset + slope × name, as one would write it."""
    offset = rounded(round(offset, 12))  # a difference that should be zero becomes so
    size = rounded(abs(slope))
    term = name if size == 1 else f"{size}*{name}"
    if offset == 0:
        return term if slope > 0 else f"-{term}"
    sign = "+" if slope > 0 else "-"
    return f"{offset} {sign} {term}"
