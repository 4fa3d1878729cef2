"""TOPAS equations as the expressions of our model file."""

import keyword
import re

from lamella.parameters.expressions import CONSTANTS, FUNCTIONS

_PART = re.compile(r"Get\s*\(\s*\w+\s*\)|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z_]\w*|\S")
_FUNCTIONS = {
    **{name: name.lower() for name in ("Sqrt", "Exp", "Sin", "Cos", "Tan", "Abs", "Min", "Max")},
    **{"Ln": "log", "ArcSin": "asin", "ArcCos": "acos", "ArcTan": "atan"},
}
_CONSTANTS = {"Pi": "pi", "Deg": "(pi / 180)", "Rad": "(180 / pi)"}


def own_name(name: str) -> str:
    """A parameter's name, changed if our expressions reserve it."""
    return name + "_" * (keyword.iskeyword(name) or name in CONSTANTS or name in FUNCTIONS)


def translate(equation: str) -> str:
    """A space between two terms multiplies them. Get(key) becomes the parameter `generated_c`, or `cell_key`."""
    parts, after_term = [], False
    for part in _PART.findall(equation.replace("−", "-")):
        is_term = part[0].isalnum() or part[0] in "_."
        if after_term and (is_term or part == "("):
            parts.append("*")
        after_term = (is_term and part not in _FUNCTIONS) or part == ")"
        if is_term and part.endswith(")"):
            key = part[part.index("(") + 1 : -1].strip()
            parts.append("generated_c" if key in ("generated_c", "c") else f"cell_{key}")
        else:
            parts.append(_FUNCTIONS.get(part) or _CONSTANTS.get(part) or own_name(part))
    return re.sub(r"(?<=\() | (?=[),])|(?<=\w) (?=\()|(?<=^-) |(?<=\( -) ", "", " ".join(parts))
