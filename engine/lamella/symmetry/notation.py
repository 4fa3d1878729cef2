"""Bases and origins as crystallographers write them."""

import re
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from lamella.errors import InputError

_MAX_TEXT, _MAX_ENTRY = 400, 1000
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
_FRACTION = re.compile(rf"([+-]?{_NUMBER})(?:/({_NUMBER}))?")
_TERM = re.compile(rf"([+-]?)(?:({_NUMBER}(?:/{_NUMBER})?)\*?)?([abc])(?:/({_NUMBER}))?")


def _compact(text: str) -> str:
    if len(text) > _MAX_TEXT:
        raise ValueError("too long")
    return "".join(text.lower().replace("−", "-").split())


def _number(text: str) -> float:
    if not (found := _FRACTION.fullmatch(text)):
        raise ValueError(text)
    return float(found[1]) / float(found[2] or 1)


def _vector(text: str) -> np.ndarray:
    x, y, z = map(_number, text.split(","))
    return np.array([x, y, z])


def _axis(text: str) -> np.ndarray:
    """From a sum such as "a/2-2b"."""
    axis = np.zeros(3)
    for term in re.split(r"(?<=.)(?=[+-])", text):
        if not (found := _TERM.fullmatch(term)):
            raise ValueError(term)
        axis["abc".index(found[3])] += _number(found[1] + (found[2] or "1")) / float(found[4] or 1)
    return axis


def parse_basis(text: str) -> np.ndarray:
    """The rows of a basis written as "a-b,a+b,2c" or as "(1,-1,0),(1,1,0),(0,0,2)", in the parent's axes."""
    try:
        compact = _compact(text).removeprefix("{").removesuffix("}")
        if re.search("[abc]", compact):
            first, second, third = map(_axis, compact.removeprefix("(").removesuffix(")").split(","))
        else:
            first, second, third = map(_vector, re.split(r"\),?\(", compact.removeprefix("(").removesuffix(")")))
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


def number_text(value: float) -> str:
    """A simple fraction where the value is one, and six decimals otherwise."""
    fraction = Fraction(float(value)).limit_denominator(96)
    return str(fraction) if abs(float(fraction) - value) < 1e-6 else f"{value:.6f}".rstrip("0")


def vector_text(vector: Iterable[float]) -> str:
    return f"({','.join(map(number_text, vector))})"


def basis_text(basis: Iterable[Iterable[float]]) -> str:
    return ",".join(map(vector_text, basis))


def letter(index: int) -> str:
    """a to z, then a2 and so on."""
    return chr(ord("a") + index % 26) + (str(index // 26 + 1) if index >= 26 else "")


def direction_text(span: np.ndarray) -> str:
    """Such as (a,a,0), for the order parameters that these columns span."""
    pivots: list[int] = []
    for index in range(len(span)):
        if len(pivots) < span.shape[1] and np.linalg.matrix_rank(span[[*pivots, index]], 1e-6) > len(pivots):
            pivots.append(index)
    terms = [
        "".join(f"{one:+.3g}".replace("1", "", abs(one) == 1) + letter(at) for at, one in enumerate(row) if one)
        for row in np.round(span @ np.linalg.inv(span[pivots]), 6).tolist()
    ]
    return f"({','.join(term.removeprefix('+') or '0' for term in terms)})"
