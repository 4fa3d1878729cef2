"""The building blocks of the schema: a section of keys, and a number that may be refined."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, StrictBool
from pydantic_core import core_schema

from lamella.parameters.expressions import ExpressionError, constant_value


class Section(BaseModel):
    """A mapping in the model file. Unknown keys are errors, so a misspelt one is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


def _finite(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("expected a number")
    if not (abs(value) < 1e100 and math.isfinite(value)):
        raise ValueError("the number must be finite")
    return float(value)


def _constant(value: Any) -> float:
    if not isinstance(value, str):
        return _finite(value)
    try:
        return constant_value(value)
    except ExpressionError as error:
        raise ValueError(str(error)) from error


class _ValidatedBy:
    """Validates with one function, so that a mistake gives one message and not one for each member of a union."""

    def __init__(self, function: Any) -> None:
        self.function = function

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.function, json_schema_input_schema=handler(source))


def validated_by(function: Any) -> Any:
    return _ValidatedBy(function)


Constant = Annotated[float, validated_by(_constant)]
"""A number that is never refined. It may be written as arithmetic, such as 1/3."""


class Adjustable(Section):
    """A number with bounds and a refinement switch."""

    value: Constant | None = None
    """The starting value. It may be left out where the key has a default."""
    min: Constant | None = None
    """The lower bound."""
    max: Constant | None = None
    """The upper bound."""
    refine: StrictBool | None = None
    """true frees the number, false pins it, and without the key the automatic plan decides."""


def _number(value: Any) -> float | str | Adjustable:
    if isinstance(value, dict | Adjustable):
        return Adjustable.model_validate(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("expected a number, an expression or {value, min, max, refine}")
    return _finite(value)


def one_or_two(value: Any) -> Any:
    if value is None:
        return None
    if not isinstance(value, list | tuple):
        return _number(value)
    if len(value) != 2:
        raise ValueError("expected one number or two")
    return tuple(map(_number, value))


Number = Annotated[float | str | Adjustable, validated_by(_number)]
"""A literal, an expression in the named parameters, or {value, min, max, refine}."""

Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
