"""CIF text to blocks of values, through gemmi's parser."""

import math
import re
from dataclasses import dataclass
from typing import cast

import gemmi

from lamella.errors import InputError
from lamella.formats.text import quote, to_number

_ESD = re.compile(r"\(\d*\)?$")


@dataclass(frozen=True)
class Block:
    """Tags are found in any case, and with a dot or an underscore after the category."""

    name: str
    file: str
    columns: dict[str, list[str]]
    lines: dict[str, int]
    repeated: frozenset[str]

    def error(self, message: str, tag: str = "") -> InputError:
        return InputError(message, self.file, self.lines.get(tag))

    def first(self, *tags: str) -> str | None:
        """The first of the tags that has a value."""
        return next((tag for tag in tags if any(raw not in ("?", ".") for raw in self.columns.get(tag, ()))), None)

    def texts(self, tag: str | None) -> list[str]:
        """Empty for a missing tag, and "" for each unknown value."""
        if tag in self.repeated:
            raise self.error(f"{tag} appears twice with different values", tag or "")
        return [
            gemmi.cif.as_string(raw).strip() if raw[0] in "'\";?." else raw for raw in self.columns.get(tag or "", ())
        ]

    def text(self, *tags: str) -> str:
        tag = self.first(*(tag for tag in tags if tag not in self.repeated))
        return " ".join(self.texts(tag)[0].split()) if tag else ""

    def remark(self, *tags: str) -> float | None:
        """A number that nothing depends on, so that it may be missing or have words after it."""
        found = re.match(r"(\d+\.?\d*|\.\d+)([eEdD][+-]?\d\d?)?", self.text(*tags))
        return to_number(found[0]) if found else None

    def numbers(self, tag: str | None) -> list[float]:
        """NaN for each unknown value. An esd in brackets is dropped."""
        numbers = []
        for text in self.texts(tag):
            number = to_number(_ESD.sub("", text)) if text else math.nan
            if number is None:
                raise self.error(f"{tag} has the value {quote(text)}, which is not a number", tag or "")
            numbers.append(number)
        return numbers


def read_blocks(text: str, name: str) -> list[Block]:
    start = re.search(r"(?im)^[ \t]*data_", text)
    # Titles above the first block are blanked, and a file with no block header gets one, keeping the line numbers.
    if start and not re.search(r"(?m)^[ \t]*(_\w|loop_)", text[: start.start()]):
        text = "\n" * text.count("\n", 0, start.start()) + text[start.start() :]
    else:
        text = "data_unnamed " + text
    try:
        document = gemmi.cif.read_string(re.sub(r"(?im)^([ \t]*data_)[ \t]*$", r"\1unnamed", text), check_level=0)
    except (ValueError, RuntimeError) as error:
        found = re.match(r"\w*:(\d+)(?::\d+\S*)?:? *(?:in \S+ )?(.*)", str(error), re.DOTALL)
        cause = (found[2] if found else str(error))[:200]
        raise InputError(f"this is not valid CIF: {cause}", name, int(found[1]) if found else None) from error
    return [_block(block, name) for block in document]


def _block(block: gemmi.cif.Block, file: str) -> Block:
    columns: dict[str, list[str]] = {}
    lines, repeated = {}, set()
    for item in block:
        if pair := cast(tuple[str, str] | None, item.pair):
            entries = [(pair[0], [pair[1] or "?"])]
        elif item.loop is not None:
            values, tags = item.loop.values, item.loop.tags
            entries = [(tag, values[index :: len(tags)]) for index, tag in enumerate(tags)]
        else:
            continue
        for written, column in entries:
            tag = written.lower().replace(".", "_")
            if columns.setdefault(tag, column) != column:
                repeated.add(tag)
            lines[tag] = item.line_number
    return Block(block.name, file, columns, lines, frozenset(repeated))
