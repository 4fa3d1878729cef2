"""The expert plan frees what the data support, and nothing else; and its result runs again unchanged."""

import numpy as np
import pytest

from support.simulated_samples import (
    FLUORITE,
    RUTILE,
    assert_nothing_changes,
    changed,
    deviation,
    refined,
    run_again,
    scan,
)
from support.toolkit import free

ADDED = ("overall B", "B by site", "coordinates", "texture", "size by direction", "strain by direction")


def added(result):
    return [step["name"] for step in result.summary["steps"] if step["outcome"] == "freed" and step["name"] in ADDED]


def codes(result):
    return [finding["code"] for finding in result.summary["findings"]]


@pytest.mark.parametrize("seed", range(3))
def test_a_model_that_is_right_gets_nothing_more_and_the_steps_say_why(seed):
    result = refined({"rutile": RUTILE}, scan({"rutile": RUTILE}, seed))
    assert added(result) == []
    assert codes(result) == []
    held = {name: step["reason"] for step in result.summary["steps"] for name in step["parameters"]}
    assert held["rutile.O.x"] == "The data do not call for a change."
    assert result.summary["steps"][-1]["rwp"] == pytest.approx(result.summary["rwp"])


@pytest.fixture(scope="module")
def mixture():
    return scan({"rutile": RUTILE, "fluorite": FLUORITE})


PLACEHOLDERS = {"rutile": changed(RUTILE, {"Ti": {"b": 2.0}, "O": {"b": 2.1}}), "fluorite": FLUORITE}
RUTILE_WEIGHT = 100 * 4.2475 / (4.2475 + 3.1807)
"""Of equal volumes, from the densities."""


def test_a_placeholder_b_is_refined_and_the_weights_come_right(mixture):
    result = refined(PLACEHOLDERS, mixture)
    rutile = result.summary["phases"][0]
    assert rutile["weight_percent"] == pytest.approx(RUTILE_WEIGHT, abs=0.3)
    assert rutile["atoms"]["O"]["b"]["value"] - rutile["atoms"]["Ti"]["b"]["value"] == pytest.approx(0.1)
    assert deviation(result.summary["parameters"]["rutile.b"], 0.55) < 3
    assert_nothing_changes(result)


def test_the_basic_plan_holds_that_b_and_the_uncertainty_covers_its_bias(mixture):
    result = refined(PLACEHOLDERS, mixture, plan="basic")
    rutile = result.summary["phases"][0]
    error = abs(rutile["weight_percent"] - RUTILE_WEIGHT)
    assert added(result) == []
    assert "rutile.b" not in result.model_text
    assert run_again(result).summary["parameters"].keys() >= result.summary["parameters"].keys()
    assert error > 5 * rutile["weight_percent_esd"]
    assert 0.3 < error / rutile["weight_percent_uncertainty"] < 2


def test_what_the_user_pins_stays(mixture):
    pinned = changed(
        RUTILE, {"Ti": {"b": {"value": 2.0, "refine": False}}, "O": {"x": {"value": 0.3, "refine": False}}}
    )
    atoms = refined({"rutile": pinned, "fluorite": FLUORITE}, mixture).summary["phases"][0]["atoms"]
    assert (atoms["Ti"]["b"]["value"], atoms["Ti"]["b"]["esd"]) == (2.0, None)
    assert (atoms["O"]["x"]["value"], atoms["O"]["x"]["esd"]) == (0.3, None)


def test_a_site_that_is_off_gets_its_own_b_and_coordinate():
    truth = changed(RUTILE, {"O": {"x": 0.315, "y": 0.315, "b": 3.0}})
    result = refined({"rutile": RUTILE}, scan({"rutile": truth}))
    atoms = result.summary["phases"][0]["atoms"]
    assert deviation(atoms["O"]["x"], 0.315) < 3
    assert deviation(atoms["O"]["b"], 3.0) < 3
    assert deviation(atoms["Ti"]["b"], 0.5) < 3
    assert atoms["O"]["x"]["uncertainty"] < 0.002
    assert codes(result) == ["b"]
    assert_nothing_changes(result)


def test_an_overall_b_keeps_the_shape_of_an_ellipsoid():
    def with_oxygen(shift):
        u = {"b": None, "u11": 0.012 + shift, "u22": 0.012 + shift, "u33": 0.006 + shift, "u12": -0.004}
        return {"rutile": changed(RUTILE, {"Ti": {"b": 0.5 + 8 * np.pi**2 * shift}, "O": u})}

    result = refined(with_oxygen(0.0), scan(with_oxygen(0.01)))
    oxygen = result.summary["phases"][0]["atoms"]["O"]
    assert added(result) == ["overall B"]
    assert oxygen["u33"]["value"] == pytest.approx(0.016, abs=5e-4)
    assert oxygen["u11"]["value"] - oxygen["u33"]["value"] == pytest.approx(0.006)
    assert oxygen["u12"]["value"] == pytest.approx(-0.004)
    assert_nothing_changes(result)


