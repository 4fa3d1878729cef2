"""Our own instrument file, which a fit writes: the model file's `instrument` mapping alone."""

import re

from lamella.formats.instruments.bank import Bank
from lamella.formats.source import Source
from lamella.parameters.document import parse_yaml


def recognises(source: Source) -> bool:
    return bool(re.search(r"(?m)^instrument *:", source.head))


def read(source: Source) -> list[Bank]:
    document, _ = parse_yaml(source.text, source.name)
    is_format_1 = isinstance(document, dict) and document.get("format", 1) == 1
    if not is_format_1 or not isinstance(document.get("instrument"), dict):
        raise source.error("an instrument file of format 1 holds one mapping, `instrument`")
    return [Bank("", document["instrument"])]
