import contextlib
from itertools import pairwise

import pytest
from hypothesis import given, settings

from lamella.errors import InputError
from lamella.formats import diffax
from lamella.formats.text import decode
from support.layered_inputs import DIFFAX, FAULTS, damaged, load, pattern, phase, probabilities

PROFILE = "PSEUDO-VOIGT 0.1 -0.03 0.01 0.4 TRIM"
ATOM = "Mg2+ 1 1/3 2/3 0.25 0.5 0.9"
RECURSIVE = "RECURSIVE\nINFINITE"
ROWS = DIFFAX.partition("TRANSITIONS\n")[2]


def toy(*changes):
    return load(diffax, DIFFAX, *changes)


def test_an_input_becomes_a_readable_model():
    imported = toy()
    profile = {"kind": "pseudo-voigt", "u": 0.1, "v": -0.03, "w": 0.01, "eta": 0.4}
    instrument = {"radiation": "xray", "polarization": 0.5, "dispersion": False, "wavelength": 1.54, "profile": profile}
    atom = {"type": "Mg2+", "x": "1/3", "y": "2/3", "z": 1, "b": 0.5, "occupancy": 0.9}
    assert imported.document == {
        "format": 1,
        "parameters": {"p": {"value": 0.8, "min": 0, "max": 1, "refine": True}},
        "patterns": {"powder": {"instrument": instrument}},
        "phases": {
            "stack": {
                "kind": "stack",
                "cell": {"a": 3, "b": 3, "gamma": 120},
                "layers": {"L1": {"atoms": [atom]}, "L2": {"like": "L1"}},
                "transitions": [
                    {"from": "L1", "to": "L1", "p": "p", "shift": ["2/3", "1/3"], "height": 4},
                    {"from": "L1", "to": "L2", "p": "1 - p", "height": 6},
                    {"from": "L2", "to": "L1", "p": "1 - p", "height": 4},
                    {"from": "L2", "to": "L2", "p": "p", "shift": ["-2/3", "-1/3"], "height": 4},
                ],
                "mean_thickness": 1000,
            }
        },
        "analysis": {"kind": "refine", "automatic": True},
    }
    assert imported.title == "A toy with two layers"
    assert imported.warnings == ()
    assert imported.lines["phases", "stack", "transitions", 1] == 19
    assert imported.lines["phases", "stack", "layers", "L1", "atoms", 0] == 12


def test_only_diffax_inputs_are_recognised():
    assert diffax.recognises(DIFFAX)
    assert diffax.recognises(DIFFAX.lower())
    assert not any(map(diffax.recognises, [FAULTS, "format: 1\ninstrumental: 1\n", "10 1\n11 2\n"]))


def test_case_comments_and_commas_change_nothing():
    text = DIFFAX.lower().replace("3.0 3.0", "{a {nested}} 3.0,{b}3.0").replace("2 = 1", "2=1")
    assert load(diffax, text).document == toy().document


@pytest.mark.parametrize(
    ("line", "expected_kind", "expected_numbers"),
    [
        ("NONE", "none", []),
        ("GAUSSIAN 0", "none", []),
        ("GAUSSIAN 0.2 TRIM", "pseudo-voigt", [0, 0, 0.04, 0]),
        ("LORENTZIAN 0.2", "pseudo-voigt", [0, 0, 0.04, 1]),
        ("LORENTZIAN 0.3 -0.2 0.1", "pseudo-voigt", [0.3, -0.2, 0.1, 1]),
    ],
)
def test_every_broadening_is_a_pseudo_voigt_or_none(line, expected_kind, expected_numbers):
    kind, *numbers = pattern(toy((PROFILE, line)))["instrument"]["profile"].values()
    assert kind == expected_kind
    assert numbers == expected_numbers


@pytest.mark.parametrize(("laue", "rods"), [("2/M(1)", None), ("2/m(2)", None), ("UNKNOWN 1", None), ("Axial", "00l")])
def test_only_the_axial_class_matters(laue, rods):
    assert phase(toy(("-3M", laue))).get("rods") == rods


@pytest.mark.parametrize(
    ("line", "width"), [("INFINITE", None), ("200", 200), ("200 2e4", [200, 20000]), ("2e4 3e4", None)]
)
def test_the_width_line_is_optional(line, width):
    stack = phase(toy(("LAYER 1", f"{line}\nLAYER 1")))
    assert stack.get("width") == width
    assert stack.get("width_model") == ("diffax" if width else None)