@pytest.mark.parametrize(
    ("phase", "axis", "ratio"), [(RUTILE, [1, 1, 0], 0.7), (RUTILE, [0, 0, 1], 0.6), (FLUORITE, [1, 1, 1], 0.65)]
)
def test_texture_is_found_with_its_axis(phase, axis, ratio):
    result = refined({"x": phase}, scan({"x": changed(phase, texture={"axis": axis, "march": ratio})}))
    assert f"axis: {axis}" in result.model_text
    assert result.summary["parameters"]["x.texture.march"]["value"] == pytest.approx(ratio, abs=0.01)
    assert codes(result)[0] == "texture"
    assert_nothing_changes(result)


@pytest.mark.parametrize(
    ("broadening", "code"),
    [
        ({"size": 400, "size_harmonics": {"y20": 0.25}}, "size-anisotropy"),
        ({"strain": 0.003, "strain_harmonics": {"y20": 0.4, "y44c": 0.2}}, "strain-anisotropy"),
    ],
)
def test_size_and_strain_by_direction_are_told_apart(broadening, code):
    result = refined({"rutile": RUTILE}, scan({"rutile": changed(RUTILE, broadening=broadening)}))
    assert codes(result)[0] == code
    assert result.summary["gof"] < 1.06
    assert_nothing_changes(result)


def test_a_zero_and_a_displacement_are_both_freed_when_the_data_tell_them_apart():
    result = refined({"rutile": RUTILE}, scan({"rutile": RUTILE}, zero=0.15, displacement=0.2))
    parameters = result.summary["parameters"]
    assert deviation(parameters["lab.zero"], 0.15) < 3
    assert deviation(parameters["rutile.cell.a"], 4.594) < 3
    assert parameters["rutile.cell.a"]["uncertainty"] < 5e-4


def test_a_results_model_takes_further_marks_and_other_data():
    result = refined({"rutile": RUTILE}, scan({"rutile": RUTILE}))
    marked = run_again(result, {("phases", "rutile", "atoms", "O", "x"): free(0.3048)}).summary["parameters"]
    assert marked.keys() == result.summary["parameters"].keys() | {"rutile.O.x"}
    textured = scan({"rutile": changed(RUTILE, texture={"axis": [0, 0, 1], "march": 0.7})})
    assert "texture" in added(run_again(result, data=textured))


def test_the_plan_looks_again_once_a_pin_is_taken_out():
    data = scan({"rutile": changed(RUTILE, {"O": {"x": 0.29, "y": 0.29}})})
    pinned = refined({"rutile": changed(RUTILE, {"O": {"x": {"value": 0.3048, "refine": False}}})}, data)
    again = run_again(pinned, {("phases", "rutile", "atoms", "O", "x", "refine"): None})
    assert deviation(again.summary["parameters"]["rutile.O.x"], 0.29) < 3


def test_a_vacancy_is_not_taken_for_texture():
    result = refined({"fluorite": FLUORITE}, scan({"fluorite": changed(FLUORITE, {"F": {"occupancy": 0.8}})}))
    assert "texture" not in added(result)
    assert "occupancy" in codes(result)


def test_a_b_with_bounds_alone_is_left_to_the_plan():
    bounded = changed(RUTILE, {"Ti": {"b": {"value": 2.0, "min": 0.1}}})
    parameters = refined({"rutile": bounded}, scan({"rutile": RUTILE})).summary["parameters"]
    assert deviation(parameters["rutile.Ti.b"], 0.5) < 3


def with_partner(phase, label, partner, **keys):
    """Half of a site goes to another element."""
    phase = changed(phase, {label: {"occupancy": 0.5}})
    phase["atoms"][partner] = phase["atoms"][label] | {"type": partner} | keys
    return phase


def test_no_atom_of_a_shared_site_gets_a_negative_b():
    start = with_partner(changed(RUTILE, {"Ti": {"b": 1.5}}), "Ti", "V", b=0.3)
    truth = with_partner(changed(RUTILE, {"Ti": {"b": 0.2}}), "Ti", "V")
    atoms = refined({"rutile": start}, scan({"rutile": truth})).summary["phases"][0]["atoms"]
    assert min(atom["b"]["value"] for atom in atoms.values()) > 0.049


def test_a_shared_site_is_not_split_around_a_pinned_atom():
    start = with_partner(RUTILE, "O", "F", x={"value": 0.3048, "refine": False})
    truth = with_partner(changed(RUTILE, {"O": {"x": 0.295, "y": 0.295}}), "O", "F")
    atoms = refined({"rutile": start}, scan({"rutile": truth})).summary["phases"][0]["atoms"]
    assert atoms["O"]["x"]["value"] == atoms["F"]["x"]["value"]
