"""Our own instrument file, which a fit writes: the model file's `instrument` mapping alone."""

import re

from lamella.formats.instruments.bank import Bank
from lamella.formats.source import Source
from lamella.parameters.document import parse_yaml


def recognises(source: Source) -> bool:
    return bool(re.search(r"(?m)^instrument *:", source.head))


def read(source: Source) -> list[Bank]:
    document = parse_yaml(source.text, source.name)[0]
    if (
        not isinstance(document, dict)
        or not isinstance(document.get("instrument"), dict)
        or document.get("format", 1) != 1
    ):
        raise source.error("an instrument file of format 1 holds one mapping, `instrument`")
    return [Bank("", document["instrument"])]
