import numpy as np
import pytest

import lamella
from lamella.errors import InputError
from lamella.model.model import file_role

LABEL = "Pm-3m[1/2,1/2,0]M3+(a;0;0)[O:d:dsp]Eu(a)"
CIF = f"""data_tilt
_cell_length_a 5.65685
_cell_length_b 5.65685
_cell_length_c 4
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
_symmetry_space_group_name_H-M 'P 4/m b m'
loop_
_atom_site_label
_atom_site_type_symbol
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
W_1 W 0 0 0
O_1 O 0.225 0.725 0
O_2 O 0 0 0.5
loop_
_iso_displacivemode_label
_iso_displacivemode_value
{LABEL} 0.4
_iso_displacivemodenorm_value 0.0625
_iso_deltacoordinate_label O_1_dx
_iso_deltacoordinate_value -0.025
_iso_displacivemodematrix_row 1
_iso_displacivemodematrix_col 1
_iso_displacivemodematrix_value -1
"""
STR = f"""str
  space_group 127
  a 5.65685
  b 5.65685
  c @ 4.0`_0.001
  al 90
  be 90
  ga 90
  prm a1 0.4 min -2 max 2 '{LABEL}
  prm O_1_dx = - 0.0625*a1;: 0
  prm O_1_x = 1/4 + O_1_dx;: 0
  prm O_1_y = 3/4 + O_1_dx;: 0
  site W_1 x 0 y 0 z 0 occ W 1 beq 0.3
  site O_1 x = O_1_x;:0 y = O_1_y;:0 z 0 occ O 1 beq 0.0
  site O_2 x 0 y 0 z = 1/2; occ O 1 beq 0.0
"""


def read(text):
    return lamella.read_model("tilt.txt", lamella.NamedFiles({"tilt.txt": text.encode()}))


@pytest.mark.parametrize("text", [CIF, STR], ids=["cif", "str"])
def test_a_file_keeps_its_amplitude_and_a_new_one_moves_its_atoms(text):
    assert file_role("tilt.txt", text.encode()) == "model"
    model = read(text).edited({("analysis",): {"kind": "modes"}})
    changed = model.edited({("phases", "tilt", "amplitudes", "M3+.O.Eu.a"): -0.8})
    for version, amplitude, x in ((model, 0.4, 0.225), (changed, 0.8, 0.3)):
        (phase,) = lamella.run(version).summary["phases"]
        assert phase["modes"]["irreps"]["M3+"]["sites"]["O"]["value"] == pytest.approx(amplitude)
        np.testing.assert_allclose([phase["atoms"]["O_1"][axis]["value"] for axis in "xyz"], [x, x + 0.5, 0], atol=1e-9)


def test_topas_marks_decide_what_is_refined():
    assert read(STR).section.phases["tilt"].amplitudes["M3+.O.Eu.a"].refine
    assert read(STR.replace("prm a1", "prm !a1")).section.phases["tilt"].amplitudes["M3+.O.Eu.a"] == 0.4


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (CIF, "(a) 0.4", "(a) 0.5", "do not give the coordinate changes"),
        (CIF, "_row 1", "_row 2", "outside 1 to 1"),
        (CIF, "O_1_dx", "O_1_dz", "forbids"),
        (CIF, "_iso_displacivemodenorm_value 0.0625", "", "norm_value needs"),
        (STR, "0.0625*a1", "0.0625*a2", "a2 is not defined"),
        (STR, "0.0625*a1", "Sin(a1)", "not a sum"),
        (STR, "3/4 + O_1_dx", "3/4 - O_1_dx", "forbids"),
        (STR, "a1 0.4", "a1 0,4", "plain number"),
        (STR, "  ga 90\n", "", "no `ga`"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_file_is_refused_with_the_cause(text, old, new, message):
    with pytest.raises(InputError, match=message):
        read(text.replace(old, new))
