"""A file as the pattern readers see it."""

from dataclasses import dataclass
from functools import cached_property

from lamella.errors import InputError
from lamella.formats.containers import Archive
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
        return "" if self.archive else self.loose[:HEAD_CHARACTERS]

    @cached_property
    def loose(self) -> str:
        """The text, for formats whose titles may hold any bytes at all."""
        try:
            return self.text
        except InputError:
            return decode(self.content.decode("ascii", "replace").replace("\0", " ").encode(), self.name)

    @cached_property
    def archive(self) -> Archive | None:
        return Archive(self.content, self.name) if self.content.startswith(b"PK\x03\x04") else None

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(message, self.name, line)
