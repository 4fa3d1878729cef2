"""What the forms are told of each field."""

import math

import pytest

import lamella
from lamella import InputError, NamedFiles, Problem
from lamella_ui.labelled_draft import inspect

ZINC = """
patterns:
  lab: {file: diamond.xy, range: [30, 50], instrument: {wavelength: CuKa, zero: {value: 0, refine: false}}}
phases:
  zinc:
    kind: crystal
    space_group: P63/mmc
    cell: {a: 2.665, c: {value: 4.947, refine: true}}
    atoms: {Zn: {type: Zn, x: 1/3, y: 2/3, z: 1/4, b: 1.2}}
"""


def read(text):
    files = {**lamella.examples()["diamond"].files(), "model.yaml": text.encode()}
    return lamella.read_model("model.yaml", NamedFiles(files))


def inspected(text):
    try:
        return inspect(text, read(text))
    except InputError as error:
        return inspect(text, error)


def states(text):
    return {".".join(map(str, place["path"][2:])): place["state"] for place in inspected(text)["states"]}


@pytest.mark.parametrize(
    ("old", "new", "path", "reason"),
    [
        ("b: 1.2", "b: 900", "phases.zinc.atoms.Zn.b", "This is 900, but must be at most 500."),
        ("[30, 50]", "[30, null]", "patterns.lab.range.1", "This is needed."),
        ("range: [30, 50]", "step: -1", "patterns.lab.step", "This must be more than 0."),
        (
            "kind: crystal",
            "kind: crystal\n    restraints: [{esd: 1}]",
            "phases.zinc.restraints.0.value",
            "This is needed.",
        ),
        ("\npatterns", "analysis: {kind: surface, axes: a}\npatterns", "analysis.axes", "This takes entries by name."),
    ],
)
def test_a_problem_has_the_path_of_its_field_and_a_reason_that_names_no_key(old, new, path, reason):
    [problem] = inspected(ZINC.replace(old, new))["problems"]
    assert ".".join(map(str, problem["path"])) == path
    assert problem["reason"].startswith(reason)


def test_the_command_line_still_gets_the_file_the_line_and_the_key():
    with pytest.raises(InputError) as refusal:
        read(ZINC.replace("range: [30, 50]", "step: -1"))
    assert refusal.value.problems == (Problem("patterns.lab.step: should be greater than 0", "model.yaml", 3),)


def test_each_number_is_free_held_or_left_to_the_plan():
    found = states(ZINC)
    assert found["cell.c"] == "free"
    assert found["instrument.zero"] == "held"
    assert found["cell.a"] == found["atoms.Zn.b"] == found["scales.zinc"] == "planned"


def test_the_plans_record_shows_what_it_freed_also_through_an_overall_b():
    assert states(ZINC + "chosen: {free: [zinc.cell.a]}")["cell.a"] == "freed"
    assert states(ZINC + "chosen: {free: [zinc.cell.a]}")["atoms.Zn.b"] == "passed-over"
    assert states(ZINC + "chosen: {free: [zinc.b]}")["atoms.Zn.b"] == "freed"


def test_the_u_of_a_sphere_follow_the_angles_of_the_cell():
    forms = inspected(ZINC)["displacements"]["zinc"]["Zn"]
    u = 1.2 / (8 * math.pi**2)
    assert forms["u"] == pytest.approx({"u11": u, "u22": u, "u33": u, "u12": u / 2, "u13": 0, "u23": 0})
    tensor = ", ".join(f"{key}: {value:.9f}" for key, value in forms["u"].items())
    again = inspected(ZINC.replace("b: 1.2", tensor))["displacements"]["zinc"]["Zn"]
    assert again["is_anisotropic"]
    assert again["b"] == pytest.approx(1.2)


def test_parameters_have_labels():
    labels = {parameter["name"]: parameter["label"] for parameter in inspected(ZINC)["parameters"]}
    assert labels["lab.x"] == "Lorentzian width X"
    assert len(set(labels.values())) == len(labels)
