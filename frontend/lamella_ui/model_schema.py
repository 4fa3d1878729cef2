"""The schema from which the workbench draws its forms."""

from functools import cache

from pydantic.json_schema import JsonSchemaValue

from lamella.model.schema import ModelSection


@cache
def model_schema() -> JsonSchemaValue:
    """workbench/schema.js reads it."""
    return ModelSection.model_json_schema()
