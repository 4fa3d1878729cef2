"""Every key of the model has a control: the forms are drawn in Chromium, and say which places they edit."""

from itertools import cycle

from lamella.model.schema import ModelSection
from support.workbench import settled

SCHEMA = ModelSection.model_json_schema()

EXCEPTIONS = {
    "ModelSection.chosen": "A fit writes this record. The forms show it as each number's state.",
    "StackSection.built": "The layer builder writes this record, and reopens from it.",
}
"""Keys that have no control, with all that they hold."""

FILES = [
    {
        "name": "table.csv",
        "role": "pattern",
        "pattern": {"x": [], "y": [], "banks": [], "warnings": [], "instrument": {}, "columns": ["x", "y"]},
    }
]

# Some controls appear only once another has been used.
REVEALING = [
    {"patterns": {"A": {"axis": "r"}}},
    {"patterns": {"A": {"axis": "tof", "file": "table.csv"}}},
    {"phases": {"A": {"kind": "crystal", "texture": {"axis": [0, 0, 1], "harmonics": "auto"}}}},
    {"phases": {"A": {"kind": "crystal", "atoms": {"A": {"u11": 0.01}}, "restraints": [{"angle": ["A", "A", "A"]}]}}},
]

DRAW = """async ([documents, files]) => {
  const { state, notify } = await import("/static/lamella/workbench/store.js");
  const forms = document.getElementById("forms");
  state.files = files;
  return documents.map((model) => {
    // With a problem the page asks for no preview.
    state.found = { ...state.found, document: model, problems: [{ message: "unfinished" }] };
    notify();
    for (let closed; (closed = forms.querySelector("details:not([open]) > summary"));) {
      closed.click();
      if (!closed.parentElement.open) throw new Error(`The fold ${closed.textContent} does not open.`);
    }
    const controls = [...forms.querySelectorAll(":is(input, select, button)[data-path]")];
    return controls.map((control) => JSON.parse(control.dataset.path));
  });
}"""


def forms_of(schema):
    """What a place may hold, with references followed. A number's bounds and switch count as the number."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return [] if name == "Adjustable" else [{**SCHEMA["$defs"][name], "name": name}]
    members = schema.get("anyOf") or schema.get("oneOf")
    return [form for member in members for form in forms_of(member)] if members else [schema]


def entry_of(form):
    return form.get("items") or form.get("additionalProperties")


def settable_keys(section):
    for key, schema in section["properties"].items():
        if "const" not in schema:
            yield key, f"{section['name']}.{key}", schema


def all_keys(schema, exceptions):
    for form in forms_of(schema):
        if "properties" in form:
            for _, name, inner in settable_keys(form):
                yield name
                if name not in exceptions:
                    yield from all_keys(inner, exceptions)
        elif entry_of(form):
            yield from all_keys(entry_of(form), exceptions)


def skeletons(schema):
    """Values that between them hold every section below a place, and no number or text.

    A control that is drawn only for a key that is already written therefore does not count.
    """
    values = []
    for form in forms_of(schema):
        if "properties" in form:
            inner = {key: skeletons(held) for key, name, held in settable_keys(form) if name not in EXCEPTIONS}
            turns = {key: cycle(found) for key, found in inner.items() if found}
            kind = form["properties"].get("kind", {}).get("const")
            tag = {"kind": kind} if kind else {}
            for _ in range(max([1, *map(len, inner.values())])):
                values.append(tag | {key: next(turn) for key, turn in turns.items()})
        elif entry_of(form):
            values += [[entry] if "items" in form else {"A": entry} for entry in skeletons(entry_of(form))]
    return values


def keys_along(schema, value, path):
    if not path:
        return
    step, *rest = path
    kind = value.get("kind") if isinstance(value, dict) else None
    try:
        inner_value = value[step]
    except (KeyError, IndexError, TypeError):
        inner_value = None
    for form in forms_of(schema):
        properties = form.get("properties", {})
        if step in properties and properties.get("kind", {}).get("const", kind) == kind:
            yield f"{form['name']}.{step}"
            yield from keys_along(properties[step], inner_value, rest)
        elif entry_of(form):
            yield from keys_along(entry_of(form), inner_value, rest)


def test_every_key_of_the_model_has_a_control_or_a_reason(page):
    model = {**SCHEMA, "name": "ModelSection"}
    documents = skeletons(model) + REVEALING
    page.goto("/workbench/")
    settled(page)
    drawn = page.evaluate(DRAW, [documents, FILES])
    with_control = {
        key
        for document, paths in zip(documents, drawn, strict=True)
        for path in paths
        for key in keys_along(model, document, path)
    }
    without_control = set(all_keys(model, EXCEPTIONS)) - with_control
    assert without_control == set(EXCEPTIONS), sorted(without_control ^ set(EXCEPTIONS))
