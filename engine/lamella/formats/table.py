"""A table of numbers in text, with titles, comments and any of the usual separators."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lamella.errors import InputError
from lamella.formats.source import Source
from lamella.formats.text import quote, to_number

_CELL_ERROR = re.compile(r"#(N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?)")
# An apostrophe inside a line may separate thousands, so it starts a comment only at the beginning.
_COMMENT = re.compile(rf"(?!{_CELL_ERROR.pattern})#|(?<!\w)!|^\s*[%']|//|/\*")
_STARTS_AS_ROW = re.compile(r'"?[+-]?[0-9]*[.,][0-9]')
_FILLER = ' \t,;|"'
_MISSING = {"nan", "+nan", "-nan", "inf", "+inf", "-inf"}
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Dialect:
    separator: str | None
    """None for blanks."""
    decimal_comma: bool = False

    def fields(self, line: str) -> list[str]:
        if self.separator is None:
            fields = line.replace('"', " ").split()
        elif '"' in line and len(line) < 100_000:
            fields = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            fields = line.split(self.separator)
        return [field.strip() for field in fields]

    def row(self, line: str) -> list[float] | None:
        """The numbers of a line, or None if it holds anything else. An empty cell is NaN, and never closes up."""
        fields = self.fields(line)
        while fields and not fields[-1]:
            fields.pop()
        while fields and not fields[0]:
            fields.pop(0)
        values = []
        for field in fields:
            if self.decimal_comma and "." in field:
                return None
            value = math.nan if not field or field.lower() in _MISSING else to_number(self.with_point(field))
            if value is None:
                return None
            values.append(value)
        return values

    def with_point(self, text: str) -> str:
        return text.replace(",", ".") if self.decimal_comma else text


# Where several fit equally well the first wins, so "10,5" alone on a line is two columns.
_DIALECTS = (
    *(Dialect(separator) for separator in (None, ",", ";", "|")),
    *(Dialect(separator, decimal_comma=True) for separator in (None, ";", "|", ",")),
)


@dataclass(frozen=True, eq=False)
class NumberTable:
    values: np.ndarray
    """(rows, columns), with at least two columns."""
    header: list[str]
    """The lines above the first row."""
    warnings: tuple[str, ...]
    text: str

    def line_of(self, row: int) -> int | None:
        lines = _content(self.text.split("\n")[len(self.header) :], len(self.header) + 1)
        return next((number for index, (number, _) in enumerate(lines) if index == row), None)


def _content(lines: list[str], first: int = 1) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, a comment or a spreadsheet's empty row, with its number."""
    for number, line in enumerate(lines, first):
        line = _COMMENT.split(line, maxsplit=1)[0].strip()
        if line.strip(_FILLER):
            yield number, line


def first_row(head: str) -> int | None:
    """The number of the first line that holds at least two numbers and nothing else."""
    lines = _content(head.split("\n"))
    return next((number for number, line in lines if any(len(one.row(line) or ()) >= 2 for one in _DIALECTS)), None)


