"""Arithmetic in the model file. Text is parsed against a whitelist and never executed."""

import ast
import math
import operator
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lamella.numerics import dual
from lamella.numerics.dual import Dual

MAX_LENGTH = 2000
"""In characters. A judgement, far above any expression written by hand."""
MAX_DEPTH = 150
"""Of operations. It keeps an evaluation well within Python's limit of 1000 calls."""

Lookup = Callable[[str], Dual]

CONSTANTS = {"pi": math.pi}
FUNCTIONS: dict[str, tuple[int, Callable[..., Dual]]] = {
    "sqrt": (1, dual.sqrt),
    "exp": (1, dual.exp),
    "log": (1, dual.log),
    "sin": (1, dual.sin),
    "cos": (1, dual.cos),
    "tan": (1, dual.tan),
    "asin": (1, dual.arcsin),
    "acos": (1, dual.arccos),
    "atan": (1, dual.arctan),
    "abs": (1, dual.absolute),
    "min": (2, dual.minimum),
    "max": (2, dual.maximum),
}
_OPERATORS: dict[type, Callable[[Any, Any], Dual]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


class ExpressionError(ValueError):
    pass


@dataclass(frozen=True)
class Expression:
    names: frozenset[str]
    """The parameters it uses."""
    evaluate: Callable[[Lookup], Dual]


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"an expression may have at most {MAX_LENGTH} characters")
    try:
        if "#" in text:  # Python would drop the rest as a comment
            raise SyntaxError
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.replace("^", "**").replace("−", "-").split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise ExpressionError(f"{text!r} is not a number or a valid expression") from error
    names: set[str] = set()
    evaluate = _compile(tree.body, text, names, 0)
    return Expression(frozenset(names), evaluate)


def _compile(node: ast.expr, text: str, names: set[str], depth: int) -> Callable[[Lookup], Dual]:
    if depth > MAX_DEPTH:
        raise ExpressionError(f"an expression may be at most {MAX_DEPTH} operations deep")

    def inner(child: ast.expr) -> Callable[[Lookup], Dual]:
        return _compile(child, text, names, depth + 1)

    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool) and abs(number) < 1e100:
            literal = Dual(float(number))
            return lambda _: literal
        case ast.Name(id=name) if name in CONSTANTS:
            return lambda _: Dual(CONSTANTS[name])
        case ast.Name(id=name):
            names.add(name)
            return lambda lookup: lookup(name)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return inner(operand)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            positive = inner(operand)
            return lambda lookup: -positive(lookup)
        case ast.BinOp(op=sign) if type(sign) in _OPERATORS:
            left = inner(node.left)
            right = inner(node.right)
            combine = _OPERATORS[type(sign)]
            return lambda lookup: combine(left(lookup), right(lookup))
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name not in FUNCTIONS:
                raise ExpressionError(f"there is no function {name!r}; use one of {', '.join(FUNCTIONS)}")
            count, function = FUNCTIONS[name]
            if len(node.args) != count:
                raise ExpressionError(f"{name} takes {count} {'arguments' if count > 1 else 'argument'}")
            arguments = [inner(argument) for argument in node.args]
            return lambda lookup: function(*(argument(lookup) for argument in arguments))
        case ast.Tuple():
            raise ExpressionError(f"{text!r} holds a comma; write decimals with a point")
    raise ExpressionError(f"{text!r} may hold only numbers, parameters, + - * / ** and functions such as sqrt")


def constant_value(text: str) -> float:
    """The value of an expression that uses no parameter."""
    expression = parse(text)
    if expression.names:
        raise ExpressionError(f"expected a plain number, not {text!r}")
    with np.errstate(all="ignore"):
        value = float(expression.evaluate(lambda name: Dual(math.nan)))
    if not math.isfinite(value):
        raise ExpressionError(f"{text!r} has no finite value")
    return value
