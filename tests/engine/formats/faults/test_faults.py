import contextlib

import pytest
from hypothesis import given, settings

from lamella.errors import InputError
from lamella.files import FolderFiles, NamedFiles
from lamella.formats import faults
from lamella.formats.text import decode
from support.layered_inputs import DIFFAX, FAULTS, damaged, edited, evaluate, load, pattern, phase, probabilities

CELL_CODES = "  0.0 0.0 0.0 0.0\n"
ATOM_CODES = "0.00 0.00 0.00 0.00 0.00"
PROFILE = "Pseudo-Voigt 0.1 -0.03 0.01 0.2 900 400 TRIM\n  0 0 0 0 0 0"
RECURSIVE = "Recursive\nInfinite"
STEPS = FAULTS[FAULTS.index("LT 0.8") : FAULTS.index("CALCULATION")]
TABLES = "TABLE alpha\n0.6 0.4\n1/2 1/2\nTABLE c\n1 2\n3 4\nTABLE FW13\n0 7\n0 0\n"


def toy(*changes, files=None):
    return load(faults, FAULTS, *changes, files=files)


def free(imported):
    return {name for name, entry in imported.document["parameters"].items() if isinstance(entry, dict)}


def test_the_instrument_and_sizes_carry_over():
    imported = toy()
    assert pattern(imported) == {
        "file": "toy.dat",
        "instrument": {
            "radiation": "xray",
            "polarization": 0.5,
            "dispersion": False,
            "wavelength": 1.5406,
            "wavelength2": 1.5444,
            "ratio": 0.5,
            "zero": 0.01,
            "bin_label": "start",
            "shift_cos": 0.02,
            "shift_sin": 0.03,
            "profile": {"kind": "tchz", "u": 0.1, "v": -0.03, "w": 0.01, "x": 0.2, "y": 0, "z": 0},
        },
        "background": {"chebyshev": ["background_0", 0]},
    }
    assert phase(imported)["broadening"] == {"size_gauss": 900, "size": 400}
    assert phase(imported)["layers"]["L1"]["atoms"][0]["type"] == "Mg2+"
    assert imported.document["analysis"] == {"kind": "refine", "automatic": False}
    assert imported.title == "A toy with two layers"
    assert imported.warnings == ()
    assert imported.lines["patterns", "powder", "file"] == 39


def test_only_faults_inputs_are_recognised():
    assert faults.recognises(FAULTS)
    assert faults.recognises(FAULTS.lower())
    assert not any(map(faults.recognises, [DIFFAX, "title: x\ninstrumental: 1\n"]))


def test_comments_titles_and_drawing_commands_change_nothing():
    imported = toy(
        ("A toy with two layers", "Instrumental study {of a toy"),
        ("Symm", "! note\n{note\nSpGR P 1\nAverCell 3 3 4 90 90 120\nFST_CMD SEQ 2 1 2\nCalcAverCell 2\n1 2\nSymm"),
        ("Nlayers 2", "NLAYERS\t2 ! two {types}"),
    )
    assert imported.document == toy().document
    assert imported.warnings == ()


def test_a_zero_second_wavelength_means_one_line():
    assert "wavelength2" not in pattern(toy(("1.5444 0.5", "0 0")))["instrument"]


@pytest.mark.parametrize(("keyword", "key"), [("Gaussian", "size_gauss"), ("Lorentzian", "size")])
def test_a_refined_size_stays_inline(keyword, key):
    imported = toy((PROFILE, f"{keyword} 0.1 -0.03 0.01 0 500\n0 0 0 0 1"))
    assert phase(imported)["broadening"] == {key: {"value": 500, "refine": True}}


def test_a_probability_is_its_own_bounded_parameter():
    assert toy().document["parameters"] == {
        "p_1_1": {"value": 0.8, "min": 0, "max": 1, "refine": True},
        "p_1_2": "1 - p_1_1",
        "background_0": {"value": 100, "refine": True},
    }


def test_a_code_ties_shifts_and_not_values():
    imported = toy((ATOM_CODES, "32.0 -30.5 0 0 0"))
    [atom] = phase(imported)["layers"]["L1"]["atoms"]
    assert evaluate(imported, atom["y"], x_Mg1_L1=1 / 3 + 0.04) == pytest.approx(2 / 3 - 0.01)


