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
    if "$ref" in node:
        return f"[{title(section(node))}](#{title(section(node)).lower()})"
    if "const" in node or "enum" in node:
        return ", ".join(f"`{one}`" for one in sorted(node.get("enum") or [node["const"]]))
    if members := node.get("anyOf") or node.get("oneOf"):
        forms = dict.fromkeys(form(one) for one in members if one.get("type") != "null")
        return ", ".join(forms).replace("constant, text, [Adjustable](#adjustable)", "number")
    if "prefixItems" in node:
        return "(" + ", ".join(map(form, node["prefixItems"])) + ")"
    if node["type"] == "array":
        return f"list of {form(node['items'])}"
    return f"name → {form(node['additionalProperties'])}" if node["type"] == "object" else PLAIN[node["type"]]


def references(node):
    if isinstance(node, dict) and "$ref" in node:
        yield section(node)
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from references(child)


def sections(part, seen):
    seen[part["title"]] = part
    for other in references(part["properties"]):
        if other["title"] not in seen:
            sections(other, seen)
    return seen.values()


def row(key, node, needed):
    default = node.get("default")
    shown = "needed" if needed else "" if default is None or isinstance(default, dict) else json.dumps(default)
    meaning = " ".join(node.get("description", "").split()).replace("|", "\\|").replace("*", "\\*")
    return f"| `{key}` | {form(node)} | {shown.strip(chr(34))} | {meaning} |\n"


def page():
    text = HEAD
    for part in sections(SCHEMA, {}):
        text += f"\n## {title(part)}\n\n{part['description']}\n\n| key | form | default | meaning |\n" + "| --- " * 4
        text += "|\n" + "".join(
            row(key, node, key in part.get("required", ())) for key, node in part["properties"].items()
        )
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