@pytest.mark.parametrize(
    ("start", "species"),
    [("O 2- 1", "O2-"), ("  K 1+ 7", "K1+"), ("NI3+12", "Ni3+"), ("Si.  1", "Si"), ("D    1", "D"), ("C 1", "C")],
)
def test_an_atom_name_is_four_columns(start, species):
    [atom] = phase(toy(("Mg2+ 1", start)))["layers"]["L1"]["atoms"]
    assert atom["type"] == species
    assert atom["x"] == "1/3"


def test_a_centrosymmetric_layer_keeps_its_half_occupied_centre():
    layer = phase(toy(("NONE", "CENTROSYMMETRIC"), (ATOM, "Ni   1 0 0 0 0 0.5")))["layers"]["L1"]
    assert layer == {"centrosymmetric": True, "atoms": [{"type": "Ni", "occupancy": 0.5}]}


@pytest.mark.parametrize(("count", "thickness"), [(1022, 1022), (1023, None)])
def test_a_finite_stack_is_damped_too_and_a_thick_one_is_infinite(count, thickness):
    stack = phase(toy(("INFINITE", str(count))))
    assert stack.get("thickness") == thickness
    assert stack["mean_thickness"] == 1000


def test_an_explicit_list_is_undamped_and_its_rows_need_not_sum_to_one():
    imported = toy((RECURSIVE, "EXPLICIT\n1 2\n2 1"), ("0.8 2/3", "0.2 2/3"))
    assert phase(imported)["sequence"] == ["L1", "L2", "L2", "L1"]
    assert "mean_thickness" not in phase(imported)
    assert "parameters" not in imported.document
    assert probabilities(imported) == [0.5, 0.5, 0.2, 0.8]


def test_an_explicit_list_keeps_a_forbidden_transition_that_it_uses():
    imported = toy((RECURSIVE, "EXPLICIT\n1 2"), ("0.2 0 0 1.5", "0 0 0 1.5"))
    assert phase(imported)["transitions"][1]["height"] == 6
    assert "probability 0" in imported.warnings[0]


def test_a_random_stack_is_repeatable_and_follows_the_probabilities():
    first, second = (toy((RECURSIVE, "EXPLICIT\nRANDOM 3000")) for _ in range(2))
    sequence = phase(first)["sequence"]
    assert sequence == phase(second)["sequence"]
    assert len(sequence) == 3000
    repeats = sum(below == above for below, above in pairwise(sequence))
    assert repeats / 3000 == pytest.approx(0.8, abs=0.03)
    assert "fixed seed" in first.warnings[0]


def test_the_rest_of_a_line_after_a_zero_probability_is_ignored():
    imported = toy((ROWS, "0 never (\n1 0 0 1\n1 0 0 1\n0\n"))
    kept = [(step["from"], step["to"], step["p"]) for step in phase(imported)["transitions"]]
    assert kept == [("L1", "L2", 1), ("L2", "L1", 1)]


def test_uncertainty_terms_keep_their_order():
    step = phase(toy(("0 0 1.5", "0 0 1.5 (1 2 3 4 5 6)")))["transitions"][1]
    assert step["uncertainty"] == {"b11": 1, "b22": 2, "b33": 3, "b12": 4, "b13": 5, "b23": 6}