def test_codes_under_ten_are_independent_and_a_zero_factor_is_fixed():
    assert free(toy((CELL_CODES, "1.0 1.0 0 30.0\n"))) == {"a", "b", "p_1_1", "background_0"}


def test_lengths_follow_a_refined_c():
    imported = toy((CELL_CODES, "11 11 11 0\n"), (ATOM_CODES, "0 41 -41 0 0"))
    [atom] = phase(imported)["layers"]["L1"]["atoms"]
    assert evaluate(imported, atom["z"], a=3.5, y_Mg1_L1=2 / 3 + 0.05) == pytest.approx(0.2 * 4.5)
    assert [step["height"] for step in phase(imported)["transitions"]] == ["c", "1.5*c", "c", "c"]


def test_a_zero_probability_is_kept_only_when_refined():
    imported = toy(("LT 0.8", "LT 1"), ("LT 0.2", "LT 0"), ("LT 0.3", "LT 1"), ("LT 0.7", "LT 0"))
    assert probabilities(imported, p_1_1=0.9) == pytest.approx([0.9, 0.1, 1])


def test_a_row_sums_to_one_even_if_its_codes_do_not_balance():
    imported = toy(("-21.0", "0"))
    assert probabilities(imported, p_1_1=0.6)[:2] == pytest.approx([0.75, 0.25])
    assert "layer 1" in imported.warnings[0]


def test_uncertainty_terms_are_in_the_order_that_the_program_reads():
    step = phase(toy(("FW 0 0 0 0 0 0", "FW 1 2 3 4 5 6")))["transitions"][0]
    assert step["uncertainty"] == {"b11": 1, "b22": 2, "b33": 3, "b12": 4, "b13": 5, "b23": 6}


@pytest.mark.parametrize("steps", [STEPS + TABLES, TABLES])
def test_tables_override_or_replace_the_transition_lines(steps):
    imported = toy((STEPS, steps))
    transitions = phase(imported)["transitions"]
    assert probabilities(imported) == pytest.approx([0.6, 0.4, 0.5, 0.5])
    assert [step["height"] for step in transitions] == [4, 8, 12, 16]
    assert transitions[1]["uncertainty"] == {"b13": 7}


def test_finite_widths_and_thickness_have_code_lines():
    imported = toy(("Lwidth infinite", "Lwidth 200 300\n1 0"), ("Infinite", "19.8\n1.0"))
    assert phase(imported)["width"] == ["width_a", 300]
    assert phase(imported)["thickness"] == 20
    assert "not refined" in imported.warnings[0]


def test_a_specific_stack_has_no_probabilities_to_refine():
    imported = toy((RECURSIVE, "Explicit\nSpecific\n1 2\n2"))
    assert phase(imported)["sequence"] == ["L1", "L2", "L2"]
    assert free(imported) == {"background_0"}


def test_a_semirandom_stack_keeps_its_fixed_runs():
    sequence = phase(toy((RECURSIVE, "Explicit\nSemirandom 30\nSEQ 3 7 1 2\nSEQ 29 30 2 2")))["sequence"]
    assert len(sequence) == 30
    assert sequence[2:7] == ["L1", "L2", "L1", "L2", "L1"]
    assert sequence[28:] == ["L2", "L2"]


def test_a_simulation_has_a_range_and_no_file():
    keys = pattern(toy(("LMA", "Simulation\nPowder 10 90 0.02 Scalef 2 Bckg_level 150")))
    assert keys.keys() == {"range", "step", "instrument"}
    assert keys["range"] == [10, 90]
    assert keys["step"] == 0.02


