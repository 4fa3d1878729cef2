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
# The page that explains each section, where a field's help link can lead on to.
EXPLAINED_IN = {
    "model-file.md": "Model Chosen",
    "model-file.md#numbers": "Adjustable",
    "model-file.md#patterns": "Pattern Background Hump BackgroundCurve",
    "formats.md#columns": "Columns",
    "instruments.md": "Instrument",
    "instruments.md#peak-shapes": "Tchz PseudoVoigt NoProfile",
    "instruments.md#time-of-flight": "BackToBack IkedaCarpenter",
    "stacks.md": "Stack LayerCell Layer Transition Uncertainty",
    "layer-atoms.md": "LayerAtom",
    "fault-spread.md#memory": "FaultMemory",
    "crystal.md": "Crystal Cell Atom",
    "crystal.md#texture": "Texture",
    "crystal.md#restraints": "Restraint",
    "crystal.md#rigid-bodies": "RigidBody",
    "fault-search.md": "FaultSearch TriedFault",
    "../guides/layer-builder.md": "StackRecipe RecipeFault",
    "../guides/mixed-layers.md": "Interlayer InterlayerAtom LognormalThickness",
    "../guides/microstructure.md": "Broadening Faulting",
    "../guides/ensemble.md": "Ensemble SequenceFile Repeats",
    "../guides/magnetism.md": "Magnetic Moment OwnFormFactor MagneticSearch",
    "../guides/magnetic-waves.md": "Wave WaveMoment Components",
    "../guides/distorted.md": "Distorted Parent ParentAtom",
    "../guides/pawley.md": "Pawley",
    "../guides/total-scattering.md": "Particle Turbostratic FormFactor TotalScattering",
    "../guides/weighing.md": "Weighing InternalStandard ExternalStandard Measured",
    "../guides/refinement.md": "Refine",
    "../guides/series.md": "Series SeriesStep",
    "../guides/modes.md": "Modes",
    "../guides/rigid-units.md": "RigidUnits",
    "../guides/fault-models.md": "Compare Rival Reciprocal",
    "../guides/mode-search.md": "ModeSearch",
    "../guides/subgroup-search.md": "SubgroupSearch",
    "../guides/search-match.md": "Identify",
    "../guides/search-match-batches.md": "IdentifyBatch BatchPattern",
    "../guides/surfaces.md": "Surface",
}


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


def summary_of_section(node):
    """For a key that only holds a section: the first paragraph of that section's description."""
    held = {part["title"]: part["description"] for part in references(node) if part["title"] != "Adjustable"}
    return next(iter(held.values())).partition("\n\n")[0] if len(held) == 1 else ""


def further_reading(part):
    for address, titles in EXPLAINED_IN.items():
        if title(part) in titles.split():
            first_line = (PAGE.parent / address.partition("#")[0]).read_text(encoding="utf-8").partition("\n")[0]
            return f"See [{first_line.removeprefix('# ')}]({address}).\n\n"
    return ""


def row(key, node, needed):
    default = "needed" if needed else default_text(node)
    meaning = " ".join((node.get("description") or summary_of_section(node)).split())
    escaped = meaning.replace("|", "\\|").replace("*", "\\*")
    return f"| `{key}` | {form(node)} | {default} | {escaped} |\n"


def page():
    text = HEAD
    for part in sections(SCHEMA, {}):
        text += f"\n## {title(part)}\n\n{part['description']}\n\n{further_reading(part)}"
        text += "| key | form | default | meaning |\n| --- | --- | --- | --- |\n"
        for key, node in part["properties"].items():
            text += row(key, node, needed=key in part.get("required", ()))
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
