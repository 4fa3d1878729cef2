import gemmi
import numpy as np
import pytest

import lamella
from lamella.formats.cif.elements import formula_elements, species_of
from lamella.formats.cif.structure import read_structure
from support.toolkit import counts, fit, model_of

CELL = "data_x\n_cell_length_a {0}\n_cell_length_b {0}\n_cell_length_c {0}\n"
CELL += "_cell_angle_alpha {1}\n_cell_angle_beta {1}\n_cell_angle_gamma {1}\n"
ATOMS = "loop_\n_atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\n"


def structure(symbol, atoms, length=5.43, angle=90, extra=""):
    text = CELL.format(length, angle) + f"_symmetry_space_group_name_H-M '{symbol}'\n{extra}{ATOMS}{atoms}\n"
    return read_structure(text.encode(), "x.cif")


@pytest.mark.parametrize(
    ("label", "formula", "element"),
    [
        ("Wat1", "", "O"),
        ("O-H2", "Al O H", "O"),
        ("Ow", "", "O"),
        ("Oc", "", "O"),
        ("KA", "K Cl", "K"),
        ("CA1", "Ca O", "Ca"),
        ("CA", "C H N", "C"),
        ("Os1", "Si O", "O"),
        ("Os1", "Os S", "Os"),
        ("FeM1", "", "Fe"),
        ("SiT", "", "Si"),
        ("W1", "Ca W O", "W"),
    ],
)
def test_the_element_is_told_from_the_label_and_the_formula(label, formula, element):
    assert species_of("", label, formula_elements(formula)).element == element


@pytest.mark.parametrize("x", [0, 0.125])
def test_either_origin_is_recognised_from_the_atoms_with_a_warning(x):
    silicon = structure("F d -3 m", f"Si {x} {x} {x}")
    assert silicon.density == pytest.approx(2.33, abs=0.01)
    assert any("two origins" in warning for warning in silicon.warnings)


def test_operators_outrank_the_symbol():
    operators = "loop_\n_space_group_symop_operation_xyz\nx,y,z\n-x,-y,-z\n"
    assert structure("F m -3 m", "Na 0.1 0.2 0.3", extra=operators).group.name == "P -1"


def test_rhombohedral_axes_are_told_from_the_cell():
    assert structure("R -3 c", "Ca 0 0 0", 6.375, 46.1).group.name == "R -3 c:R"


def test_several_structures_need_a_choice():
    first = CELL.format(4, 90) + f"_space_group_IT_number 221\n{ATOMS}Po 0 0 0\n"
    second = first.replace("data_x", "data_y").replace("Po", "Cs")
    text = (first + second).encode()
    with pytest.raises(lamella.InputError, match="`block`: x, y"):
        read_structure(text, "a")
    assert read_structure(text, "a", "Y").sites[0].species.element == "Cs"


def test_a_result_is_written_as_cifs_that_gemmi_and_our_readers_take_back():
    def rutile(**keys):
        atoms = {"Ti": {"type": "Ti4+", "x": 0, "y": 0, "z": 0}, "O 1'": {"type": "O", "x": 0.305, "y": 0.305, "z": 0}}
        phase = {"kind": "crystal", "space_group": 136, "cell": {"a": 4.59, "c": 2.96}, "atoms": atoms, **keys}
        return {"patterns": {"lab": {"instrument": {"wavelength": "CuKa"}}}, "phases": {"ru\n_tile": phase}}

    data = counts(lamella.simulate(model_of(rutile()), (20, 120, 0.02)))
    result = fit(rutile(refine=["coordinates", "anisotropic"]), data)
    outputs = result.outputs()
    [refined] = result.summary["phases"]
    block = gemmi.cif.read_string(outputs["structures.cif"].decode()).sole_block()
    assert block.find_value("_cell_length_a").endswith(")")
    assert block.find_value("_cell_angle_beta") == "90"
    assert gemmi.make_small_structure_from_block(block).sites[1].fract.y == pytest.approx(0.305, abs=1e-3)
    assert len(gemmi.cif.read_string(outputs["result.cif"].decode())) == 3
    again = read_structure(outputs["result.cif"], "result.cif")
    assert again.sites[1].b == pytest.approx(refined["atoms"]["O 1'"]["b"]["value"], abs=0.05)
    pattern = lamella.read_pattern(outputs["result.cif"], "result.cif")
    assert np.array_equal(pattern.y, result.curves["lab"].observed)
    assert pattern.esd == pytest.approx(result.curves["lab"].esd, rel=1e-6)
    assert pattern.instrument["wavelength2"] == 1.5444274
