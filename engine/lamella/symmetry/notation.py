"""Bases and origins as crystallographers write them."""

import re
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from string import ascii_lowercase

import numpy as np

from lamella.errors import InputError

_MAX_TEXT = 400
"""Characters. A judgement: room for nine long decimals, and a bound on the work of reading them."""
_MAX_ENTRY = 1000
"""In the parent's axes. A judgement: far beyond any usable supercell, and far from an overflow."""
_MAX_DENOMINATOR = 96
"""Of a fraction that is written as one. A judgement: the 24ths of a space group in a cell four times as long."""
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
_FRACTION = re.compile(rf"(?P<numerator>[+-]?{_NUMBER})(?:/(?P<denominator>{_NUMBER}))?")
_TERM = re.compile(
    rf"(?P<sign>[+-]?)(?:(?P<factor>{_NUMBER}(?:/{_NUMBER})?)\*?)?(?P<axis>[abc])(?:/(?P<divisor>{_NUMBER}))?"
)
_BEFORE_INNER_SIGN = re.compile(r"(?<=.)(?=[+-])")


def _compact(text: str) -> str:
    if len(text) > _MAX_TEXT:
        raise ValueError("too long")
    return "".join(text.lower().replace("−", "-").split())


def _number(text: str) -> float:
    match = _FRACTION.fullmatch(text)
    if match is None:
        raise ValueError(text)
    return float(match["numerator"]) / float(match["denominator"] or 1)


def _vector(text: str) -> np.ndarray:
    x, y, z = map(_number, text.split(","))
    return np.array([x, y, z])


def _axis(text: str) -> np.ndarray:
    """From a sum such as "a/2-2b"."""
    axis = np.zeros(3)
    for term in _BEFORE_INNER_SIGN.split(text):
        match = _TERM.fullmatch(term)
        if match is None:
            raise ValueError(term)
        factor = _number(match["sign"] + (match["factor"] or "1"))
        axis["abc".index(match["axis"])] += factor / float(match["divisor"] or 1)
    return axis


def parse_basis(text: str) -> np.ndarray:
    """The rows of a basis written as "a-b,a+b,2c" or as "(1,-1,0),(1,1,0),(0,0,2)", in the parent's axes."""
    try:
        compact = _compact(text).removeprefix("{").removesuffix("}")
        compact = compact.removeprefix("(").removesuffix(")")
        if re.search("[abc]", compact):
            first, second, third = map(_axis, compact.split(","))
        else:
            first, second, third = map(_vector, re.split(r"\),?\(", compact))
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{text[:80]!r} is not a basis such as 2a,2b,2c or (1,-1,0),(1,1,0),(0,0,2)") from None
    basis = np.array([first, second, third]) + 0.0
    if np.abs(basis).max() > _MAX_ENTRY:
        raise InputError(f"the basis {text[:80]!r} has an axis longer than {_MAX_ENTRY} of the parent's")
    if abs(np.linalg.det(basis)) < 1e-6:
        raise InputError(f"the three axes of the basis {text[:80]!r} are not independent")
    return basis


def parse_vector(text: str) -> np.ndarray:
    """From "1/2,0,0.25", with or without parentheses."""
    try:
        vector = _vector(_compact(text).removeprefix("(").removesuffix(")"))
    except (ValueError, ZeroDivisionError):
        vector = None
    if vector is None or np.abs(vector).max() > _MAX_ENTRY:
        raise InputError(f"{text[:80]!r} is not a vector such as 1/2,0,1/4")
    return vector


@lru_cache(maxsize=1024)
def number_text(value: float) -> str:
    """A simple fraction where the value is one, and six decimals otherwise."""
    fraction = Fraction(float(value)).limit_denominator(_MAX_DENOMINATOR)
    if abs(float(fraction) - value) < 1e-6:
        return str(fraction)
    return f"{value:.6f}".rstrip("0")


def vector_text(vector: Iterable[float]) -> str:
    return f"({','.join(map(number_text, vector))})"


def basis_text(basis: Iterable[Iterable[float]]) -> str:
    return ",".join(map(vector_text, basis))


def letter(index: int) -> str:
    """a to z, then a2 and so on."""
    completed, place = divmod(index, len(ascii_lowercase))
    if completed == 0:
        return ascii_lowercase[place]
    return f"{ascii_lowercase[place]}{completed + 1}"


def direction_text(span: np.ndarray) -> str:
    """Such as (a,a,0), for the order parameters that these (dimension, free) columns span."""
    free: list[int] = []
    for index in range(len(span)):
        if len(free) == span.shape[1]:
            break
        if np.linalg.matrix_rank(span[[*free, index]], 1e-6) > len(free):
            free.append(index)
    by_free_components = np.round(span @ np.linalg.inv(span[free]), 6)
    return f"({','.join(map(_sum_of_letters, by_free_components.tolist()))})"


def _sum_of_letters(coefficients: list[float]) -> str:
    """Such as a-0.5b."""
    text = ""
    for index, coefficient in enumerate(coefficients):
        if coefficient == 1:
            text += f"+{letter(index)}"
        elif coefficient == -1:
            text += f"-{letter(index)}"
        elif coefficient:
            text += f"{coefficient:+.3g}{letter(index)}"
    return text.removeprefix("+") or "0"
