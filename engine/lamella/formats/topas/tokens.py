"""A TOPAS input as words, equations and macro calls. Its lines have no meaning, but each token remembers its own."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from lamella.errors import InputError

_COMMENT = re.compile(r'"[^"\n]*"|\'[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_TOKEN = re.compile(r'"[^"\n]*"|=[^;=]*;|[A-Za-z_]\w*[ \t]*\(|[{}@:;=]|[^\s{}@:;="]+(?::[\\/][^\s"]*)?|"')
_BRACKET = re.compile(r"[(),]")


@dataclass(frozen=True)
class TopasToken:
    kind: Literal["word", "equation", "macro"]
    text: str
    """An equation's is what stands between = and ;, and a macro's is its name."""
    line: int
    arguments: tuple[str, ...] = ()

    def __str__(self) -> str:
        shown = {"word": self.text, "equation": f"= {self.text};", "macro": f"{self.text}({', '.join(self.arguments)})"}
        return " ".join(shown[self.kind].split())


def without_comments(text: str) -> str:
    return _COMMENT.sub(lambda found: found[0] if found[0][0] == '"' else " " + "\n" * found[0].count("\n"), text)


def _arguments(text: str, start: int) -> tuple[tuple[str, ...], int] | None:
    """Those of a call whose bracket opens before `start`, and where it ends."""
    depth, found = 1, []
    for mark in _BRACKET.finditer(text, start):
        depth += {"(": 1, ")": -1, ",": 0}[mark[0]]
        if depth == 0 or (depth == 1 and mark[0] == ","):
            found.append(text[start : mark.start()].strip())
            start = mark.end()
        if depth == 0:
            return tuple(found), start
    return None


def _scan(text: str, name: str) -> Iterator[TopasToken]:
    at, line = 0, 1
    while found := _TOKEN.search(text, at):
        line += text.count("\n", at, found.start())
        word, at = found[0], found.end()
        if word == "=":
            raise InputError("this equation does not end with a semicolon", name, line)
        if word[0] == "=":
            yield TopasToken("equation", word[1:-1].strip(), line)
        elif word[-1] == "(":
            if (call := _arguments(text, at)) is None:
                raise InputError(f"the bracket of {word} is never closed", name, line)
            yield TopasToken("macro", word[:-1].strip(), line, call[0])
            at = call[1]
        else:
            yield TopasToken("word", word.strip('"'), line)
        line += text.count("\n", found.start(), at)


def tokens_of(text: str, name: str) -> list[TopasToken]:
    """Without comments, and without the branches of #ifdef and #ifndef that do not apply."""
    kept, defined, branches = [], set[str](), list[tuple[bool, int]]()
    stream = _scan(without_comments(text), name)
    for token in stream:
        word, active = token.text if token.kind == "word" else "", all(taken for taken, _ in branches)
        if word in ("#ifdef", "#ifndef"):
            label = next(stream, token).text
            holds = (label.lstrip("!") in defined) ^ label.startswith("!") ^ (word == "#ifndef")
            branches.append((holds, token.line))
        elif word in ("#else", "#endif"):
            if not branches:
                raise InputError(f"this {word} follows no #ifdef", name, token.line)
            taken, line = branches.pop()
            branches += [(not taken, line)] * (word == "#else")
        elif word in ("#if", "#elseif"):
            raise InputError(f"{word} is not read; keep only the branch that applies", name, token.line)
        elif active and word in ("#define", "#undef"):
            (defined.add if word == "#define" else defined.discard)(next(stream, token).text)
        elif active:
            kept.append(token)
    if branches:
        raise InputError("this #ifdef has no #endif", name, branches[-1][1])
    return kept
