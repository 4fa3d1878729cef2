"""The pieces of CIF syntax that every writer needs."""

import re
from collections.abc import Iterable, Sequence

import gemmi

_LONGEST_TEXT = 500
"""In characters. A judgement, well within the 2048 of a line of CIF 1.1."""
_LONGEST_NAME = 40
"""With its prefix, this keeps the name of a block within the 75 characters of CIF 1.1."""


def quoted(text: str) -> str:
    """One line of ASCII, so that no name can end a field or start a tag."""
    printable = re.sub(r"[^ -~]", "?", text).replace('"', "'")
    return gemmi.cif.quote(printable[:_LONGEST_TEXT])


def loop(tags: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """Its lines, or none if there are no rows, as CIF has no empty loops."""
    body = [" ".join(row) for row in rows]
    return ["loop_", *tags, *body] if body else []


def block_name(kind: str, index: int, name: str) -> str:
    plain_name = re.sub(r"[^A-Za-z0-9]+", "_", name)[:_LONGEST_NAME]
    return f"{kind}{index + 1}_{plain_name}"
