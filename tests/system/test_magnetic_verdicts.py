"""Magnetic searches on simulated patterns that hold more than the starting model says."""

import pytest

import lamella
from lamella.analyses.magnetic_search import refinement
from lamella.errors import InputError
from lamella_ui.analyses.result_page import result_html
from support.magnetic_cases import simulated_model
from support.toolkit import counts, model_of

REACTOR = {"radiation": "neutron", "wavelength": 2.4, "profile": {"u": 0.1, "v": -0.1, "w": 0.12}}
OXIDE = {
    "kind": "crystal",
    "space_group": "P m m m",
    "cell": {"a": 3.7, "b": 4.3, "c": 5.2},
    "atoms": {
        "Fe": {"type": "Fe3+", "x": 0, "y": 0, "z": 0, "b": 0.4},
        "O": {"type": "O", "x": 0.5, "y": 0.5, "z": 0.27, "b": 0.6},
    },
}
IMPURITY = {
    "kind": "crystal",
    "space_group": "P m -3 m",
    "cell": {"a": 4.83},
    "atoms": {"Ni": {"type": "Ni", "x": 0, "y": 0, "z": 0, "b": 0.5}},
}


def doubled_along_c(moment):
    return {"magnetic": {"basis": "a,b,2c", "operators": ["x,y,z+1,-1"], "moments": {"Fe": {"x": moment}}}}


def search(truth, others=None, start=OXIDE, **analysis):
    phases = {"p": OXIDE | truth, **(others or {})}
    pattern = lamella.simulate(model_of({"patterns": {"n": {"instrument": REACTOR}}, "phases": phases}), (6, 120, 0.1))
    document = {
        "patterns": {"n": {"file": "d", "instrument": REACTOR}},
        "phases": {"p": start},
        "analysis": {"kind": "magnetic-search", "atoms": ["Fe"], **analysis},
    }
    return lamella.run(model_of(document, {"d": counts(pattern)}))


def test_a_texture_that_was_not_declared_is_no_order_and_the_page_gives_the_limit():
    result = search({"texture": {"axis": [0, 0, 1], "march": 0.8}})
    found = result.summary["magnetic_search"]
    assert found["verdict"] == "none"
    assert f"below {found['moment_limit']:.2f} µB" in result_html(result)
    assert search(doubled_along_c(2 * found["moment_limit"])).summary["best"]["k"] == [0, 0, 0.5]


def test_the_peaks_of_an_unknown_impurity_are_neither_order_nor_proof_of_none():
    summary = search({}, {"other": IMPURITY}).summary
    assert summary["magnetic_search"]["verdict"] == "undecided"
    assert not summary["best"]["ordered"]
    assert "4.83" in summary["warnings"][0]


def test_an_order_whose_refinement_fails_is_not_called_none(monkeypatch):
    with_trial = refinement.with_trial

    def only_without_moments(model, text, trial):
        if trial.magnetic:
            raise InputError("no such moments")
        return with_trial(model, text, trial)

    monkeypatch.setattr(refinement, "with_trial", only_without_moments)
    summary = search({"magnetic": {"moments": {"Fe": {"z": 0.8}}}}).summary
    assert summary["magnetic_search"]["verdict"] == "undecided"
    assert "refinement with moments failed" in summary["warnings"][0]


def test_an_unknown_impurity_does_not_hide_k():
    result = search(doubled_along_c(3.5), {"other": IMPURITY})
    assert result.summary["best"]["k"] == [0, 0, 0.5]
    assert result.summary["findings"][0]["code"] == "magnetic-peaks-left"
    assert "Peaks indexed" in result_html(result)


def test_two_vectors_that_are_no_harmonics_of_each_other_are_both_found():
    moments = {"A": {"site": "Fe", "x": 3, "y": 2}, "B": {"site": "Fe", "at": [1, 0, 0], "x": 3, "y": -2}}
    magnetic = {"basis": "2a,b,2c", "operators": ["x+1,y,z+1,-1"], "moments": moments}
    best = search({"magnetic": magnetic}).summary["best"]
    assert sorted([best["k"], best["second_k"]]) == [[0, 0, 0.5], [0.5, 0, 0]]
    assert max(best["moments"].values()) == pytest.approx(13**0.5, abs=0.1)


def test_a_wrong_parent_gives_no_verdict():
    atoms = {"Fe": OXIDE["atoms"]["Fe"], "O": {"type": "O", "x": 0, "y": 0.5, "z": 0.5, "b": 0.6}}
    summary = search({}, start=OXIDE | {"atoms": atoms}).summary
    assert not summary["best"]["ordered"]
    assert summary["findings"][0]["code"] == "magnetic-poor-fit"


def test_the_irreps_of_the_thesis_give_its_magnetic_groups():
    summary = lamella.run(simulated_model(k=[1, 0, 0])).summary
    assert (summary["best"]["irreps"], summary["best"]["bns"]) == (["mY2-"], "62.455")
    irreps = summary["magnetic_search"]["rankings"][0]["irreps"]
    assert len(irreps) == 16
    assert sum(irrep["modes"] for irrep in irreps) == 216
    even = ["-x,y,z,+1", "x,-y+1/2,z+1/2,-1", "-x,-y,-z,+1", "x+1/2,y+1/2,z,-1"]
    best = lamella.run(simulated_model(even, k=[1, 0, 0])).summary["best"]
    assert (best["irreps"], best["bns"]) == (["mY1+"], "53.335")
