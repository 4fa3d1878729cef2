"""A file as the pattern readers see it."""

from dataclasses import dataclass
from functools import cached_property

from lamella.errors import InputError
from lamella.formats.text import decode

HEAD_CHARACTERS = 200_000


@dataclass(frozen=True)
class Source:
    """Binary readers use `content`. Text readers use `text`, which is decoded once and only when asked for."""

    content: bytes
    name: str

    @cached_property
    def text(self) -> str:
        return decode(self.content, self.name)

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell its format."""
        return self.text[:HEAD_CHARACTERS]

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(message, self.name, line)
