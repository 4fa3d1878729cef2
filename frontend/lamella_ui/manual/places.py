"""Where the manual explains a key of the model, or a finding."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import Any

from lamella.model.schema import ModelSection
from lamella_ui.manual.files import address_of, manual_files

_KEYS_PAGE = "reference/model-keys.md"
_FINDINGS_PAGE = "reference/findings.md"
_PAGES_OF_FINDINGS = (
    _FINDINGS_PAGE,
    "reference/fault-search.md",
    "guides/magnetism.md",
    "guides/search-match.md",
    "guides/search-match-batches.md",
)
_TABLE_OF_CODES = re.compile(r"(?m)^\| code \|.*\n(?:\|.*\n)+")
_FIRST_CELL = re.compile(r"(?m)^\|([^|]*)\|")

SchemaNode = dict[str, Any]
"""A piece of the model's JSON Schema."""


@cache
def _schema() -> SchemaNode:
    return ModelSection.model_json_schema()


def _forms(node: SchemaNode) -> Iterator[SchemaNode]:
    """Each form that a value may take, with references followed."""
    if "$ref" in node:
        yield from _forms(_schema()["$defs"][node["$ref"].rpartition("/")[2]])
    elif members := node.get("anyOf") or node.get("oneOf"):
        for member in members:
            yield from _forms(member)
    else:
        yield node


def _child(form: SchemaNode, key: str | int) -> SchemaNode | None:
    if "properties" in form:
        return form["properties"].get(key)
    if "prefixItems" in form:
        return {"anyOf": form["prefixItems"]}
    child = form.get("items") or form.get("additionalProperties")
    return child if isinstance(child, dict) else None


def _is_of_kind(form: SchemaNode, kinds: Collection[str]) -> bool:
    kind = form.get("properties", {}).get("kind", {})
    return any(name in kinds for name in kind.get("enum") or [kind.get("const")])


def key_place(path: Sequence[str | int], kinds: Collection[str] = ()) -> str:
    """The address of the last key on the path that the schema names.

    Several kinds of phase, profile or analysis can share a key. `kinds` are those that the model has along the path.
    """
    anchor = "model"
    nodes = [_schema()]
    for key in path:
        forms = [form for node in nodes for form in _forms(node)]
        forms.sort(key=lambda form: not _is_of_kind(form, kinds))
        holders = [form for form in forms if _child(form, key) is not None]
        if not holders:
            break
        if "properties" in holders[0]:
            section = holders[0]["title"].removesuffix("Section").lower()
            anchor = f"{section}.{key}"
        nodes = [child for form in holders if (child := _child(form, key)) is not None]
    return f"{address_of(_KEYS_PAGE)}#{anchor}"


@cache
def _pages_by_code() -> dict[str, str]:
    pages: dict[str, str] = {}
    for name in _PAGES_OF_FINDINGS:
        tables = "".join(_TABLE_OF_CODES.findall(manual_files()[name].read_text(encoding="utf-8")))
        for code in re.findall(r"`([^`]+)`", "".join(_FIRST_CELL.findall(tables))):
            pages.setdefault(code, name)
    return pages


def finding_place(code: str) -> str:
    """The address of the code's row. A finding whose code is the kind of its analysis has no row of its own."""
    if code in _pages_by_code():
        return f"{address_of(_pages_by_code()[code])}#code.{code}"
    return f"{address_of(_FINDINGS_PAGE)}#doubts-of-an-analysis"
