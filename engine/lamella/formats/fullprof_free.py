"""FullProf's free format, also used by its .sub files: `start step end [title]`, then the counts in any layout."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lamella.formats.headers import wavelength_in
from lamella.formats.pattern import Pattern
from lamella.formats.points import MAX_POINTS, MIN_POINTS, tidy
from lamella.formats.source import Source
from lamella.formats.text import quote, to_number

_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that is not blank or a comment."""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.partition("!")[0].partition("#")[0].replace(";", " ").split()
        if "," in line:
            words = [part for word in words for part in _split_commas(word)]
        if words:
            yield number, words


def _split_commas(word: str) -> list[str]:
    return [word.replace(",", ".")] if _DECIMAL_COMMA.fullmatch(word) else word.replace(",", " ").split()


def _leading_numbers(words: list[str]) -> list[float]:
    values = []
    for word in words:
        if (value := to_number(word)) is None:
            break
        values.append(value)
    return values


def _find_range(lines: Iterator[tuple[int, list[str]]]) -> tuple[int, list[float]]:
    """Skips the titles, and gives the first line that starts with at least two numbers."""
    for number, words in lines:
        if len(values := _leading_numbers(words)) >= 2:
            return number, values
    return 0, []


def recognises(source: Source) -> bool:
    lines = _lines(source.head)
    _, first = _find_range(lines)
    if len(first) < 3 or not 0 < first[1] < first[2] - first[0]:
        return False
    # A first row of x, y and esd can look like a range. The rows after it then have its length and carry x on.
    rows = [row for _, words in itertools.islice(lines, 12) if (row := _leading_numbers(words))]
    steps = np.diff([first[0]] + [row[0] for row in rows])
    same_length = all(len(row) == len(first) for row in rows[:-1] or rows)
    return not (rows and same_length and (np.all(steps >= 0) or np.all(steps <= 0)))


def read(source: Source) -> list[Pattern]:
    lines = _lines(source.text)
    range_line, (start, step, end, *_) = _find_range(lines)
    if (end - start) / step >= MAX_POINTS:
        raise source.error(f"this range and step give more than the limit of {MAX_POINTS:,} points", range_line)
    expected = round((end - start) / step) + 1
    promise = f"{start:g} to {end:g} in steps of {step:g} is {expected} points"

    counts: list[float] = []
    warnings = []
    for number, words in lines:
        values = _counts(words)
        if values is None:
            if len(counts) >= expected:
                warnings.append(f"the counts end before line {number}, which is left out with what follows")
                break
            raise source.error(f"expected counts, found {quote(' '.join(words))}", number)
        counts += values
    # PSI's layout follows the counts with as many esds.
    esd = np.array(counts[expected:]) if len(counts) == 2 * expected and any(counts[expected:]) else None
    if esd is not None and np.median(esd) < np.median(counts[:expected]) / 2:
        del counts[expected:]
        warnings = []
    # Writers fill the last line with zeros.
    if any(counts[expected:]) or len(counts) < MIN_POINTS:
        raise source.error(f"{promise}, but {len(counts)} values follow", range_line)
    if len(counts) < expected:
        counts = counts if source.text[-1].isspace() else counts[:-1]  # the last number may be cut
        last = start + step * (len(counts) - 1)
        warnings.append(f"{promise}, but only {len(counts)} follow; the scan is taken to have stopped at {last:g}")
    y = np.array(counts[:expected])
    x = np.round(start + step * np.arange(len(y)), 10)
    if np.any(np.diff(x) <= 0):
        raise source.error(f"the step {step:g} is too small", range_line)
    pattern = tidy(source, x, y, esd, line_of=lambda _: range_line, warnings=tuple(warnings))
    return [replace(pattern, instrument=wavelength_in("\n".join(source.head.split("\n")[:range_line])))]


def _counts(words: list[str]) -> list[float] | None:
    if all(word.isascii() and word.replace(".", "", 1).isdigit() and len(word) < 50 for word in words):
        return list(map(float, words))
    values = _leading_numbers(words)
    return values if len(values) == len(words) else None
