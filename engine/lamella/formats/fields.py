"""Numbers from free or fixed-width fields, with the line of any that is damaged."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from lamella.formats.source import Source
from lamella.formats.text import LARGEST_NUMBER, quote, to_number

NumberedLine = tuple[int, str]
"""The number of a line, counted from 1, and its text."""


def numbered_lines(text: str, first: int = 1) -> list[NumberedLine]:
    return list(enumerate(text.split("\n"), first))


def numbers(source: Source, words: Sequence[str], line: int | None = None) -> np.ndarray:
    # NumPy is the fast way, but it takes 1_000 for a number and does not know Fortran's exponents.
    if not any("_" in word for word in words):
        with suppress(ValueError):
            values = np.array(words, dtype=float)
            if (np.abs(values) < LARGEST_NUMBER).all():
                return values
    parsed = [to_number(word) for word in words]
    if None in parsed:
        damaged = words[parsed.index(None)]
        raise source.error(f"expected a number, found {quote(damaged)}", line)
    return np.array(parsed, dtype=float)


def free_rows(source: Source, lines: Iterable[NumberedLine], width: int) -> np.ndarray:
    """(rows, width) from the first numbers of each line. A last line that was cut short is left out."""
    rows = [(number, line.replace(",", " ").split()) for number, line in lines if line.strip()]
    if _last_row_is_cut(source, rows):
        rows.pop()
    first_length = len(rows[0][1]) if rows else 0
    for number, words in rows:
        if len(words) < width or len(words) != first_length:
            raise source.error(f"expected {max(width, first_length)} numbers, found {len(words)}", number)
    try:
        return np.array([word for _, words in rows for word in words[:width]], dtype=float).reshape(-1, width)
    except ValueError:
        return np.array([numbers(source, words[:width], number) for number, words in rows])


def _last_row_is_cut(source: Source, rows: list[tuple[int, list[str]]]) -> bool:
    """Whether it has no line end, and fewer numbers or fewer decimals than the row before."""
    if len(rows) < 2:
        return False
    _, previous = rows[-2]
    number, last = rows[-1]
    if number != _last_line(source):
        return False
    return len(last) < len(previous) or _decimals(last[-1]) < _decimals(previous[-1])


def _last_line(source: Source) -> int:
    """The number of the one line that has no line end. It is empty in a whole file."""
    return source.lenient_text.count("\n") + 1


def _decimals(word: str) -> int:
    return len(word.partition(".")[2])


def fixed_records(source: Source, lines: Iterable[NumberedLine], widths: Sequence[int]) -> np.ndarray:
    """(records, fields) from lines of right-aligned fields that may touch. A blank field is 0."""
    record_width = sum(widths)
    fields = list(pairwise(np.cumsum([0, *widths]).tolist()))
    last_line = _last_line(source)
    values = [np.empty(0)]
    for number, line in lines:
        line = line.rstrip()
        if len(line) % record_width and number != last_line:
            raise source.error(f"the numbers here do not fill columns {record_width} characters wide", number)
        words = []
        for start in range(0, len(line) - record_width + 1, record_width):
            for left, right in fields:
                words.append(line[start + left : start + right].strip() or "0")
        values.append(numbers(source, words, number))
    return np.concatenate(values).reshape(-1, len(widths))


def mean_counts(records: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """From records of n detectors and their mean count y: y, and its esd √(y/n) if any point had several detectors."""
    detectors = np.maximum(records[:, 0], 1)
    y = records[:, 1]
    if not (detectors > 1).any():
        return y, None
    at_least_one_count = np.maximum(y, 1 / detectors)
    return y, np.sqrt(at_least_one_count / detectors)


def shortfall(declared: int, present: int) -> tuple[str, ...]:
    """A warning, if there are fewer points than the header announces."""
    if present >= declared:
        return ()
    return (f"the header announces {declared} points, but the file holds {present}; the scan is taken as interrupted",)
