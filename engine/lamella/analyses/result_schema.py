"""The JSON Schema of result.json, made from the records that write it."""

import ast
import inspect
import itertools
import textwrap
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core.core_schema import DataclassSchema

from lamella.analyses.runner import analysis_named
from lamella.analyses.table import SECTIONS
from lamella.numerics.records import key_of
from lamella.results.summary import FitSummary, Summary


def _field_docstrings(cls: type) -> dict[str, str]:
    """By key, of the fields that the class itself declares."""
    [definition] = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    assert isinstance(definition, ast.ClassDef)
    docstrings = {}
    for pair in itertools.pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docstrings[key_of(name)] = inspect.cleandoc(text)
    return docstrings


class _WithDocstrings(GenerateJsonSchema):
    """pydantic can read docstrings itself, but would then do so whenever a result is opened."""

    def dataclass_schema(self, schema: DataclassSchema) -> JsonSchemaValue:
        described = super().dataclass_schema(schema)
        for cls in reversed(schema["cls"].__mro__[:-1]):
            for key, text in _field_docstrings(cls).items():
                described["properties"][key]["description"] = text
        return described

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def result_schema() -> dict[str, Any]:
    """The JSON Schema of `Result.summary` and result.json. It allows further keys, as a later release may add some."""
    parts = {kind: analysis_named(kind).part for kind in SECTIONS}
    records = {"shared": Summary, "fit": FitSummary} | {kind: part for kind, part in parts.items() if part}
    adapters: list[Any] = [(name, "validation", TypeAdapter(record)) for name, record in records.items()]
    references, definitions = TypeAdapter.json_schemas(adapters, schema_generator=_WithDocstrings)
    rules = [
        references["shared", "validation"],
        {"if": {"required": ["rexp"]}, "then": references["fit", "validation"]},
    ]
    for kind, part in parts.items():
        if part:
            rules.append({"if": {"properties": {"analysis": {"const": kind}}}, "then": references[kind, "validation"]})
    return {
        "$schema": _WithDocstrings.schema_dialect,
        "title": "A Lamella result",
        "allOf": rules,
        **definitions,
    }
