import numpy as np
import pytest

import lamella
from support.toolkit import counts, diamond, fit


def test_over_a_hundred_noise_draws_the_scatter_of_the_probability_matches_its_esd(reference):
    pattern = lamella.Pattern(*np.loadtxt(reference / "stacking/diffax/dia_p070.converged.xy").T)
    estimates = [fit(diamond(0.5), counts(pattern, seed)).summary["parameters"]["pa"] for seed in range(100)]
    values = np.array([estimate["value"] for estimate in estimates])
    esds = np.array([estimate["esd"] for estimate in estimates])
    assert abs(values[0] - 0.7) < 3 * esds[0]
    assert np.mean(abs(values - 0.7) < 3 * esds) >= 0.97
    assert values.std(ddof=1) == pytest.approx(esds.mean(), rel=0.25)


def test_measured_li2pto3_fits_as_well_as_in_faults(reference):
    summary = lamella.run(lamella.load_model(reference / "stacking/measured/li2pto3/li2pto3_final.flts")).summary
    refined = {**summary["parameters"], **summary["derived"]}
    assert summary["rp"] <= 10.3
    assert [refined[f"p_1_{layer}"]["value"] for layer in "234"] == pytest.approx([0.64, 0.14, 0.22], abs=0.02)
    assert any("times the noise" in warning for warning in summary["warnings"])


def test_the_linio2_exercise_recovers_its_probability_from_a_distant_start(reference):
    summary = lamella.run(lamella.load_model(reference / "stacking/faults_linio2/LiNiO2_refine.flts")).summary
    refined = {name: entry["value"] for name, entry in summary["parameters"].items()}
    assert [refined["p_1_2"], refined["p_4_2"]] == pytest.approx([0.858, 0.858], abs=0.02)
    assert [refined["a"], refined["c"]] == pytest.approx([2.8154, 13.363], rel=3e-4)
    assert summary["gof"] < 1.05
