"""Writes docs/reference/model-keys.md from the schema: python tests/release/model_keys.py"""

import json
from pathlib import Path

from lamella.model.schema import ModelSection

PAGE = Path(__file__).resolve().parents[2] / "docs" / "reference" / "model-keys.md"
SCHEMA = ModelSection.model_json_schema()
HEAD = """# The keys of a model

Every key of the [model file](model-file.md). A *number* is a value, an expression or
[`{value, min, max, refine}`](#adjustable), and a *constant* is never refined.
`tests/release/model_keys.py` writes this page from the schema.
"""
PLAIN = {"number": "constant", "integer": "integer", "string": "text", "boolean": "true or false"}


def section(reference):
    return SCHEMA["$defs"][reference["$ref"].rpartition("/")[2]]


def title(part):
    return part["title"].removesuffix("Section")


def form(node):
    """What a key takes, in words."""
    if "$ref" in node:
        name = title(section(node))
        return f"[{name}](#{name.lower()})"
    if "const" in node or "enum" in node:
        choices = node.get("enum") or [node["const"]]
        return ", ".join(f"`{choice}`" for choice in sorted(choices))
    members = node.get("anyOf") or node.get("oneOf")
    if members:
        forms = dict.fromkeys(form(member) for member in members if member.get("type") != "null")
        return ", ".join(forms).replace("constant, text, [Adjustable](#adjustable)", "number")
    if "prefixItems" in node:
        return "(" + ", ".join(map(form, node["prefixItems"])) + ")"
    if node["type"] == "array":
        return f"list of {form(node['items'])}"
    if node["type"] == "object":
        return f"name → {form(node['additionalProperties'])}"
    return PLAIN[node["type"]]


def references(node):
    """The sections that this piece of the schema names."""
    if isinstance(node, dict):
        if "$ref" in node:
            yield section(node)
        yield from references(list(node.values()))
    elif isinstance(node, list):
        for child in node:
            yield from references(child)


def sections(part, seen):
    """This section and all below it, depth first."""
    seen[part["title"]] = part
    for other in references(part["properties"]):
        if other["title"] not in seen:
            sections(other, seen)
    return seen.values()


def default_text(node):
    default = node.get("default")
    if default is None or isinstance(default, dict):
        return ""
    return json.dumps(default).strip('"')


def row(key, node, needed):
    default = "needed" if needed else default_text(node)
    meaning = " ".join(node.get("description", "").split())
    escaped = meaning.replace("|", "\\|").replace("*", "\\*")
    return f"| `{key}` | {form(node)} | {default} | {escaped} |\n"


def page():
    text = HEAD
    for part in sections(SCHEMA, {}):
        text += f"\n## {title(part)}\n\n{part['description']}\n\n"
        text += "| key | form | default | meaning |\n| --- | --- | --- | --- |\n"
        for key, node in part["properties"].items():
            text += row(key, node, needed=key in part.get("required", ()))
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