def test_backgrounds_and_excluded_regions_carry_over():
    extra = "Excluded_Regions 1\n20 21.5\nBgrinter TOY.BGR\nBgrnum 1\nBgrpatt 'a b.sub' 0.3 41 1.hkl\nFformat"
    imported = toy(("Fformat", extra), files=NamedFiles({"toy.bgr": b"! points\n10 5\n20 7\n"}))
    assert pattern(imported)["exclude"] == [[20, 21.5]]
    assert pattern(imported)["background"]["points"] == [[10, 5], [20, 7]]
    assert pattern(imported)["background"]["curves"] == [{"file": "a b.sub", "scale": "curve_scale_1"}]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("Symm", "Sym", "line 13"),
        ("Symm -3m", "Symm -1\nSymm -3m", "line 14"),
        ("100 0", "100 5", "Chebyshev"),
        ("LMA", "Simulation\nSADP 1 5 0 10", "only powder"),
    ],
)
def test_what_is_not_carried_over_gives_a_warning(old, new, warning):
    assert warning in toy((old, new)).warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("Radiation X-ray\n", "", 3, "no RADIATION"),
        ("1.5444 0.5", "1.5444", 5, "ratio"),
        ("900 400", "900 0", 8, "positive"),
        (CELL_CODES, "", 12, "codes for line 11"),
        ("Nlayers 2", "Nlayers 1", 20, "STACKING"),
        ("LSYM none\n", "", 16, "no LSYM"),
        ("MG2+", "QQ", 18, "not an element"),
        ("Atom MG2+", "Atm MG2+", 19, "keyword"),
        (RECURSIVE, "Explicit\nSemirandom 5\nSEQ 2 6 1 2", 24, "last position"),
        ("LT 0.3 0 0 1.0\n  0 0 0 0\n", "", 24, "4 LT lines"),
        ("LT 0.3", "LT 0.31", 31, "layer 2 sum to 1.01"),
        ("CALCULATION", "TABLE D\nCALCULATION", 35, "name of a table"),
        ("LMA", "Simulation\nPowder 90 10 0.02", 37, "range"),
        ("File toy.dat 1.0 1.0\n", "", 38, "no FILE"),
        ("Fformat free", "Bgrinter gone.bgr", 40, "gone.bgr"),
        ("Fformat free", "Expstreak 1 1 0", 40, "only powder"),
    ],
)
def test_a_mistake_is_reported_with_its_line(old, new, line, cause):
    with pytest.raises(InputError, match=f"toy, line {line}: .*{cause}"):
        toy((old, new))


@settings(max_examples=300)
@given(damaged(FAULTS) | damaged(edited(FAULTS, (RECURSIVE, "Explicit\nSemirandom 9\nSEQ 2 4 1 2"), (STEPS, TABLES))))
def test_a_damaged_input_is_valid_or_refused(text):
    with contextlib.suppress(InputError):
        load(faults, text)


def real(reference, name):
    [path] = (reference / "stacking").rglob(name)
    text = decode(path.read_bytes(), name)
    assert faults.recognises(text)
    imported = load(faults, text, files=FolderFiles(path.parent))
    assert imported.warnings == ()
    return imported


@pytest.mark.parametrize(
    ("name", "expected", "size"),
    [
        ("li2pto3_final.flts", [0.633793, 0.146616, 0.219592], 1510.88),
        ("li2pto3_final_new.flts", [0.637909, 0.144558, 0.217534], 1533.51),
    ],
)
def test_li2pto3_has_its_24_parameters_and_three_backgrounds(reference, name, expected, size):
    imported = real(reference, name)
    assert len(free(imported)) == 22  # the size is inline, and the scale is always free
    assert phase(imported)["broadening"] == {"size_gauss": 20144.42, "size": {"value": size, "refine": True}}
    assert probabilities(imported) == pytest.approx([*expected, 1, 1, 1])
    assert sum(probabilities(imported, p_1_2=0.5)[:3]) == pytest.approx(1, abs=2e-6)
    assert phase(imported)["cell"] == {"a": "a", "b": "a", "gamma": "gamma"}
    background = pattern(imported)["background"]
    assert len(background["points"]) == 17
    assert background["points"][0] == [14.0266, 1753.72339]
    assert [curve["file"] for curve in background["curves"]] == ["813f_irfn2.sub", "813f_irfn1.sub"]


def test_the_linio2_refinement_starts_unfaulted(reference):
    imported = real(reference, "LiNiO2_refine.flts")
    assert free(imported) == {"a", "c", "z_O2_L1", "p_1_2", "p_4_2"}
    assert probabilities(imported) == [1, 0] * 6
    assert probabilities(imported, p_1_2=0.8, p_4_2=0.7) == pytest.approx([0.8, 0.2] * 3 + [0.7, 0.3] * 3)
    assert pattern(imported)["background"] == {"chebyshev": [146.8, 0]}


def test_the_linio2_simulation_has_the_true_values(reference):
    imported = real(reference, "LiNiO2_simul.flts")
    assert pattern(imported)["range"] == [10, 90]
    assert pattern(imported)["step"] == 0.02
    assert sorted(probabilities(imported)) == pytest.approx([0.142] * 6 + [0.858] * 6)
    assert phase(imported)["transitions"][0]["height"] == pytest.approx(13.363 / 3)
