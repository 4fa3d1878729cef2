"""Excel workbooks. Each sheet that holds a table of numbers is a scan, and is read like column text."""

import io
import itertools
import warnings
from dataclasses import replace

from lamella.errors import InputError
from lamella.formats import columns
from lamella.formats.containers import checked_xml
from lamella.formats.pattern import Pattern
from lamella.formats.source import Source

_MOST_COLUMNS = 64
"""A judgement: a pattern has few, and each costs time in every row."""
_MOST_ROWS = 1_048_576
"""As many as a sheet of Excel has."""


def recognises(source: Source) -> bool:
    return bool(source.archive and source.archive.names(r"xl/workbook\.xml"))


def read(source: Source) -> list[Pattern]:
    _check_members(source)
    patterns = []
    for title, text in _sheets_as_text(source).items():
        sheet = Source(text.encode(), f"{source.name}, sheet {title}")
        if columns.recognises(sheet):
            [pattern] = columns.read(sheet)
            patterns.append(replace(pattern, name=title))
    if not patterns:
        raise source.error("no sheet of this workbook has columns of x and y")
    return patterns


def _check_members(source: Source) -> None:
    """Applies our limits on archives and XML before openpyxl opens the file."""
    assert source.archive is not None
    for member in source.archive.names(r"(?s).*"):
        content = source.archive.read(member)
        if b"<" in content[:8]:
            checked_xml(content, source.name)


def _sheets_as_text(source: Source) -> dict[str, str]:
    """By their titles, with semicolons between the cells."""
    import openpyxl  # slow to import, and rarely needed

    texts = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True, keep_links=False)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = itertools.islice(sheet.iter_rows(max_col=_MOST_COLUMNS, values_only=True), _MOST_ROWS)
                lines = (";".join(map(_cell_text, row)).rstrip(";") for row in rows)
                texts[sheet.title] = "\n".join(lines) + "\n"
    except Exception as error:  # openpyxl has no error class of its own
        raise InputError("this workbook is damaged", source.name) from error
    return texts


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value)
    text = " ".join(str(value).replace(";", " ").split())
    is_number_as_text = text.replace(",", "", 1).lstrip("-").isdigit()
    return text.replace(",", ".") if is_number_as_text else text
