import pytest

import lamella
from lamella.formats.topas.equations import translate
from support.toolkit import model_of
from support.topas_input import INPUT

BY_HAND = """
patterns:
  data: {instrument: {wavelength: 1.54, wavelength2: 1.55, ratio: 0.5, polarization: 1}}
phases:
  sheets:
    kind: stack
    cell: {a: 3.2, b: 3.2, gamma: 120}
    layers:
      up:
        atoms:
          - {type: Zn2+, occupancy: 0.9, b: 0.5}
          - {type: Mg, occupancy: 0.1, b: 0.5}
          - {type: O, x: 1/3, y: 2/3, z: 0.8, b: 1}
      down: {like: up}
    transitions:
      - {from: up, to: up, p: 0.8, shift: [1/3, 2/3], height: 3}
      - {from: up, to: down, p: 0.2, height: 5}
      - {from: down, to: down, p: 0.8, shift: [-1/3, -2/3], height: 3}
      - {from: down, to: up, p: 0.2, height: 3}
"""


def read(text=INPUT):
    return lamella.read_model("sheets.inp", lamella.NamedFiles({"sheets.inp": text.encode()}))


def test_an_input_gives_the_pattern_of_the_same_model_written_by_hand():
    imported = lamella.simulate(read(), (20, 60, 0.1))
    expected = lamella.simulate(model_of(BY_HAND), (20, 60, 0.1))
    assert imported.y == pytest.approx(expected.y, rel=1e-6)
    assert lamella.file_role("any.txt", INPUT.encode("utf-16")) == "model"


def test_refinement_flags_limits_and_the_ensemble_are_kept():
    section = read().section
    assert section.parameters["twin"].model_dump() == {"value": 0.2, "min": 0, "max": 0.5, "refine": True}
    assert section.parameters["bz"] == 0.5
    assert section.phases["sheets"].ensemble.structures == 50
    assert section.patterns["data"].range == (20, 60)


def test_all_that_is_left_out_is_listed_with_its_line():
    assert read().warnings == (
        "sheets.inp, line 4: not imported: lh 0.1",
        "sheets.inp, line 30: not imported: CS_L(@, 200)",
        "sheets.inp, line 31: not imported: str a 4 site Al x 0 y 0 z 0 occ Al 1",
    )


def test_a_space_multiplies():
    assert translate("s 1e-6 / (Nv Sqrt(2 lambda)) (1-p)") == "s * 1e-6 / (Nv * sqrt(2 * lambda_)) * (1 - p)"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("to up = twin;", "to top = twin;", "line 24: there is no transition top"),
        ("to up = twin;", "to up = twins;", "line 24: twins is defined by no"),
        ("to up = twin;", "to up = twin; ta 0.5", "line 24: ta is an absolute"),
        ("to up = twin;", "to up = twin", "line 24: this equation does not end"),
        ("ga 120", "ga 120,0", "line 10: .* decimals with a point"),
        ("ga 120", "ga 120 be 100", "line 10: be must be 90"),
        ("P1", "R-3", "line 9: only a stack in P1"),
        ("occ O 1", "occ Qq 1", "line 29: "),
        ("site O", "stie O", "line 29: the site Zn has a second `x`"),
        ("#endif", "", "line 17: this #ifdef has no #endif"),
    ],
)
def test_a_mistake_is_reported_at_its_line(old, new, message):
    with pytest.raises(lamella.InputError, match=message):
        lamella.simulate(read(INPUT.replace(old, new)), (20, 30, 0.1))


def test_an_input_cut_anywhere_is_read_or_refused_cleanly():
    refused = 0
    for end in range(INPUT.index("number_of_sequences"), len(INPUT), 7):
        try:
            read(INPUT[:end])
        except lamella.InputError:
            refused += 1
    assert refused > 10
