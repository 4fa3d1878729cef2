"""Excel workbooks. Each sheet that holds a table of numbers is a scan, and is read like column text."""

import io
import warnings
from dataclasses import replace

from lamella.errors import InputError
from lamella.formats import columns
from lamella.formats.containers import checked_xml
from lamella.formats.pattern import Pattern
from lamella.formats.source import Source

_MOST_COLUMNS, _MOST_ROWS = 64, 1_048_576


def recognises(source: Source) -> bool:
    return bool(source.archive and source.archive.names(r"xl/workbook\.xml"))


def _cell(value: object) -> str:
    if value is None or isinstance(value, int | float):
        return "" if value is None else str(value)
    text = " ".join(str(value).replace(";", " ").split())
    return text.replace(",", ".") if text.replace(",", "", 1).lstrip("-").isdigit() else text


def read(source: Source) -> list[Pattern]:
    import openpyxl  # slow to import, and rarely needed

    assert source.archive is not None
    for member in source.archive.names(r"(?s).*"):
        content = source.archive.read(member)
        if b"<" in content[:8]:
            checked_xml(content, source.name)
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True, keep_links=False)
            texts = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = sheet.iter_rows(max_col=_MOST_COLUMNS, values_only=True)
                lines = (";".join(map(_cell, row)).rstrip(";") for _, row in zip(range(_MOST_ROWS), rows, strict=False))
                texts[sheet.title] = "\n".join(lines) + "\n"
    except Exception as error:  # openpyxl has no error class of its own
        raise InputError("this workbook is damaged", source.name) from error
    sheets = {title: Source(text.encode(), f"{source.name}, sheet {title}") for title, text in texts.items()}
    found = [
        replace(columns.read(sheet)[0], name=title) for title, sheet in sheets.items() if columns.recognises(sheet)
    ]
    if not found:
        raise source.error("no sheet of this workbook has columns of x and y")
    return found
