"""The public surface as lines of text. `python tests/release/surface.py` adds the new ones to surface.txt.

A line is never taken out of that file: each is a promise to users.
"""

import dataclasses
import inspect
import os
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

import django
import typer
from django.core import management
from django.urls import get_resolver

import lamella
from lamella.search_match.library.starter import starter_cifs
from lamella_ui.cli import app
from release.model_keys import SCHEMA, section
from support.example_runs import example_results
from support.toolkit import counts, diamond, fit, model_of

SNAPSHOT = Path(__file__).with_name("surface.txt")
NOT_BUILT_BY_USERS = {
    "Model",
    "Layering",
    "StackTemplate",
    "Example",
    "Files",
    "Result",
    "Curves",
    "Pattern",
    "Progress",
}
INTERNAL = {"Model.section", "Model.lines", "Model.locate", "InputError.of", "Curves.from_csv"}
ONLY = {"Layering": ["describe"], "StackTemplate": ["name", "title", "description"]}
BY_NAME = {
    *("parameters", "derived", "patterns", "atoms", "amplitudes", "bond_valence_sums", "r_bragg", "layer_fractions"),
    *(
        "irreps",
        "moments",
        "sites",
        "b_of",
        "directions",
        "axes",
        "limits",
        "fix",
        "values",
        "models",
        "transitions",
        "layers",
    ),
}
"""The keys of a result under which the keys are the user's names."""


def _arguments(name, function):
    yield name + "()"
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    for place, one in enumerate(parameters):
        at = "" if one.kind is one.KEYWORD_ONLY else f" at {place}"
        yield f"{name}({one.name}){at}" + " optional" * (one.default is not one.empty)
    yield f"{name} needs {sum(one.default is one.empty for one in parameters)}"


def python():
    for name in lamella.__all__:
        thing = getattr(lamella, name)
        if not inspect.isclass(thing):
            yield from _arguments(name, thing)
            continue
        yield name
        if name not in NOT_BUILT_BY_USERS and "__init__" in vars(thing):
            yield from _arguments(name, thing.__init__)
        fields = [one.name for one in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        for member in ONLY.get(name) or (*fields, *vars(thing)):
            if not member.startswith("_") and (whole := f"{name}.{member}") not in INTERNAL:
                method = member not in fields and inspect.isroutine(found := getattr(thing, member))
                yield from _arguments(whole, found) if method and callable(found) else [whole]


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"lamella {name} {flag}" for one in command.params for flag in one.opts)
    common = management.BaseCommand().create_parser("", "")._option_string_actions
    for name, owner in management.get_commands().items():
        if owner.startswith("lamella"):
            yield f"lamella-server {name}"
            for action in management.load_command_class(owner, name).create_parser("", name)._actions:
                yield from (
                    f"lamella-server {name} {one}"
                    for one in action.option_strings or [action.dest]
                    if one not in common
                )


def _keys(node, path, find):
    node = find(node) if "$ref" in node else node
    if node.get("title") == "Adjustable" and not path.startswith("parameters"):
        yield f"{path} refinable"
        return
    if kind := node.get("properties", {}).get("kind", {}).get("const"):
        path += f"<{kind}>"
    yield from (f"{path} = {one}" for one in node.get("enum", ()))
    for key, child in node.get("properties", {}).items():
        yield (inner := f"{path}.{key}".lstrip("."))
        yield from _keys(child, inner, find)
    for child in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
        yield from _keys(child, path, find)
    for key, mark in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(node.get(key), dict):
            yield from _keys(node[key], path + mark, find)


def model():
    return _keys(SCHEMA, "", section)


def routes():
    from drf_spectacular.generators import SchemaGenerator

    yield from (f"page /{one.pattern}" for one in get_resolver().url_patterns)
    schema = SchemaGenerator().get_schema(public=True)

    def find(reference):
        return schema["components"]["schemas"][reference["$ref"].rpartition("/")[2]]

    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method.upper()} {path}")
            yield from (f"{route} {one['in']} {one['name']}" for one in operation.get("parameters", ()))
            answers = [one for status, one in operation["responses"].items() if status < "300"]
            for word, body in (("takes", operation.get("requestBody", {})), *(("gives", one) for one in answers)):
                for content in body.get("content", {}).values():
                    yield from (f"{route} {word} {key}" for key in _keys(content["schema"], "", find))


def _found(node, path):
    if isinstance(node, list):
        for child in node:
            yield from _found(child, path + "[]")
    elif isinstance(node, dict):
        for key, child in node.items():
            by_name = path.rpartition(".")[2] in BY_NAME or path in ("repeats.generated", "repeats.fits[].generated")
            yield (inner := f"{path}.{'*' if by_name else key}".lstrip("."))
            yield from _found(child, inner)


def _results(fitted):
    """Of the examples, and of the analyses that have none."""
    yield from map(fitted, lamella.examples())
    data = counts(lamella.simulate(model_of(diamond(0.7)), (38, 50, 0.04)))
    yield fit(diamond() | {"analysis": {"kind": "compare", "models": {"a": {}, "b": {"fix": {"pa": 0.5}}}}}, data)
    yield fit(diamond() | {"analysis": {"restarts": 1}}, data)
    ensemble = diamond(method="ensemble", ensemble={"structures": 10, "layers": 50})
    yield fit(ensemble | {"parameters": {"pa": 0.7}, "analysis": {"kind": "repeats", "count": 2}}, data)
    for kind in ("simulate", "section"):
        yield lamella.run(model_of(diamond() | {"analysis": {"kind": kind}}))
    phase = {"kind": "distorted", "parent": "rutile.cif", "space_group": "Pnnm"}
    yield lamella.run(model_of({"phases": {"a": phase, "b": phase}, "analysis": {"kind": "modes"}}, starter_cifs()))


def results(fitted):
    for result in _results(fitted):
        kind = result.summary["analysis"]
        yield f"analysis = {kind}"
        for key in _found(result.summary, ""):
            if not (kind == "surface" and key.startswith("best.")):
                yield f"{key} of {kind}" if key.startswith("best") else key


def surface(fitted):
    parts = {"python": python(), "flags": flags(), "model": model(), "routes": routes(), "results": results(fitted)}
    return {f"{name}: {line}" for name, part in parts.items() for line in part}


def promised():
    return set(SNAPSHOT.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "lamella_web.settings"
    django.setup()
    with tempfile.TemporaryDirectory() as folder, example_results(Path(folder)) as fitted:
        SNAPSHOT.write_text("\n".join(sorted(promised() | surface(fitted))) + "\n", encoding="utf-8")
