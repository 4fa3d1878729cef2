"""Written models are laid out for reading, and a user's own layout is kept."""

import pytest

from lamella.editing.additions import edited
from lamella.parameters.document import dump_yaml, edit_yaml, parse_yaml

LAID_OUT = """\
format: 1

parameters:
  pa: {value: 0.1, refine: true}

patterns:
  lab:
    file: a.xy
    instrument: {wavelength: CuKa}

phases:
  salt: {kind: crystal, file: salt.cif}

analysis:
  kind: simulate
"""
USERS = """\
# My salt
format: 1

patterns:
  lab:
    file: a.xy   # of Monday

# From the database
phases:
  salt: {kind: crystal, file: salt.cif}  # the cubic one

  other: {kind: crystal, file: other.cif}
# What to do
analysis: {kind: refine}
"""


def test_sections_take_their_places_in_whatever_order_they_are_added():
    text = edited("", {("phases", "salt"): {"kind": "crystal", "file": "salt.cif"}})
    text = edited(text, {("analysis", "kind"): "simulate"})
    text = edited(text, {("patterns", "lab", "file"): "a.xy"})
    text = edited(text, {("patterns", "lab", "instrument", "wavelength"): "CuKa"})
    assert edited(text, {("parameters", "pa"): {"value": 0.1, "refine": True}}) == LAID_OUT


def test_a_whole_document_is_ordered_and_spaced():
    document = {"phases": {"salt": {"kind": "crystal"}}, "format": 1, "parameters": {"pa": 0.1}}
    expected = "# Salt\nformat: 1\n\nparameters:\n  pa: 0.1\n\nphases:\n  salt: {kind: crystal}\n"
    assert dump_yaml(document, "Salt") == expected


def test_a_new_key_stays_above_the_comment_of_the_next_section():
    expected = USERS.replace("Monday\n", "Monday\n    range: [10, 80]\n")
    assert edit_yaml(USERS, {("patterns", "lab", "range"): [10, 80]}) == expected
    assert edit_yaml(USERS, {}, [("analysis",)]) == USERS.removesuffix("analysis: {kind: refine}\n")


@pytest.mark.parametrize("phase", ["salt", "other"])
def test_a_line_that_outgrows_the_page_is_unfolded_with_an_atom_a_line(phase):
    changes = {("phases", phase, "atoms", label, key): 0.123456789 for label in ("Na", "K", "Cl") for key in "xyz"}
    text = edit_yaml(USERS, changes)
    assert "\n      Cl: {x: 0.123456789, y: 0.123456789, z: 0.123456789}\n" in text
    assert "# the cubic one" in text
    phases = parse_yaml(text, "model")[0]["phases"]
    assert list(phases) == ["salt", "other"]
    assert list(phases[phase]) == ["kind", "file", "atoms"]


def test_a_text_without_blank_lines_gains_none_and_one_in_braces_is_still_read():
    tight = "format: 1\nphases: {}\n"
    assert edit_yaml(tight, {("parameters", "pa"): 1}) == "format: 1\nparameters:\n  pa: 1\nphases: {}\n"
    braced = edit_yaml("{\nformat: 1,\n\nphases: {}\n}", {("parameters", "pa"): 1})
    assert parse_yaml(braced, "model")[0] == {"format": 1, "phases": {}, "parameters": {"pa": 1}}
