"""The four cases of Mesecke (2025), and helpers for total scattering."""

import numpy as np

import lamella
from lamella.parameters.document import parse_yaml
from support.toolkit import model_of

CASES = ("benzene", "quantum-dot", "fibril", "turbostratic")
FILES = {name: content for case in CASES for name, content in lamella.examples()[case].files().items()}
del FILES["model.yaml"]
TUBE = {"wavelength": 1.54139, "profile": {"w": 0.09}}
"""With the paper's points, 0.1° apart."""


def phase_of(case, **keys):
    [phase] = parse_yaml(lamella.examples()[case].files()["model.yaml"].decode(), case)[0]["phases"].values()
    return {key: value for key, value in (phase | keys).items() if value is not None}


def document(phase, function="I(Q)", **instrument):
    return {"patterns": {"x": {"function": function, "instrument": instrument}}, "phases": {"p": phase}}


def curve(phase, span, function="I(Q)", files=None, **instrument):
    return lamella.simulate(model_of(document(phase, function, **instrument), FILES | (files or {})), span)


def reference_form_factors(reference):
    """From the table in the reference's README."""
    form_factors = {}
    for line in (reference / "total/README.md").read_text().splitlines():
        row = line.strip("| \n").split(" | ")
        if row[0] in ("H", "C", "S", "Pb"):
            element, a, c, b = row[:4]
            form_factors[element] = {"a": list(map(float, a.split())), "c": float(c), "b": list(map(float, b.split()))}
    return form_factors


def listed_particle(reference, name, b, **keys):
    """A reference particle with the reference's form factors, and its file."""
    content = (reference / "total" / f"{name}.xyz").read_bytes()
    elements = ("C", "H") if name == "benzene" else ("Pb", "S")
    table = reference_form_factors(reference)
    factors = {element: table[element] for element in elements}
    return {"kind": "particle", "file": "a.xyz", "b": b, "form_factors": factors, **keys}, {"a.xyz": content}


def r_between(first, second):
    """In per cent, with no scale free."""
    return 100 * np.linalg.norm(first - second) / np.linalg.norm(first)
