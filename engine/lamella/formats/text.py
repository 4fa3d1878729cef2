"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re

from lamella.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_REPLACEMENTS = {
    "\r\r\n": "\n",
    "\r\n": "\n",
    "\r": "\n",
    "\x85": "\n",
    "\u2028": "\n",
    "\u2029": "\n",
    "\f": " ",
    "\v": " ",
    "\xa0": " ",
    "\ufeff": "",
    "\u200b": "",
}
_SAMPLE_BYTES = 4096
"""How much of a file is searched for the zero bytes of UTF-16. A judgement: some dozens of lines."""
_LONGEST_QUOTE = 60
"""In characters. A judgement: a message with its quotation should fit on a line or two."""

NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+|(?<=\.[0-9]{5}|[0-9]{6})[+-][0-9]{3})?")
"""A number as Fortran writes it: the exponent may have a D, and loses its letter when it has three digits."""
LARGEST_NUMBER = 1e100
"""Anything larger counts as damage. Below it, the square or the cube of a number still fits in a float."""
SMALLEST_NUMBER = 1e-100
"""Its reciprocal: anything smaller is not divided by."""


def decode(content: bytes, name: str) -> str:
    """The text of a file, with every line ending in a line feed alone.

    Text that is neither marked nor valid UTF-8 is taken as Windows-1252. Numbers and keywords are the same in all the
    legacy code pages, so a wrong guess can only change a title or a name.
    """
    text = _decode(content, name).rstrip("\0\x1a")  # DOS programs pad a file or end it with Ctrl-Z
    if "\0" in text:
        raise InputError("this is a binary file, not text", name)
    for old, new in _REPLACEMENTS.items():
        if old[0] in text:
            text = text.replace(old, new)
    return text


def _decode(content: bytes, name: str) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return _decode_as(content[len(mark) :], encoding, name)
    if utf16 := _unmarked_utf16(content):
        return _decode_as(content, utf16, name)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _unmarked_utf16(content: bytes) -> str | None:
    """The encoding, if every other byte tends to be zero, as it is for ASCII characters in UTF-16."""
    sample = content.rstrip(b"\0")[:_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    mostly_ascii = max(even_zeros, odd_zeros) > len(sample) / 4
    on_one_side = min(even_zeros, odd_zeros) <= len(sample) / 50
    if not (mostly_ascii and on_one_side):
        return None
    return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"


def _decode_as(content: bytes, encoding: str, name: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(f"the file starts as {encoding.upper()} text but is damaged here", name, line) from error


def to_number(word: str) -> float | None:
    """The value of a word, or None if it is not a number of ordinary size."""
    word = word.replace("−", "-")
    if not NUMBER.fullmatch(word):
        return None
    try:
        value = float(word)
    except ValueError:
        value = float(re.sub(r"[dD]|(?<=[0-9])(?=[+-])", "e", word))
    return value if abs(value) < LARGEST_NUMBER else None


def quote(text: str) -> str:
    """A piece of a file, cut short enough for a message."""
    text = " ".join(text.split())
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - len("...")] + "..."
    return repr(text)
