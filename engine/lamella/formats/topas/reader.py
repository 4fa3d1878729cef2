"""Makes a model of the first stack in a TOPAS input, and lists all that it leaves out."""

import re
from collections.abc import Iterator
from typing import Any

from lamella.errors import InputError
from lamella.files import Files, base_name
from lamella.formats.imported import Imported
from lamella.formats.topas.cursor import TokenCursor
from lamella.formats.topas.measurement import MeasurementReader
from lamella.formats.topas.stack import StackReader
from lamella.formats.topas.tokens import TopasToken, tokens_of, without_comments
from lamella.parameters.quantities import KeyPath

_GENERATE = "generate_stack_sequences"
_PATTERNS = ("xdd", "RAW", "XDD", "XY", "XYE")
_PHASES = ("str", "STR", "hkl_Is", "xo_Is", "d_Is", "dummy_str")
_WITH_BLOCK = ("macro", "fn", "load", "for", "match_transition_matrix_stats")
_WITH_WORD = ("#include", "out", "save_sequences", "save_sequences_as_strs", "user_defined_starting_transition")
_WITH_VALUE = ("scale", "peak_buffer_based_on")
_STRUCTURE_KEYS = ("a", "b", "c", "al", "be", "ga", "x", "y", "z", "beq")
_LONGEST_QUOTE = 200


def recognises(text: str) -> bool:
    return _GENERATE in text and bool(re.search(rf"\b{_GENERATE}\s*\{{", without_comments(text)))


def _part(tokens: list[TopasToken], inside: int, openers: tuple[str, ...], closers: tuple[str, ...]) -> range:
    """From the last opener before `inside` to the first closer after it."""
    start = max((at for at in range(inside) if tokens[at].text in openers), default=0)
    return range(start, next((at for at in range(inside, len(tokens)) if tokens[at].text in closers), len(tokens)))


def _skip(cursor: TokenCursor, token: TopasToken) -> None:
    """Moves past the operands of a keyword that is not imported, so that none is taken for a keyword itself."""
    if token.kind != "word":
        return
    if token.text in _WITH_BLOCK:
        cursor.skip_block(token)
    elif token.text in _WITH_WORD:
        cursor.take(token)
    elif token.text in (*_WITH_VALUE, *_STRUCTURE_KEYS):
        start = cursor.at
        try:
            cursor.value(token)  # another phase's key may name a parameter that the stack shares
        except InputError:
            cursor.at = start


def read(text: str, name: str, files: Files) -> Imported:
    tokens = tokens_of(text, name)
    opening = next((at for at, token in enumerate(tokens) if token.text == _GENERATE), None)
    if opening is None:
        raise InputError(f"{_GENERATE} stands only in a branch of #ifdef that does not apply", name)
    own_phase = _part(tokens, opening, _PHASES, (*_PHASES, *_PATTERNS))
    own_pattern = _part(tokens, opening, _PATTERNS, _PATTERNS)
    cursor, title = TokenCursor(tokens, name), "stack"
    stack, measurement = StackReader(cursor), MeasurementReader(cursor)
    while token := cursor.peek():
        start, word = cursor.at, token.text if token.kind == "word" else ""
        cursor.at += 1
        if word == "prm" or (word == "local" and start in own_phase):
            cursor.value(token)
        elif word == "phase_name" and start in own_phase:
            title = cursor.take(token).text
        elif not (
            (word == "str" and start in own_phase)
            or (start in own_phase and stack.accept(token))
            or (start in own_pattern and measurement.accept(token))
        ):
            if cursor.at == start + 1:
                _skip(cursor, token)
            cursor.pass_over(start)
    phase, pattern = stack.phase(tokens[opening]), measurement.pattern()
    parameters = _used(cursor, phase)
    lines: dict[KeyPath, int] = {
        ("patterns",): tokens[own_pattern.start].line,
        ("phases",): tokens[opening].line,
        **{("phases", title, *path): line for path, line in stack.lines.items()},
        **{("parameters", key): cursor.defined_at[key] for key in parameters},
    }
    document = {"format": 1, "parameters": parameters, "patterns": {"data": pattern}, "phases": {title: phase}}
    return Imported(document, "Converted from a TOPAS input.", lines, tuple(_left_out(cursor)))


def _used(cursor: TokenCursor, phase: dict[str, Any]) -> dict[str, Any]:
    """The parameters that the phase depends on. Others serve what is not imported, such as the scale."""
    waiting, used = [phase["cell"], phase["layers"], phase["transitions"]], set[str]()
    while waiting:
        node = waiting.pop()
        if isinstance(node, dict):
            waiting += [value for key, value in node.items() if key not in ("from", "to", "like", "type", "label")]
        elif isinstance(node, list):
            waiting += node
        elif isinstance(node, str):
            names = {*re.findall(r"\b[A-Za-z_]\w*", node)} & cursor.parameters.keys() - used
            used |= names
            waiting += [cursor.parameters[name] for name in names]
    return {name: value for name, value in cursor.parameters.items() if name in used}


def _left_out(cursor: TokenCursor) -> Iterator[str]:
    for line, words in sorted(cursor.passed.items()):
        quote = " ".join(words)
        quote = quote if len(quote) <= _LONGEST_QUOTE else quote[:_LONGEST_QUOTE] + "…"
        yield f"{base_name(cursor.name)}, line {line}: not imported: {quote}"
