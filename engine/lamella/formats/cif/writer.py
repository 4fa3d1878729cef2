"""The pieces of CIF syntax that every writer needs."""

import re
from collections.abc import Iterable, Sequence

import gemmi


def quoted(text: str) -> str:
    """One line of ASCII, so that no name can end a field or start a tag."""
    return gemmi.cif.quote(re.sub(r"[^ -~]", "?", text).replace('"', "'")[:500])


def loop(tags: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    body = [" ".join(row) for row in rows]
    return ["loop_", *tags, *body] if body else []


def block_name(kind: str, index: int, name: str) -> str:
    return f"{kind}{index + 1}_{re.sub(r'[^A-Za-z0-9]+', '_', name)[:40]}"
