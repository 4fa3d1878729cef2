"""Reading a pattern in any format. The content decides the reader; the file's name never does."""

import re
from collections.abc import Callable

from lamella.formats import columns, fullprof_free
from lamella.formats.pattern import Pattern
from lamella.formats.source import HEAD_CHARACTERS, Source
from lamella.formats.table import no_table

READERS: tuple[tuple[Callable[[Source], bool], Callable[[Source], Pattern]], ...] = (
    (fullprof_free.recognises, fullprof_free.read),
    (columns.recognises, columns.read),
)
"""The first reader that recognises a file reads it, so binary formats go first and plain columns last."""

# Several of these hold columns of numbers in other units or another order, which would be misread as x, y and esd.
_NOT_READ = {
    "a Bruker RAW file": rb"\ARAW[ 1-4]",
    "a zip archive, such as .xlsx, .brml or .rasx": rb"\APK\x03\x04",
}
_TEXT_NOT_READ = {
    "an XML or HTML file": r"\A\s*<[?!a-zA-Z]",
    "a GSAS file": r"^BANK +\d+ +\d+ +\d+ ",
    "a Rigaku RAS file": r"^\*RAS_DATA_START",
    "a Bruker UXD file": r"^_FILEVERSION",
    "a CIF": r"^[ \t]*loop_[ \t]*$",
    "a DIFFaX or FAULTS model": r"(?i)^[ \t]*TRANSITIONS[ \t]*$",
}


def read_pattern(content: bytes, name: str) -> Pattern:
    """The pattern in a file. `name` is for messages."""
    source = Source(content, name)
    if kind := _kind_not_read(source):
        raise source.error(
            f"this is {kind}, which cannot be read as a pattern; give columns of x, y and optionally esd"
        )
    for recognises, read in READERS:
        if recognises(source):
            return read(source)
    if not source.text.strip():
        raise source.error("the file is empty")
    raise no_table(source)


def _kind_not_read(source: Source) -> str | None:
    for kind, signature in _NOT_READ.items():
        if re.match(signature, source.content) and b"\0" in source.content[:HEAD_CHARACTERS]:
            return kind
    return next((kind for kind, mark in _TEXT_NOT_READ.items() if re.search(mark, source.head, re.MULTILINE)), None)


def write_xye(pattern: Pattern) -> str:
    """Columns of x, y and, if the pattern has them, esds. Reading them back gives the same numbers."""
    arrays = [pattern.x, pattern.y] if pattern.esd is None else [pattern.x, pattern.y, pattern.esd]
    header = " ".join([pattern.axis or "x", "intensity", "esd"][: len(arrays)])
    rows = (" ".join(map(repr, row)) for row in zip(*(array.tolist() for array in arrays), strict=True))
    return f"# {header}\n" + "\n".join(rows) + "\n"