def _dialect_of(lines: list[str]) -> Dialect:
    """The one that reads most of them."""
    lines = [line for line in lines if line.strip(_FILLER)]
    spread = _content(lines[:: len(lines) // _SAMPLE_ROWS + 1])
    sample = [text for _, text in (*spread, *itertools.islice(_content(lines), 10))]
    return max(_DIALECTS, key=lambda dialect: sum(len(dialect.row(text) or ()) >= 2 for text in sample))


def read_table(source: Source) -> NumberTable:
    first = first_row(source.head)
    if first is None:
        raise no_table(source)
    dialect = _dialect_of(source.head.split("\n")[first - 1 :])
    *header, body = source.text.split("\n", first - 1)
    warnings = _check_titles(source, header, dialect, len(dialect.fields(body[:1000].partition("\n")[0])))
    body = _without_cut_row(body, warnings)
    values = _read_clean(body, dialect)
    if values is None:
        values = _read_by_line(source, body, first, dialect, warnings)
    return NumberTable(values, header, tuple(warnings), source.text)


def _without_cut_row(body: str, warnings: list[str]) -> str:
    """A file that ends inside a number has no last line end, and fewer digits there than in all the rows before."""
    *before, last = body[-2000:].split("\n")[len(body) > 2000 :] or [""]
    endings = {
        re.sub(r"\d", "0", match[0]) if (match := re.search(r"[.,]\d+([eE].\d+)?$", row.rstrip())) else ""
        for row in before
    }
    ending = (
        endings.pop()
        if len(before) > (0 if "e" in last.lower() or all("e" in row.lower() for row in before) else 4)
        and len(endings) == 1
        else ""
    )
    if (
        last.strip()
        and last[-1] in "0123456789.,eE+-"
        and ending
        and not re.sub(r"\d", "0", last).replace("-", "+").endswith(ending.replace("-", "+"))
    ):
        warnings.append(f"the last row is cut short and is left out: {quote(last)}")
        return body[: -len(last)]
    return body


def _check_titles(source: Source, header: list[str], dialect: Dialect, width: int) -> list[str]:
    """Damaged first rows must not pass for titles."""
    titles = list(_content(header))
    rows = list(itertools.takewhile(lambda title: _STARTS_AS_ROW.match(title[1]), reversed(titles)))
    if len(rows) > 1:
        raise source.error(_why_stray(rows[-1][1], dialect, []), rows[-1][0])
    for number, line in titles[-1:]:
        fields = dialect.fields(line)
        numbers = sum(bool(dialect.row(field)) for field in fields)
        if rows or (len(fields) == width and numbers >= max(width - 1, 1)):
            return [f"line {number} is not a row of numbers and is taken as a title: {quote(line)}"]
    return []


def no_table(source: Source) -> InputError:
    """Why a text holds no table."""
    for number, line in _content(source.head.split("\n")):
        if _STARTS_AS_ROW.match(line):
            return source.error(_why_stray(line, _DIALECTS[0], []), number)
    return source.error("this is not a powder pattern: it has neither columns of x and y nor a line 'start step end'")


def _read_clean(body: str, dialect: Dialect) -> np.ndarray | None:
    """The fast way, for a body with nothing unusual in it."""
    if _CELL_ERROR.search(body) or (dialect.decimal_comma and ("." in body or dialect.separator == ",")):
        return None
    body = dialect.with_point(body).replace("D", "e").replace("d", "e")
    try:
        values = np.loadtxt(io.StringIO(body), delimiter=dialect.separator, ndmin=2)
    except ValueError:
        return None
    return values if values.shape[1] >= 2 else None


def _read_by_line(source: Source, body: str, first: int, dialect: Dialect, warnings: list[str]) -> np.ndarray:
    rows: list[list[float]] = []
    stray: tuple[int, str] | None = None
    for number, line in _content(body.split("\n"), first):
        row = dialect.row(line)
        if row is not None and stray is None and len(row) >= 2 and (not rows or len(row) == len(rows[0])):
            rows.append(row)
        elif stray is None:
            stray = number, line
        elif row or line[0].isdigit():
            raise source.error(_why_stray(stray[1], dialect, rows), stray[0])
    if stray is not None:
        if len(rows) < 2:
            raise source.error(_why_stray(stray[1], dialect, rows), stray[0])
        warnings.append(
            f"the table ends before line {stray[0]}, which is left out with what follows: {quote(stray[1])}"
        )
    return np.array(rows)


def _why_stray(line: str, dialect: Dialect, rows: list[list[float]]) -> str:
    row = dialect.row(line)
    if row is not None and rows:
        return f"expected {len(rows[0])} numbers as in the rows above, found {len(row)}: {quote(line)}"
    if re.fullmatch(r'[-+0-9.,;|"eE\s]+', line) and "," in line and "." in line:
        return f"{quote(line)} is ambiguous; use one decimal mark throughout and no thousands separators"
    return f"expected a row of two or more plain numbers, found {quote(line)}"
