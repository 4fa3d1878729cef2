"""From a draft whose numbers still carry their lines and refinement codes to a model document.

A FAULTS code ±(10n + a) makes a number move by ±a times the shift of parameter n. A code under 10 frees the number by
itself. Here one number of each tie becomes a named parameter, and the others linear expressions in it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from lamella.formats.imported import Imported
from lamella.formats.layered.lines import Value, plain

PHASE = "stack"
PATTERN = "powder"
_CELL = ("a", "b", "c", "gamma")

Path = tuple[str | int, ...]


@dataclass(frozen=True, eq=False)
class Slot:
    """A place for a number in the draft, with the name it gets as a parameter."""

    value: Value
    name: str
    role: Literal["probability", "occupancy", "size", "ruler"] | None = None

    @property
    def tie(self) -> int:
        """The parameter number in the code; 0 for a number that moves alone."""
        return int(abs(self.value.code) // 10)

    @property
    def factor(self) -> float:
        size = round(abs(self.value.code) % 10, 6)
        return size if self.value.code > 0 else -size

    @property
    def refined(self) -> bool:
        return self.factor != 0


@dataclass(frozen=True)
class Length:
    """A length given as a multiple of c. Our model has no c, and wants Å."""

    multiple: Slot
    c: Slot


@dataclass(frozen=True)
class Located:
    """A part of the draft and the line it came from."""

    content: Any
    line: int | None


def finish(
    pattern: dict[str, Any],
    phase: dict[str, Any],
    *,
    automatic: bool,
    title: str,
    warnings: list[str],
    parameters: dict[str, Located] | None = None,
) -> Imported:
    body = {"patterns": {PATTERN: pattern}, "phases": {PHASE: phase}}
    slots = dict.fromkeys(_slots([phase, pattern]))
    ties = _Ties(sorted(slots, key=lambda slot: (slot.role != "probability", slot.name not in _CELL)))
    named = {**(parameters or {}), **ties.parameters}
    draft = {
        "format": 1,
        **({"parameters": named} if named else {}),
        **body,
        "analysis": {"kind": "refine", "automatic": automatic},
    }
    lines: dict[Path, int] = {}
    return Imported(_resolve(draft, (), ties, lines), title, lines, tuple(dict.fromkeys(warnings)))


def _slots(node: Any) -> Iterator[Slot]:
    match node:
        case Slot():
            yield node
        case Length():
            yield from (node.c, node.multiple)
        case Located():
            yield from _slots(node.content)
        case dict() | list():
            for child in node.values() if isinstance(node, dict) else node:
                yield from _slots(child)


def _resolve(node: Any, path: Path, ties: "_Ties", lines: dict[Path, int]) -> Any:
    match node:
        case Located(content, line):
            if line:
                lines[path] = line
            return _resolve(content, path, ties, lines)
        case Slot():
            return _resolve(Located(ties.number(node), node.value.line), path, ties, lines)
        case Length():
            return _resolve(Located(ties.length(node), node.multiple.value.line), path, ties, lines)
        case dict():
            return {key: _resolve(child, (*path, key), ties, lines) for key, child in node.items()}
        case list():
            return [_resolve(child, (*path, index), ties, lines) for index, child in enumerate(node)]
    return node


class _Ties:
    def __init__(self, slots: list[Slot]) -> None:
        self.parameters: dict[str, Located] = {}
        self._numbers: dict[Slot, Any] = {}
        groups: dict[int | Slot, list[Slot]] = defaultdict(list)
        for slot in slots:
            if slot.refined:
                groups[slot.tie or slot].append(slot)
        for group in groups.values():
            self._tie(group)

    def number(self, slot: Slot) -> Any:
        return self._numbers.get(slot, slot.value.literal)

    def length(self, length: Length) -> float | str:
        multiple, c = self.number(length.multiple), self.number(length.c)
        if not (length.multiple.refined or length.c.refined):
            return plain(length.multiple.value.number * length.c.value.number)
        if multiple in (0, 1):
            return c if multiple else 0
        return f"({multiple})*{c}" if " " in str(multiple) else f"{multiple}*{c}"

    def _tie(self, group: list[Slot]) -> None:
        leader = max(group, key=lambda slot: (slot.role == "probability", abs(slot.factor)))
        bounds = {"min": 0, "max": 1} if leader.role in ("probability", "occupancy") else {}
        free = {"value": leader.value.literal, **bounds, "refine": True}
        if leader.role == "size" and len(group) == 1:
            self._numbers[leader] = free
            return
        name = self._numbers[leader] = self._define(leader, free)
        named = {name: name}
        for slot in group:
            if slot is leader:
                continue
            slope = slot.factor / leader.factor
            expression = _linear(slot.value.number - slope * leader.value.number, slope, name)
            # A tied probability is a result that people look for, and c is used all over, so both get a name.
            if slot.role in ("probability", "ruler") and expression not in named:
                named[expression] = self._define(slot, expression)
            self._numbers[slot] = named.get(expression, expression)

    def _define(self, slot: Slot, definition: Any) -> str:
        name, copies = slot.name, 1
        while name in self.parameters:
            copies += 1
            name = f"{slot.name}_{copies}"
        self.parameters[name] = Located(definition, slot.value.line)
        return name


def _linear(offset: float, slope: float, name: str) -> str:
    offset, size = plain(round(offset, 12)), plain(abs(slope))
    term = name if size == 1 else f"{size}*{name}"
    if offset == 0:
        return term if slope > 0 else f"-{term}"
    return f"{offset} {'+' if slope > 0 else '-'} {term}"