def test_rows_with_other_values_get_their_own_parameters():
    imported = toy(("0.2 0 0 1.0", "0.4 0 0 1.0"), ("0.8 -2/3", "0.6 -2/3"))
    assert probabilities(imported, p_1_1=0.1, p_2_1=0.3) == pytest.approx([0.1, 0.9, 0.3, 0.7])


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (".5 2/3 1/3 1\n.5 0 0 1\n.5 0 0 1\n.5 -2/3 -1/3 1\n", [0.7, 0.3, 0.3, 0.7]),
        (".5 0 0 1\n.5 1/3 2/3 1\n.5 0 0 1\n.5 1/3 2/3 1\n", [0.7, 0.3, 0.7, 0.3]),
    ],
)
def test_from_an_even_start_like_transitions_share_a_probability(rows, expected):
    assert probabilities(toy((ROWS, rows)), p=0.7) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("layers}", "layers", 1, "braces"),
        ("X-RAY", "ELECTRON", 3, "not supported"),
        ("1.54", "1,54", 4, "decimals need a point"),
        ("0.4 TRIM", "1.4", 5, "eta"),
        ("4.0 120", "120", 7, "cell"),
        ("4.0 120", "4.0 180", 7, "gamma"),
        ("-3M", "P63", 8, "Laue class"),
        ("-3M\n2", "-3M\n3", 14, "LAYER 3"),
        ("Mg2+", "Xx2+", 12, "not an element"),
        (" 0.5 0.9", " 0.9", 12, "6 numbers"),
        ("1/3 2/3 0.25", "1/0 2/3 0.25", 12, "'1/0'"),
        ("2 = 1", "2 = 2", 13, "earlier layer"),
        (RECURSIVE, "EXPLICIT\n1 3", 16, "from 1 to 2"),
        ("0.2 0 0 1.5", "0.20001 0 0 1.5", 18, "sum to 1.00001"),
        ("0.2 0 0 1.5", "-0.2 0 0 1.5", 19, "between 0 and 1"),
        ("0 0 1.5", "0 0 1.5 (1 2 3)", 19, "6 numbers"),
        ("0.8 -2/3 -1/3 1.0\n", "", 20, "ends where the transition from layer 2 to 2"),
        ("-1/3 1.0\n", "-1/3 1.0\n0 0 0 0\n", 22, "one more"),
        (f"{RECURSIVE}\nTRANSITIONS\n0.8 2/3 1/3 1.0", "EXPLICIT\n1 1\nTRANSITIONS\n0", 18, "no stacking vector"),
    ],
)
def test_a_mistake_is_reported_with_its_line(old, new, line, cause):
    with pytest.raises(InputError, match=f"toy, line {line}: .*{cause}"):
        toy((old, new))


@settings(max_examples=300)
@given(damaged(DIFFAX) | damaged(DIFFAX.replace(RECURSIVE, "EXPLICIT\nRANDOM 9")))
def test_a_damaged_input_is_valid_or_refused(text):
    with contextlib.suppress(InputError):
        load(diffax, text)


DIAMOND = (2.52, 2.06, 1.5418)
REAL_INPUTS = {
    "dia_p070": (*DIAMOND, [0.7, 0.3, 0.3, 0.7], {}),
    "dia_p090": (*DIAMOND, [0.9, 0.1, 0.1, 0.9], {}),
    "dia_p099": (*DIAMOND, [0.99, 0.01, 0.01, 0.99], {}),
    "dia_p100": (*DIAMOND, [1, 1], {}),
    "dia_p090_n20": (*DIAMOND, [0.9, 0.1, 0.1, 0.9], {"thickness": 20}),
    "dia_p090_w200": (*DIAMOND, [0.9, 0.1, 0.1, 0.9], {"width": 200}),
    "clustdia": (*DIAMOND, [0.9, 0.1, 0.8, 0.2, 0.2, 0.8, 0.1, 0.9], {}),
    "gaas_gaalas": (
        5.65,
        1.417585,
        1.5418,
        [1, 0.5, 0.5, 1],
        {"rods": "00l", "sequence": (["L1", "L2"] * 7 + ["L3", "L2"] * 10) * 20},
    ),
    "graphite_fw": (2.461, 3.354, 1.5406, [0.2, 0.8, 0.8, 0.2], {}),
    "niod2_neutron": (3.126, 4.605, 1.594, [0.85, 0.15, 0.85, 0.15], {}),
    "two_heights": (3, 6, 1.5405754, [0.7, 0.3, 0.3, 0.7], {}),
    "kga1_model": (5.1554, 7.1539, 1.5406, [0.8, 0.2, 0.2, 0.8], {}),
}


@pytest.mark.parametrize("name", REAL_INPUTS)
def test_real_inputs_give_their_known_values(reference, name):
    a, last_height, wavelength, expected_probabilities, keys = REAL_INPUTS[name]
    [path] = (reference / "stacking").rglob(f"{name}.dat")
    text = decode(path.read_bytes(), name)
    assert diffax.recognises(text)
    imported = load(diffax, text)
    stack = phase(imported)
    assert stack["cell"]["a"] == a
    assert stack["transitions"][-1]["height"] == last_height
    assert pattern(imported)["instrument"]["wavelength"] == wavelength
    assert probabilities(imported) == pytest.approx(expected_probabilities)
    assert {key: stack[key] for key in ("thickness", "width", "rods", "sequence") if key in stack} == keys
    assert imported.warnings == ()
