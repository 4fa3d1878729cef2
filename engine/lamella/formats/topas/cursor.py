"""Reads the values of a TOPAS input, and keeps its parameters and what was passed over."""

import math
import re
from collections import defaultdict
from typing import Any

import numpy as np

from lamella.errors import InputError
from lamella.formats.topas.equations import own_name, translate
from lamella.formats.topas.tokens import TopasToken
from lamella.numerics.dual import Dual
from lamella.parameters.expressions import ExpressionError, parse

Value = float | str | dict[str, Any]
"""A number of the model file."""

# After a refinement TOPAS appends a backtick, the esd and any limit that was reached.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(?:[`_][\w`.+-]*)?")
_NAME = re.compile(r"!?[A-Za-z_]\w*|[@!]")
_ATTRIBUTES = ("min", "max", "del", "update", "stop_when", "val_on_continue")
_DEEPEST = 20


class TokenCursor:
    def __init__(self, tokens: list[TopasToken], name: str) -> None:
        self.tokens, self.name, self.at = tokens, name, 0
        self.parameters: dict[str, Value] = {}
        self.defined_at: dict[str, int] = {}
        self.passed: dict[int, list[str]] = defaultdict(list)
        """What was not understood, by line."""
        self._values: dict[str, float] = {}

    def peek(self) -> TopasToken | None:
        return self.tokens[self.at] if self.at < len(self.tokens) else None

    def is_at(self, *words: str) -> bool:
        return (token := self.peek()) is not None and token.kind == "word" and token.text in words

    def error(self, message: str, token: TopasToken) -> InputError:
        return InputError(message, self.name, token.line)

    def take(self, key: TopasToken) -> TopasToken:
        """The next token, which `key` needs."""
        if (token := self.peek()) is None:
            raise self.error(f"the file ends before {key.text} is complete", key)
        self.at += 1
        return token

    def pass_over(self, start: int) -> None:
        """Lists the tokens from `start` up to here."""
        for token in self.tokens[start : self.at]:
            self.passed[token.line].append(str(token))

    def skip_block(self, key: TopasToken) -> None:
        """Moves past the next pair of braces."""
        while not self.is_at("{"):
            self.take(key)
        depth = 0
        while depth := depth + self.is_at("{") - self.is_at("}"):
            self.take(key)
        self.take(key)

    def value(self, key: TopasToken, refinable: bool = True) -> Value:
        """[@ | name | !name] and a number or an equation, with attributes. A name without ! is refined, as is @."""
        token, label = self.take(key), ""
        if token.kind == "word" and _NAME.fullmatch(token.text):
            label, token = token.text, self.take(key)
        found: Value = self._plain(token, key)
        limits = {}
        if self.is_at(":"):
            self.at += 2
        while self.is_at(*_ATTRIBUTES):
            start, attribute = self.at, self.take(key)
            limit = self._plain(self.take(attribute), attribute)
            if attribute.text in ("min", "max") and isinstance(limit, float):
                limits[attribute.text] = limit
            else:
                self.pass_over(start)
        if isinstance(found, float) and refinable and label and label[0] != "!":
            found = {"value": found, **limits, "refine": True}
        return self.define(label.lstrip("!"), found, key) if label.strip("@!") else found

    def _plain(self, token: TopasToken, key: TopasToken) -> float | str:
        if token.kind == "equation":
            return translate(token.text)
        if token.kind == "word" and (number := _NUMBER.fullmatch(token.text.replace("−", "-"))):
            return float(number[1])
        hint = "; write decimals with a point" if re.fullmatch(r"-?\d+,\d+", token.text) else ""
        raise self.error(f"{key.text} needs a number or an equation, not {str(token)[:60]!r}{hint}", key)

    def argument(self, text: str) -> float | str:
        """That of a macro."""
        number = _NUMBER.fullmatch(text)
        return float(number[1]) if number else translate(text.strip("=; "))

    def define(self, name: str, value: Value, key: TopasToken) -> str:
        """One name on several keys ties them, so it must have one value."""
        name = own_name(name)
        known = self.parameters.setdefault(name, value)
        first, second = (one["value"] if isinstance(one, dict) else one for one in (known, value))
        if first != second:
            raise self.error(f"{name} has another value on line {self.defined_at[name]}", key)
        self.defined_at.setdefault(name, key.line)
        return name

    def evaluate(self, value: Value, key: TopasToken, depth: int = 0) -> float:
        if not isinstance(value, str):
            return float(value["value"] if isinstance(value, dict) else value)

        def lookup(name: str) -> Dual:
            if name not in self.parameters:
                raise self.error(f"{name} is defined by no `prm`; macros and included files are not read", key)
            if depth > _DEEPEST:
                raise self.error(f"{name} depends on itself", key)
            if name not in self._values:
                self._values[name] = self.evaluate(self.parameters[name], key, depth + 1)
            return Dual(self._values[name])

        try:
            with np.errstate(all="ignore"):
                number = float(parse(value).evaluate(lookup))
        except ExpressionError as error:
            raise self.error(str(error), key) from error
        if not math.isfinite(number):
            raise self.error(f"{value} has no finite value", key)
        return number

    def constant(self, key: TopasToken) -> float:
        return self.evaluate(self.value(key, refinable=False), key)
