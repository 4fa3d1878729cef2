"""A TOPAS input as words, equations and macro calls. Its lines have no meaning, but each token remembers its own."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from lamella.errors import InputError

_COMMENT_OR_STRING = re.compile(r'"[^"\n]*"|\'[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_TOKEN = re.compile(
    r'"[^"\n]*"'  # a string
    r"|=[^;=]*;"  # an equation
    r"|[A-Za-z_]\w*[ \t]*\("  # the start of a macro call
    r"|[{}@:;=]"
    r'|[^\s{}@:;="]+(?::[\\/][^\s"]*)?'  # a word, or a path with a drive letter
    r'|"'
)
_BRACKET_OR_COMMA = re.compile(r"[(),]")


@dataclass(frozen=True)
class TopasToken:
    kind: Literal["word", "equation", "macro"]
    text: str
    """An equation's is what stands between = and ;, and a macro's is its name."""
    line: int
    arguments: tuple[str, ...] = ()

    @property
    def word(self) -> str:
        """Its text if it is a word, and else empty."""
        return self.text if self.kind == "word" else ""

    def __str__(self) -> str:
        shown = self.text
        if self.kind == "equation":
            shown = f"= {self.text};"
        elif self.kind == "macro":
            shown = f"{self.text}({', '.join(self.arguments)})"
        return " ".join(shown.split())


@dataclass(frozen=True)
class _IfdefBranch:
    applies: bool
    line: int
    """Of its #ifdef or #ifndef."""


def without_comments(text: str) -> str:
    """The line numbers stay as they are."""
    return _COMMENT_OR_STRING.sub(_blanked, text)


def _blanked(match: re.Match[str]) -> str:
    text = match[0]
    if text.startswith('"'):
        return text
    return " " + "\n" * text.count("\n")


def _arguments(text: str, start: int) -> tuple[tuple[str, ...], int] | None:
    """Those of a call whose bracket opens before `start`, and where it ends. None if it is never closed."""
    depth = 1
    arguments = []
    for mark in _BRACKET_OR_COMMA.finditer(text, start):
        if mark[0] == "(":
            depth += 1
        elif mark[0] == ")":
            depth -= 1
        if depth == 0 or (depth == 1 and mark[0] == ","):
            arguments.append(text[start : mark.start()].strip())
            start = mark.end()
        if depth == 0:
            return tuple(arguments), start
    return None


def _scan(text: str, name: str) -> Iterator[TopasToken]:
    position = 0
    line = 1
    while match := _TOKEN.search(text, position):
        line += text.count("\n", position, match.start())
        word = match[0]
        position = match.end()
        if word == "=":
            raise InputError("this equation does not end with a semicolon", name, line)
        if word.startswith("="):
            yield TopasToken("equation", word[1:-1].strip(), line)
        elif word.endswith("("):
            call = _arguments(text, position)
            if call is None:
                raise InputError(f"the bracket of {word} is never closed", name, line)
            arguments, position = call
            yield TopasToken("macro", word[:-1].strip(), line, arguments)
        else:
            yield TopasToken("word", word.strip('"'), line)
        line += text.count("\n", match.start(), position)


def tokens_of(text: str, name: str) -> list[TopasToken]:
    """Without comments, and without the branches of #ifdef and #ifndef that do not apply."""
    kept = []
    defined: set[str] = set()
    branches: list[_IfdefBranch] = []
    stream = _scan(without_comments(text), name)
    for token in stream:
        word = token.word
        if word in ("#ifdef", "#ifndef"):
            holds = _is_defined(next(stream, token).text, defined)
            branches.append(_IfdefBranch(holds if word == "#ifdef" else not holds, token.line))
        elif word in ("#else", "#endif"):
            if not branches:
                raise InputError(f"this {word} follows no #ifdef", name, token.line)
            ended = branches.pop()
            if word == "#else":
                branches.append(_IfdefBranch(not ended.applies, ended.line))
        elif word in ("#if", "#elseif"):
            raise InputError(f"{word} is not read; keep only the branch that applies", name, token.line)
        elif not all(branch.applies for branch in branches):
            continue
        elif word == "#define":
            defined.add(next(stream, token).text)
        elif word == "#undef":
            defined.discard(next(stream, token).text)
        else:
            kept.append(token)
    if branches:
        raise InputError("this #ifdef has no #endif", name, branches[-1].line)
    return kept


def _is_defined(label: str, defined: set[str]) -> bool:
    """A leading ! reverses the answer."""
    if label.startswith("!"):
        return label.lstrip("!") not in defined
    return label in defined
