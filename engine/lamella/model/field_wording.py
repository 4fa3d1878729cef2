"""What is wrong with a value, worded for a form, where the field that holds it needs no naming."""

from pydantic_core import ErrorDetails

_NEEDED = "This is needed."
_WHOLE_NUMBER = "Give a whole number."
_SEVERAL_PARTS = "This has several parts, which one value cannot stand for. Fill in its fields."
_REASONS = {
    "missing": _NEEDED,
    "union_tag_not_found": "Choose a kind.",
    "union_tag_invalid": "There is no kind {tag!r}. Choose one of {expected_tags}.",
    "model_type": _SEVERAL_PARTS,
    "model_attributes_type": _SEVERAL_PARTS,
    "dict_type": "This takes entries by name. Add them one at a time.",
    "list_type": "This takes a list of entries.",
    "tuple_type": "Give a value in each box.",
    "int_type": _WHOLE_NUMBER,
    "int_parsing": _WHOLE_NUMBER,
    "int_from_float": _WHOLE_NUMBER,
    "float_type": "Give a number.",
    "float_parsing": "Give a number.",
    "string_type": "Give a name.",
    "bool_type": "Choose yes or no.",
    "bool_parsing": "Choose yes or no.",
    "literal_error": "Choose {expected}.",
    "greater_than": "This must be more than {gt}.",
    "greater_than_equal": "This must be at least {ge}.",
    "less_than": "This must be less than {lt}.",
    "less_than_equal": "This must be at most {le}.",
    "too_short": "Give at least {min_length}.",
    "too_long": "Give at most {max_length}.",
    "string_too_long": "This may have at most {max_length} characters.",
}
"""By pydantic's type of error. The braces name members of its context."""


def sentence(clause: str) -> str:
    """With a full stop, and with a capital unless it begins with a name such as `qmax` or p_slip."""
    first_word = clause.partition(" ")[0]
    start = clause[0].upper() if first_word.isalpha() else clause[0]
    end = "" if clause.endswith((".", "?")) else "."
    return f"{start}{clause[1:]}{end}"


def field_reason(details: ErrorDetails) -> str:
    if details["input"] is None or details["input"] == "":
        return _NEEDED
    if details["type"] in _REASONS:
        return _REASONS[details["type"]].format(**details.get("ctx", {}))
    cause = details["msg"].removeprefix("Value error, ")
    if cause.startswith("expected a number"):
        return "Give a number."
    return sentence(cause.replace("Input should", "this should"))
