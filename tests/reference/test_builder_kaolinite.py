import numpy as np
import pytest

from lamella import build_stack, cut_layers
from support.toolkit import fit


@pytest.fixture
def folder(reference):
    return reference / "stacking/measured/kaolinite"


def refined(folder, pattern, start):
    layering = cut_layers((folder / "kaolinite.cif").read_bytes(), "kaolinite.cif")
    built = build_stack(layering, [{"kind": "slip", "shift": [0, "1/3"], "p": start}])
    document = {
        "parameters": built["parameters"],
        "patterns": {"lab": {"instrument": {"wavelength": "CuKa"}}},
        "phases": {"kaolinite": built["phase"]},
    }
    return fit(document, (folder / pattern).read_bytes()).summary


def test_the_cif_and_the_template_give_the_layer_of_the_gsas_ii_tutorial(folder):
    for source in (cut_layers((folder / "kaolinite.cif").read_bytes(), "kaolinite.cif"), "kaolinite"):
        phase = build_stack(source, [])["phase"]
        (step,) = phase["transitions"]
        assert np.array([*step["shift"], step["height"]]) == pytest.approx([-0.368, -0.0246, 7.1539], abs=1e-3)
        assert len(phase["layers"]["A"]["atoms"]) == 26


@pytest.mark.parametrize("start", [0.1, 0.4])
def test_kga1_has_about_the_fifth_of_b3_faults_that_the_tutorial_finds_by_eye(folder, start):
    summary = refined(folder, "kga1.xy", start)
    assert summary["converged"]
    assert summary["parameters"]["p_slip"]["value"] == pytest.approx(0.2, abs=0.05)


def test_ordered_keokuk_kaolinite_has_few_faults(folder):
    assert refined(folder, "keokuk_scan1.xy", 0.1)["parameters"]["p_slip"]["value"] < 0.05
