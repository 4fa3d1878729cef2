import pytest

import lamella
from lamella import InputError
from lamella_web.jobs.submission import Submission, submit
from lamella_web.projects.file_roles import assemble

CIF = b"""data_MgO
_cell_length_a 4.21
_cell_length_b 4.21
_cell_length_c 4.21
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
_space_group_name_H-M_alt 'F m -3 m'
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
Mg 0 0 0
O 0.5 0.5 0.5
"""
PRM = b"""INS   BANK      1
INS   HTYPE   PXCR
INS  1 ICONS  1.540500  1.544300       0.0         0       0.7    0       0.5
INS  1PRCF1     2    6      0.01
INS  1PRCF11   0.200000E+01  -0.200000E+01   0.500000E+01   0.100000E+01
INS  1PRCF12   0.000000E+00   0.000000E+00
"""
SERIES = lamella.examples()["series"].files()
FILES = {"MgO.cif": CIF, "cold.xy": SERIES["300K.xy"], "tube.prm": PRM}


def instrument_file(contents, model, data=""):
    [pattern] = assemble(contents, model, data).section.patterns.values()
    return pattern.instrument.file


def test_a_cif_a_pattern_and_an_instrument_file_find_their_roles(project, owner):
    run = submit(project, owner, Submission(FILES))
    assert (run.model_file, run.data_file) == ("MgO.cif", "cold.xy")
    assert instrument_file(FILES, run.model_file, run.data_file) == "tube.prm"


def test_two_instrument_files_are_not_chosen_between(project, owner):
    with pytest.raises(InputError, match=r"other\.prm, tube\.prm"):
        submit(project, owner, Submission({**FILES, "other.prm": PRM}))


def test_a_damaged_instrument_file_is_reported(project, owner):
    with pytest.raises(InputError, match=r"tube\.prm"):
        submit(project, owner, Submission({**FILES, "tube.prm": b"nothing useful"}))


def test_the_instrument_file_that_a_model_names_is_kept():
    model = SERIES["model.yaml"].replace(b"{radiation:", b"{file: tube.prm, radiation:")
    assert instrument_file({"model.yaml": model, "tube.prm": PRM, "other.prm": PRM}, "model.yaml") == "tube.prm"


def test_a_series_keeps_its_own_patterns(project, owner):
    run = submit(project, owner, Submission({**SERIES, **FILES}))
    assert (run.model_file, run.data_file) == ("model.yaml", "")
