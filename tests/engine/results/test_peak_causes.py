"""Each peak that a fit misses is put down to its own cause. The patterns are simulated."""

import pytest

import lamella
from lamella.search_match.library.starter import starter_cifs
from support.toolkit import counts, fit, model_of

CIFS = starter_cifs()
CAUSES = {
    "own": "much stronger than calculated",
    "k_beta": "Try `k_beta",
    "tungsten_alpha": "Try `tungsten_alpha",
    "tungsten_beta": "Try `tungsten_beta",
    "foreign": "A phase may be missing",
}


def document(instrument=None, texture=None, impurity=None):
    phases = {"main": {"kind": "crystal", "file": "brucite.cif", "texture": texture}}
    pattern = {"instrument": {"wavelength": "CuKa", "profile": {"w": 0.01}, **(instrument or {})}}
    if impurity:
        phases["impurity"] = {"kind": "crystal", "file": impurity}
        pattern["scales"] = {"impurity": 0.02}
    return {"patterns": {"lab": pattern}, "phases": phases}


def causes(truth, model=None):
    data = counts(lamella.simulate(model_of(truth, CIFS), (10, 90, 0.02)), peak=100_000)
    warnings = " ".join(fit(model or document(), data, CIFS).summary["warnings"])
    return {cause for cause, words in CAUSES.items() if words in warnings}, warnings


def test_a_right_model_is_told_nothing():
    assert causes(document())[0] == set()


def test_a_textured_phases_own_peak_is_not_called_a_missing_phase():
    named, warnings = causes(document(texture={"axis": [0, 0, 1], "march": 0.5}))
    assert named == {"own"}
    assert "main (0 0 4)" in warnings


@pytest.mark.parametrize("key", ["k_beta", "tungsten_alpha", "tungsten_beta"])
def test_a_stray_line_is_named_and_its_advice_clears_the_warning(key):
    truth = document({key: 0.03})
    assert causes(truth)[0] == {key}
    assert causes(truth, document({key: {"refine": True}}))[0] == set()


@pytest.mark.parametrize("impurity", ["quartz.cif", "calcite.cif", "zincite.cif"])
def test_an_impurity_is_taken_for_no_line_of_the_tube(impurity):
    named, _ = causes(document(impurity=impurity))
    assert named - {"own"} == {"foreign"}  # one of its peaks may fall on a reflection, as that warning allows


def test_two_causes_are_told_apart():
    assert causes(document({"k_beta": 0.03}, impurity="quartz.cif"))[0] == {"k_beta", "foreign"}
