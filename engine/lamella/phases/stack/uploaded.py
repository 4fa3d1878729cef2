"""Stacks read from a text file: layer names from the bottom up, one stack a line."""

import difflib
import itertools
from dataclasses import dataclass

import numpy as np

from lamella.errors import InputError
from lamella.formats.text import decode
from lamella.phases.stack.state import Layout

MAX_LAYERS, MAX_LAYERS_IN_STACK = 2_000_000, 100_000


@dataclass(frozen=True, eq=False)
class Listed:
    """One line of the file."""

    line: int
    layers: list[int]
    steps: list[int]
    """The transitions between the layers."""


def transitions_between(layout: Layout) -> dict[tuple[int, int], list[int]]:
    choices: dict[tuple[int, int], list[int]] = {}
    for index, pair in enumerate(zip(layout.source.tolist(), layout.target.tolist(), strict=True)):
        choices.setdefault(pair, []).append(index)
    return choices


def unclear_step(choices: dict[tuple[int, int], list[int]], pair: tuple[int, int], names: list[str]) -> str:
    count = "several transitions lead" if pair in choices else "no transition leads"
    return f"{count} from {names[pair[0]]} to {names[pair[1]]}, which follow each other here"


def read_stacks(content: bytes, file: str, names: list[str], layout: Layout) -> list[Listed]:
    """Names are set apart by spaces, commas or |, and # begins a comment."""
    index, choices = {name: at for at, name in enumerate(names)}, transitions_between(layout)
    stacks, total = [], 0
    for line, text in enumerate(decode(content, file).splitlines(), 1):
        words = text.partition("#")[0].replace(",", " ").replace("|", " ").split()
        if (total := total + len(words)) > MAX_LAYERS or len(words) > MAX_LAYERS_IN_STACK:
            raise InputError(f"a stack may have {MAX_LAYERS_IN_STACK:,} layers, and all {MAX_LAYERS:,}", file, line)
        if unknown := next((word[:60] for word in words if word not in index), None):
            close = difflib.get_close_matches(unknown, names, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"the layers are {', '.join(names)}"
            raise InputError(f"there is no layer {unknown!r}; {hint}", file, line)
        layers = [index[word] for word in words]
        if unclear := next((pair for pair in itertools.pairwise(layers) if len(choices.get(pair, ())) != 1), None):
            raise InputError(unclear_step(choices, unclear, names), file, line)
        if layers:
            stacks.append(Listed(line, layers, [choices[pair][0] for pair in itertools.pairwise(layers)]))
    if not stacks:
        raise InputError("there is no stack in this file; write the layer names of one on each line", file)
    return stacks


def closed_steps(stacks: list[Listed], file: str, names: list[str], layout: Layout, traffic: np.ndarray) -> np.ndarray:
    """(structures, layers) for a supercell, whose top layer needs a step too: back to the first, or its commonest."""
    rows, size = [], len(stacks[0].layers)
    for stack in stacks:
        if len(stack.layers) != size:
            message = f"this stack has {len(stack.layers)} layers and the first has {size}"
            raise InputError(f"{message}; unequal stacks need `method: exact`", file, stack.line)
        onward = np.flatnonzero(layout.source == stack.layers[-1])
        if not len(onward):
            message = f"no transition leads from the top layer {names[stack.layers[-1]]}, so the supercell cannot close"
            raise InputError(message, file, stack.line)
        rows.append([*stack.steps, onward[np.argmax(traffic[onward] + 2 * (layout.target[onward] == stack.layers[0]))]])
    return np.array(rows)
