import gemmi
import numpy as np
import pytest

from lamella.crystallography.scattering import Radiation
from lamella.instrument.lines import Window
from lamella.model.simulation import prepare
from lamella.parameters.quantities import Values
from support.toolkit import free, model_of

CIF = """data_trial
_cell_length_a {}
_cell_length_b {}
_cell_length_c {}
_cell_angle_alpha {}
_cell_angle_beta {}
_cell_angle_gamma {}
_symmetry_space_group_name_H-M '{}'
loop_ _atom_site_label _atom_site_type_symbol _atom_site_fract_x _atom_site_fract_y _atom_site_fract_z
_atom_site_occupancy _atom_site_U_iso_or_equiv
Fe1 Fe 0.113 0.327 0.219 0.5 0.02
O1 O 0.41 0.09 0.77 0.4 0.015
Ba1 Ba 0 0 0 1 0.007
loop_ _atom_site_aniso_label _atom_site_aniso_U_11 _atom_site_aniso_U_22 _atom_site_aniso_U_33
_atom_site_aniso_U_12 _atom_site_aniso_U_13 _atom_site_aniso_U_23
Fe1 0.02 0.01 0.03 0.005 -0.003 0.004
"""
CELLS = {
    "P -1": (6.1, 7.2, 7.9, 81, 97, 104),
    "C 1 c 1": (9.1, 7.2, 7.9, 90, 112, 90),
    "R -3 c:H": (9.1, 9.1, 14, 90, 90, 120),
    "I 41/a:2": (10.3, 10.3, 12, 90, 90, 90),
    "P 21 3": (9.3, 9.3, 9.3, 90, 90, 90),
}
WINDOW = Window(Radiation("xray"), np.array([0.05, 0.8]))


def built(text, **keys):
    document = {"phases": {"c": {"kind": "crystal", "file": "c.cif", **keys}}}
    setup = prepare(model_of(document, {"c.cif": text.encode()}))
    return setup.components[0].phase, setup.registry


@pytest.mark.parametrize("symbol", CELLS)
def test_a_cif_gives_the_structure_factors_that_gemmi_finds_in_it(symbol):
    text = CIF.format(*CELLS[symbol], symbol)
    phase, registry = built(text)
    lines = phase.lines(registry.start(), WINDOW)
    small = gemmi.make_small_structure_from_block(gemmi.cif.read_string(text).sole_block())
    small.change_occupancies_to_crystallographic()
    calculator = gemmi.StructureFactorCalculatorX(small.cell)
    operations = gemmi.SpaceGroup(symbol).operations()
    expected = []
    for hkl in lines.hkl.tolist():
        family = {tuple(sign * np.array(operation.apply_to_hkl(hkl))) for operation in operations for sign in (1, -1)}
        amplitude = calculator.calculate_sf_from_small_structure(small, hkl)
        expected.append(len(family) * abs(amplitude / small.cell.volume) ** 2)
    assert len(expected) > 30
    assert lines.weight.value == pytest.approx(expected, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("stretch", [0.9, 1.02, 1.2])
def test_no_reflection_is_lost_or_left_over_when_the_cell_moves(stretch):
    text = CIF.format(*CELLS["C 1 c 1"], "C 1 c 1")
    phase, registry = built(text, cell={"a": free(9.1)})
    phase.lines(registry.start(), WINDOW)
    vector = registry.start().vector.copy()
    names = [parameter.name for parameter in registry.parameters]
    vector[names.index("c.cell.a")] *= stretch
    fresh, fresh_registry = built(text, cell={"a": 9.1 * stretch})
    moved = phase.lines(Values(vector), WINDOW)
    expected = fresh.lines(fresh_registry.start(), WINDOW)
    assert sorted(moved.hkl.tolist()) == sorted(expected.hkl.tolist())
