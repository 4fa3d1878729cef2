import numpy as np
import pytest

from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import B_PER_U, DEFAULT_B
from lamella.errors import InputError
from lamella.formats.cif.structure import read_structure

ZINCITE = """data_zincite
_cell_length_a 3.2498(2)
_cell_length_b 3.2498(2)
_cell_length_c 5.2066(3)
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 120
_symmetry_space_group_name_H-M 'P 63 m c'
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_U_iso_or_equiv
Zn1 0.333 0.667 0 0.01
O1 0.3333 0.6666 0.382(1) ?
"""


def read(text, block=None):
    return read_structure(text.encode(), "a.cif", block)


def test_atoms_a_rounding_error_off_a_special_position_are_put_on_it():
    structure = read(ZINCITE)
    assert structure.amounts == {Species("Zn"): 2, Species("O"): 2}
    assert structure.placements[1].position == pytest.approx([1 / 3, 2 / 3, 0.382], abs=1e-10)
    assert structure.density == pytest.approx(5.675, abs=2e-3)


def test_u_becomes_b_and_a_missing_one_gets_a_stated_default():
    structure = read(ZINCITE)
    assert [site.b for site in structure.sites] == pytest.approx([0.01 * B_PER_U, DEFAULT_B])
    assert any("O1" in warning and f"B = {DEFAULT_B}" in warning for warning in structure.warnings)
    assert read(ZINCITE.replace("_U_iso", "_B_iso")).sites[0].b == 0.01


@pytest.mark.parametrize(("letter", "factor"), [("U", 1), ("B", B_PER_U)])
def test_anisotropic_terms_are_found_by_their_tags(letter, factor):
    terms = {"11": 0.012, "22": 0.012, "33": 0.03, "12": 0.006, "13": 0, "23": 0}
    tags = " ".join(f"_atom_site_aniso_{letter}_{key}" for key in terms)
    row = " ".join(str(value * factor) for value in terms.values())
    zinc = read(f"{ZINCITE}loop_ _atom_site_aniso_label {tags}\nZn1 {row}\n").sites[0]
    assert zinc.u == pytest.approx([0.012, 0.012, 0.03, 0, 0, 0.006])
    assert zinc.b == pytest.approx(0.018 * B_PER_U)


def test_listed_operators_outrank_the_symbol():
    assert read(ZINCITE + "loop_ _symmetry_equiv_pos_as_xyz x,y,z '-X, -Y, -Z'\n").group.name == "P -1"


@pytest.mark.parametrize(
    ("label", "element"), [("Wat", "O"), ("O-H1", "O"), ("Ca2", "Ca"), ("C12", "C"), ("SiB", "Si"), ("Fe3+", "Fe")]
)
def test_without_a_type_column_the_label_gives_the_element(label, element):
    assert read(ZINCITE.replace("Zn1", label)).sites[0].species.element == element


def test_one_of_several_blocks_must_be_chosen():
    both = ZINCITE + ZINCITE.replace("zincite", "other").replace("5.2066", "5.3")
    assert read(both, "other").cell[2] == 5.3
    with pytest.raises(InputError, match="zincite, other"):
        read(both)


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")])
def test_the_encoding_and_the_line_end_change_nothing(encoding, end):
    structure = read_structure(("# Å\n" + ZINCITE).replace("\n", end).encode(encoding), "a.cif")
    assert structure.sites == read(ZINCITE).sites
    assert np.array_equal(structure.cell, read(ZINCITE).cell)


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("5.2066(3)", "5,2066", "not a number", 4),
        ("gamma 120", "gamma 90", "does not suit the symmetry", 2),
        ("P 63 m c", "Q 7", "not a known space group", 8),
        ("'P 63 m c'", "'P 63 m c", "not valid CIF", 8),
        ("Zn1", "Q1", "element of the atom 'Q1'", 9),
        ("0.667", "?", "'Zn1' has no usable coordinates", 9),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_file_and_line(old, new, cause, line):
    with pytest.raises(InputError, match=cause) as caught:
        read(ZINCITE.replace(old, new))
    problem = caught.value.problems[0]
    assert problem.file == "a.cif"
    assert problem.line == line
