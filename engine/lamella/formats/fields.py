"""Numbers from free or fixed-width fields, with the line of any that is damaged."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from lamella.formats.source import Source
from lamella.formats.text import quote, to_number


def numbers(source: Source, words: Sequence[str], line: int | None = None) -> np.ndarray:
    try:
        if not any("_" in word for word in words):
            values = np.array(words, dtype=float)
            if (np.abs(values) < 1e100).all():
                return values
    except ValueError:
        pass
    found = [to_number(word) for word in words]
    if None in found:
        raise source.error(f"expected a number, found {quote(words[found.index(None)])}", line)
    return np.array(found, dtype=float)


def free_rows(source: Source, lines: Iterable[tuple[int, str]], width: int) -> np.ndarray:
    """(rows, width) from the first numbers of each line. A last line that was cut short is left out."""
    rows = [(number, line.replace(",", " ").split()) for number, line in lines if line.strip()]
    if rows and rows[-1][0] > source.loose.count("\n") and len(rows) > 1 and _is_cut(rows[-2][1], rows[-1][1]):
        rows.pop()
    for number, words in rows:
        if len(words) < width or len(words) != len(rows[0][1]):
            raise source.error(f"expected {max(width, len(rows[0][1]))} numbers, found {len(words)}", number)
    try:
        return np.array([word for _, words in rows for word in words[:width]], dtype=float).reshape(-1, width)
    except ValueError:
        return np.array([numbers(source, words[:width], number) for number, words in rows])


def _is_cut(before: list[str], last: list[str]) -> bool:
    return len(last) < len(before) or len(last[-1].partition(".")[2]) < len(before[-1].partition(".")[2])


def fixed_records(source: Source, lines: Iterable[tuple[int, str]], widths: Sequence[int]) -> np.ndarray:
    """(records, fields) from lines of right-aligned fields that may touch. A blank field is 0."""
    size, values, last_line = sum(widths), [], source.loose.count("\n") + 1
    ends = np.cumsum([0, *widths]).tolist()
    for number, line in lines:
        line = line.rstrip()
        if len(line) % size and number != last_line:
            raise source.error(f"the numbers here do not fill columns {size} characters wide", number)
        starts = range(0, len(line) - size + 1, size)
        words = [line[at + low : at + high].strip() or "0" for at in starts for low, high in pairwise(ends)]
        values.append(numbers(source, words, number))
    return np.concatenate([np.empty(0), *values]).reshape(-1, len(widths))


def mean_counts(records: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """From (detectors, mean count) records: y, and its esd √(y/n) if any point had several detectors."""
    detectors, y = np.maximum(records[:, 0], 1), records[:, 1]
    return y, np.sqrt(np.maximum(y, 1 / detectors) / detectors) if (detectors > 1).any() else None


def shortfall(declared: int, found: int) -> tuple[str, ...]:
    if found >= declared:
        return ()
    return (f"the header announces {declared} points, but the file holds {found}; the scan is taken as interrupted",)
