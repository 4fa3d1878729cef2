"""Stacks read from a text file: layer names from the bottom up, one stack a line."""

import difflib
import itertools
from dataclasses import dataclass

import numpy as np

from lamella.errors import InputError
from lamella.formats.text import decode
from lamella.phases.stack.state import Layout

MAX_LAYERS = 2_000_000
"""In a whole file. A judgement that bounds the time and memory for reading it."""
MAX_LAYERS_IN_STACK = 100_000
"""The same as the longest `sequence` in a model file."""
_LONGEST_QUOTE = 60
"""Characters of an unknown name in a message. A judgement: a wrong file may hold one endless word."""

TransitionsByPair = dict[tuple[int, int], list[int]]
"""The transitions that lead from a lower layer type to an upper one."""


@dataclass(frozen=True, eq=False)
class ListedStack:
    """One stack that is written out."""

    line: int
    """Of the file, counted from 1."""
    layers: list[int]
    """The layer types from the bottom up."""
    steps: list[int]
    """The transitions between the layers."""


def transitions_between(layout: Layout) -> TransitionsByPair:
    choices: TransitionsByPair = {}
    for index, pair in enumerate(zip(layout.source.tolist(), layout.target.tolist(), strict=True)):
        choices.setdefault(pair, []).append(index)
    return choices


def unclear_step(choices: TransitionsByPair, pair: tuple[int, int], names: list[str]) -> str:
    """The message for neighbours that are not joined by exactly one transition."""
    how_many = "several transitions lead" if pair in choices else "no transition leads"
    return f"{how_many} from {names[pair[0]]} to {names[pair[1]]}, which follow each other here"


def unknown_layer(name: str, names: list[str]) -> str:
    """The message for a name that is not among `names`."""
    close = difflib.get_close_matches(name, names, 1)
    hint = f"did you mean {close[0]!r}?" if close else f"the layers are {', '.join(names)}"
    return f"there is no layer {name!r}; {hint}"


def read_stacks(content: bytes, file: str, names: list[str], layout: Layout) -> list[ListedStack]:
    """Names are set apart by spaces, commas or |, and # begins a comment."""
    layer_types = {name: index for index, name in enumerate(names)}
    choices = transitions_between(layout)
    stacks = []
    total = 0
    for line, text in enumerate(decode(content, file).splitlines(), 1):
        uncommented = text.partition("#")[0]
        words = uncommented.replace(",", " ").replace("|", " ").split()
        if not words:
            continue
        total += len(words)
        if total > MAX_LAYERS or len(words) > MAX_LAYERS_IN_STACK:
            raise InputError(f"a stack may have {MAX_LAYERS_IN_STACK:,} layers, and all {MAX_LAYERS:,}", file, line)
        for word in words:
            if word not in layer_types:
                raise InputError(unknown_layer(word[:_LONGEST_QUOTE], names), file, line)
        layers = [layer_types[word] for word in words]
        steps = []
        for pair in itertools.pairwise(layers):
            if len(choices.get(pair, ())) != 1:
                raise InputError(unclear_step(choices, pair, names), file, line)
            steps.append(choices[pair][0])
        stacks.append(ListedStack(line, layers, steps))
    if not stacks:
        raise InputError("there is no stack in this file; write the layer names of one on each line", file)
    return stacks


def closed_steps(
    stacks: list[ListedStack], file: str, names: list[str], layout: Layout, step_shares: np.ndarray
) -> np.ndarray:
    """(structures, layers) for a supercell, whose top layer needs a step too: back to the first, or its commonest."""
    size = len(stacks[0].layers)
    rows = []
    for stack in stacks:
        if len(stack.layers) != size:
            message = f"this stack has {len(stack.layers)} layers and the first has {size}"
            raise InputError(f"{message}; unequal stacks need `method: exact`", file, stack.line)
        top = stack.layers[-1]
        onward = np.flatnonzero(layout.source == top)
        if not len(onward):
            message = f"no transition leads from the top layer {names[top]}, so the supercell cannot close"
            raise InputError(message, file, stack.line)
        leads_to_first = layout.target[onward] == stack.layers[0]
        preference = step_shares[onward] + 2 * leads_to_first  # 2 outweighs any share
        rows.append([*stack.steps, onward[np.argmax(preference)]])
    return np.array(rows)
