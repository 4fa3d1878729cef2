"""Reading an input line by line, so that every number and every mistake knows its line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from lamella.errors import InputError
from lamella.formats.text import quote, to_number

_FRACTION = re.compile(r"([+-]?[0-9]{1,9}(?:\.[0-9]{0,9})?)/([0-9]{1,9}(?:\.[0-9]{0,9})?)")
_LARGEST = 1e30
"""A judgement: no quantity of a stack comes near it, and products of several such numbers stay finite."""
_SIGNIFICANT_DIGITS = 12
"""More than an input gives, and four fewer than a float holds."""
_LARGEST_WHOLE = 1e15
"""Up to here a float holds every whole number exactly."""


@dataclass(frozen=True)
class InputNumber:
    """A number of the input."""

    number: float
    line: int | None = None
    fraction: str | None = None
    """How it was written, if as a fraction."""
    code: float = 0.0
    """Its FAULTS refinement code."""

    @property
    def literal(self) -> float | str:
        """As the model file writes it."""
        return self.fraction or rounded(self.number)


def rounded(number: float) -> float:
    """The number without the noise of binary arithmetic, and whole numbers without a decimal point."""
    number = float(f"{number:.{_SIGNIFICANT_DIGITS}g}")
    return int(number) if number.is_integer() and abs(number) < _LARGEST_WHOLE else number


@dataclass(frozen=True)
class InputLine:
    """A line without its comments."""

    text: str
    number: int
    file: str

    @property
    def words(self) -> list[str]:
        """Fortran takes commas as well as blanks between numbers."""
        return self.text.replace(",", " ").split()

    @property
    def keyword(self) -> str:
        return self.words[0].upper() if self.words else ""

    @property
    def rest(self) -> "InputLine":
        """What follows the first word."""
        return self.with_text(re.sub(r"^[\s,]*[^\s,]*", "", self.text, count=1))

    @property
    def starts_with_number(self) -> bool:
        return re.match(r"[\s,]*[+−-]?\.?[0-9]", self.text) is not None

    def with_text(self, text: str) -> "InputLine":
        return InputLine(text.strip(), self.number, self.file)

    def error(self, message: str) -> InputError:
        return InputError(message, self.file, self.number)

    def unexpected(self, what: str) -> InputError:
        return self.error(f"expected {what}, found {quote(self.text) if self.text else 'nothing'}")

    def values(self, what: str, *counts: int) -> list[InputNumber]:
        """The numbers on the line, which must be as many as one of `counts`, if given. Words may follow them."""
        values = []
        for word in self.words:
            if word[0].isalpha():
                break
            values.append(self.value(word, what))
        if counts and len(values) not in counts:
            hint = "; decimals need a point" if re.search(r"[0-9],[0-9]", self.text) else ""
            wanted = " or ".join(map(str, counts))
            noun = "number" if counts == (1,) else "numbers"
            raise self.error(f"expected {what} ({wanted} {noun}), found {quote(self.text)}{hint}")
        return values

    def value(self, word: str, what: str) -> InputNumber:
        fraction = _FRACTION.fullmatch(word.replace("−", "-"))
        if fraction and float(fraction[2]) != 0:
            numerator = float(fraction[1])
            denominator = float(fraction[2])
            written = f"{rounded(numerator)}/{rounded(denominator)}" if numerator else None
            return InputNumber(numerator / denominator, self.number, written)
        number = to_number(word)
        if number is None or abs(number) > _LARGEST:
            raise self.error(f"{quote(word)} is not a usable number; expected {what}")
        return InputNumber(number, self.number)

    def whole(self, value: InputNumber, what: str, low: int, high: int) -> int:
        if not (value.number.is_integer() and low <= value.number <= high):
            raise self.error(f"{what} must be a whole number from {low} to {high}, not {value.number:g}")
        return int(value.number)

    def count(self, what: str, low: int, high: int) -> int:
        """The one whole number on the line."""
        [value] = self.values(what, 1)
        return self.whole(value, what, low, high)

    def require_positive(self, values: Sequence[InputNumber], what: str) -> None:
        if any(value.number <= 0 for value in values):
            raise self.error(f"{what} must be positive")


def strip_braces(text: str) -> tuple[str, bool]:
    """The line without its {comments}, which may nest, and whether they were all closed."""
    kept = []
    depth = 0
    for piece in re.split(r"([{}])", text):
        if piece == "{":
            depth += 1
        elif piece == "}" and depth:
            depth -= 1
        elif not depth:
            kept.append(piece)
    return " ".join(kept).strip(), depth == 0


class LineCursor:
    """The lines that hold something, taken one at a time."""

    def __init__(self, lines: Sequence[InputLine], file: str) -> None:
        self._lines = [line for line in lines if line.words]
        self._index = 0
        self._file = file

    def peek(self) -> InputLine | None:
        return self._lines[self._index] if self._index < len(self._lines) else None

    def is_at(self, *keywords: str) -> bool:
        line = self.peek()
        return line is not None and line.keyword in keywords

    def is_at_number(self) -> bool:
        line = self.peek()
        return line is not None and line.starts_with_number

    def take(self, what: str) -> InputLine:
        """The next line. `what` names it, in case the file has ended."""
        line = self.peek()
        if line is None:
            last = self._lines[-1].number if self._lines else None
            raise InputError(f"the file ends where {what} should follow", self._file, last)
        self._index += 1
        return line

    def expect(self, *keywords: str) -> InputLine:
        what = " or ".join(keywords)
        line = self.take(what)
        if line.keyword not in keywords:
            raise line.unexpected(what)
        return line
