"""Each bundled example finds the values it was simulated from, and its page shows them."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import lamella
from lamella.numerics.estimate import Estimate
from lamella.results.summary import read_summary
from lamella_ui.analyses.result_page import result_html
from lamella_ui.analyses.series import shown_steps
from lamella_ui.charts.direction_surface import radius_along
from lamella_ui.components.formatting import estimate
from lamella_ui.components.weights import weight_lines

TRUTH = {
    "honeycomb": {"p_slip": 0.125, "Li2MnO3.cell.a": 4.937, "Li2MnO3.cell.b": 8.532},
    "diamond": {"pa": 0.7},
    "oxyselenide-surface": {"pa": 0.011, "pb": 0},
    "illite-smectite": {
        "p_one": 0.15,
        "p_two": 0.25,
        "clay.lognormal_thickness.mean": 8,
        "clay.T>T.height": 9.98,
        "clay.T>T(2).height": 12.5,
        "clay.T>T(3).height": 15,
    },
    "rutile-corundum": {"rutile.O.x": 0.3048, "corundum.Al.z": 0.3522, "corundum.O.x": 0.3064},
    "anisotropic": {
        "zincite.size": 250,
        "zincite.size.y20": 0.25,
        "zincite.strain_gauss": 0.003,
        "zincite.strain.y20": -0.3,
    },
    "glassy-ash": {"quartz.cell.a": 4.91344},
    "wo3-modes": {},
    "identify": {"Quartz.cell.a": 4.91344},
    "magnetic-order": {"MnF2.F.x": 0.305},
    "wo3-subgroups": {"WO3.cell.a": 5.27591, "WO3.cell.c": 7.84625},
    "series": {"periclase.cell.a": 4.212},
}


@pytest.mark.parametrize("name", TRUTH)
def test_an_example_finds_its_true_values(name, fitted):
    summary = fitted(name).summary
    assert summary["converged"]
    assert summary["gof"] < 1.1
    for key, truth in TRUTH[name].items():
        assert summary["parameters"][key]["value"] == pytest.approx(truth, abs=4 * summary["parameters"][key]["esd"])


def _mappings_in(node):
    if isinstance(node, dict):
        yield node
        node = list(node.values())
    if isinstance(node, list):
        for member in node:
            yield from _mappings_in(member)


@pytest.mark.parametrize("name", TRUTH)
def test_every_esd_of_an_example_has_an_uncertainty_or_a_limit_beside_it(name, fitted):
    pairs = [
        (entry, entry[key.replace("esd", "uncertainty")])
        for entry in _mappings_in(fitted(name).summary)
        for key in ("esd", "weight_percent_esd")
        if entry.get(key)
    ]
    assert pairs
    assert [
        entry for entry, uncertainty in pairs if not uncertainty and not {"below", "above", "undetermined"} & set(entry)
    ] == []


def test_the_schema_has_an_uncertainty_beside_every_esd():
    records = [entry["properties"] for entry in _mappings_in(lamella.result_schema()) if "properties" in entry]
    esd_keys = [(keys, key) for keys in records for key in keys if key.endswith("esd")]
    assert len(esd_keys) > 5
    assert [keys for keys, key in esd_keys if key.removesuffix("esd") + "uncertainty" not in keys] == []


def test_the_table_of_a_series_has_its_uncertainties_after_the_values_and_esds(fitted):
    result = fitted("series")
    parameters = result.summary["series"]["steps"][0]["parameters"]
    header, row, *_ = csv.reader(result.extras["series.csv"].decode().splitlines())
    first = next(iter(parameters))
    assert header[4:6] == [first, f"{first} esd"]
    assert header[-len(parameters) :] == [f"{name} uncertainty" for name in parameters]
    assert float(row[header.index("periclase.cell.a uncertainty")]) == parameters["periclase.cell.a"]["uncertainty"]


def test_every_example_with_a_pattern_has_true_values():
    models = {name: example.files()["model.yaml"] for name, example in lamella.examples().items()}
    assert set(TRUTH) == {name for name, text in models.items() if b"\npatterns:" in text}


def test_the_honeycomb_slips_by_a_third_of_b_and_no_model_without_faults_comes_near(fitted):
    result = fitted("honeycomb")
    best = result.summary["best"]
    [fault] = best["faults"]
    assert (best["faulted"], best["plane"], fault["kind"]) == (True, [0, 0, 1], "slip")
    assert np.array(sorted(fault["vectors"])) == pytest.approx(np.array([[0, -1 / 3], [0, 1 / 3]]), abs=1e-4)
    assert fault["length"] == pytest.approx(8.532 / 3, abs=0.001)
    assert abs(fault["p"] - 0.125) < 3 * fault["uncertainty"] < 0.02
    unfaulted = [rival["rwp"] for rival in result.summary["rivals"] if rival["kind"] != "faults"]
    assert min(unfaulted) > 3 * result.summary["rwp"]
    assert "About one layer in eight slips by b/3" in result_html(result)


def test_the_magnetic_example_finds_its_group_and_draws_opposed_moments(fitted):
    result = fitted("magnetic-order")
    assert result.summary["best"]["bns"] == "136.499"
    assert result.summary["best"]["moments"]["Mn"] == pytest.approx(4.6, abs=0.05)
    arrows = np.array(json.loads(result.extras["scenes.json"])["MnF2"]["structure"]["arrows"])
    assert abs(arrows[:, 3].sum()) == 7 * abs(arrows[0, 3]) > 0  # eight corners against the centre
    assert "BNS 136.499" in result_html(result)


def test_the_perovskite_has_two_rigid_modes_and_the_tilt_systems_of_howard_and_stokes(fitted):
    result = fitted("perovskite-tilts")
    rigid_units = result.summary["rigid_units"]
    assert sorted(result.summary["best"]["irreps"]) == ["M3+", "R4+"]
    assert [mode["dimension"] for mode in rigid_units["modes"][:2]] == [3, 3]
    assert len(rigid_units["subgroups"]) == 25
    systems = {group["number"]: group["directions"] for group in rigid_units["subgroups"]}
    assert systems.keys() >= {221, 204, 139, 127, 71, 140, 74, 167, 12, 15, 2, 63, 62, 11, 137}
    assert {irrep: direction.replace("-", "") for irrep, direction in systems[167].items()} == {"R4+": "(a,a,a)"}
    assert "Pnma (No. 62)" in result_html(result)


def test_the_mixture_is_weighed_and_its_page_lists_the_structures(fitted):
    result = fitted("rutile-corundum")
    rutile = result.summary["phases"][0]
    page = result_html(result)
    assert rutile["weight_percent"] == pytest.approx(30, abs=0.4)
    for entry in (rutile["cell"]["volume"], rutile["distances"][0], rutile["bond_valence_sums"]["Ti"]):
        assert estimate(Estimate(value=entry["value"], esd=entry["esd"], uncertainty=entry["uncertainty"])) in page


def test_the_ash_is_weighed_with_its_glass_on_the_page_and_in_the_terminal(fitted):
    result = fitted("glassy-ash")
    summary = read_summary(result.summary)
    weights = {phase.name: phase.absolute_weight_percent for phase in summary.phases[:3]}
    weights["glass"] = summary.standard.amorphous_percent
    assert {name: weight.value for name, weight in weights.items()} == pytest.approx(
        {"quartz": 30, "calcite": 20, "hematite": 10, "glass": 40}, abs=1
    )
    assert summary.chemistry.oxides["SiO2"].value == pytest.approx(70, abs=1)
    assert 0 < summary.phases[3].detection_limit < 0.2
    for text in (result_html(result), "\n".join(weight_lines(summary))):
        assert estimate(weights["glass"]) in text
        assert estimate(summary.chemistry.loss_on_ignition) in text
        assert f"{summary.phases[2].microabsorption.factor:.3f}" in text
        assert "detection limit" in text


def test_the_oxyselenide_surface_is_lowest_at_the_truth_and_ten_downhill_walks_end_there(fitted):
    surface = fitted("oxyselenide-surface").summary["surface"]
    row, column = divmod(int(np.argmin(surface["rwp"])), 8)
    assert (surface["axes"]["pa"][row], surface["axes"]["pb"][column]) == (0.011, 0)
    starts = np.array([descent["path"][0] for descent in surface["descents"]])
    ends = np.array([descent["path"][-1] for descent in surface["descents"]])
    assert (np.ptp(starts, axis=0) > 0.04).all()
    assert ends == pytest.approx(np.tile([0.011, 0], (10, 1)), abs=0.001)


def test_the_cell_of_the_series_follows_the_temperature(fitted):
    steps = fitted("series").summary["series"]["steps"]
    expected = [4.212 * (1 + 13e-6 * (kelvin - 300)) for kelvin in range(300, 1101, 200)]
    assert [step["parameters"]["periclase.cell.a"]["value"] for step in steps] == pytest.approx(expected, abs=1e-4)


def test_the_rods_are_drawn_and_are_longest_along_c(fitted):
    result = fitted("anisotropic")
    micro = result.summary["phases"][0]["microstructure"]
    a, b, c = (radius_along(np.array(micro["surfaces"]["size"]), axis) for axis in micro["axes"])
    assert c > 2 * a == pytest.approx(2 * b)
    assert result_html(result).count('role="img"') == 2


def test_the_page_of_a_stack_has_layer_fractions_and_any_restarts(fitted):
    result = fitted("diamond")
    restarts = {"seed": 1, "rwp": [5.0, 9.0, 5.0], "reached_best": 2}
    page = result_html(replace(result, summary={**result.summary, "restarts": restarts}))
    assert "Layer fractions" in page
    assert "2 of 3 starts" in page


def test_the_variable_of_a_series_stays_text(fitted):
    result = fitted("series")
    series = {**result.summary["series"], "variable": "</script><b title>"}
    assert "<b title>" not in result_html(replace(result, summary={**result.summary, "series": series}))


def test_a_long_series_carries_only_some_fits():
    assert shown_steps(1, 2000) == [0]
    assert len(shown_steps(500, 2000)) == 12
    assert shown_steps(500, 200_000) == [0, 499]
