import csv
import io

import numpy as np
import pytest

import lamella
from lamella.model.simulation import prepare
from support.toolkit import counts, derivative_errors, diamond, fit, model_of

SPAN = (12, 90, 0.02)
SULFATE = {
    "S": (0.065, 0.25, 0.684),
    "O1": (-0.092, 0.25, 0.595),
    "O2": (0.193, 0.25, 0.543),
    "O3": (0.081, 0.027, 0.809),
}
CELL = {"a": 8.48, "b": 5.40, "c": 6.96}


def anglesite(moved=(0, 0, 0), **keys):
    places = {"Ca": (0.188, 0.25, 0.167), **{label: np.add(place, moved) for label, place in SULFATE.items()}}
    atoms = {
        label: {"type": label.rstrip("123"), **dict(zip("xyz", map(float, place), strict=True))}
        for label, place in places.items()
    }
    phase = {"kind": "crystal", "space_group": "Pnma", "cell": dict(CELL), "atoms": atoms, **keys}
    return {"patterns": {"lab": {"instrument": {"wavelength": "CuKa"}}}, "phases": {"p": phase}}


@pytest.fixture(scope="module")
def data():
    return counts(lamella.simulate(model_of(anglesite()), SPAN))


def bonds(result, kind):
    return [bond["value"] for bond in result.summary["phases"][0][kind] if bond["atoms"][kind == "angles"] == "S"]


def table(result):
    return list(csv.DictReader(io.StringIO(result.extras["lab-reflections.csv"].decode())))


def test_distances_and_their_esds_follow_from_the_coordinates():
    atoms = {"Ti": {"type": "Ti", "x": 0, "y": 0, "z": 0}, "O": {"type": "O", "x": 0.305, "y": 0.305, "z": 0}}
    document = anglesite(space_group=136, cell={"a": 4.59, "c": 2.96}, atoms=atoms, refine=["coordinates"])
    [phase] = fit(document, counts(lamella.simulate(model_of(document), SPAN))).summary["phases"]
    x = phase["atoms"]["O"]["x"]
    a = phase["cell"]["a"]["value"]
    equatorial, apical = (bond for bond in phase["distances"] if bond["atoms"] == ["Ti", "O"])
    assert (equatorial["count"], apical["count"]) == (4, 2)
    assert [apical["value"], apical["esd"]] == pytest.approx(
        [np.sqrt(2) * a * x[key] for key in ("value", "esd")], rel=0.01
    )
    assert phase["bond_valence_sums"]["Ti"]["valence"] == 4
    assert phase["bond_valence_sums"]["Ti"]["value"] == pytest.approx(2 * phase["bond_valence_sums"]["O"]["value"])


def test_only_a_distance_that_the_fit_measured_has_an_esd():
    """O is held at its free x. Mg and Ti stand where symmetry puts them, and so the cell measures their distance."""
    atoms = {
        "Mg": {"type": "Mg", "x": 0, "y": 0, "z": 0.5},
        "Ti": {"type": "Ti", "x": 0, "y": 0, "z": 0},
        "O": {"type": "O", "x": {"value": 0.305, "refine": False}, "y": 0.305, "z": 0},
    }
    document = anglesite(space_group=136, cell={"a": 4.59, "c": 3.4}, atoms=atoms) | {"analysis": {"plan": "basic"}}
    [phase] = fit(document, counts(lamella.simulate(model_of(document), SPAN))).summary["phases"]
    to_oxygen = [bond for bond in (*phase["distances"], *phase["angles"]) if "O" in bond["atoms"]]
    assert len(to_oxygen) > 4
    assert {(bond["esd"], bond["uncertainty"]) for bond in to_oxygen} == {(None, None)}
    [between_metals] = (bond for bond in phase["distances"] if bond["atoms"] == ["Ti", "Mg"])
    assert between_metals["esd"] == pytest.approx(phase["cell"]["c"]["esd"] / 2)
    assert {total["esd"] for total in phase["bond_valence_sums"].values()} == {None}


def test_tight_restraints_make_a_regular_tetrahedron(data):
    restraints = [
        {"distance": ["S", "O"], "value": 1.5, "esd": 1e-5},
        {"angle": ["O", "S", "O"], "value": 109.471, "esd": 1e-3},
    ]
    result = fit(anglesite(refine=["coordinates"], restraints=restraints), data)
    assert bonds(result, "distances") == pytest.approx([1.5] * 3, abs=1e-3)
    assert bonds(result, "angles") == pytest.approx([109.471] * len(bonds(result, "angles")), abs=0.1)


def test_a_rigid_body_on_a_mirror_moves_back_whole_and_runs_again(data):
    document = anglesite((0.015, 0, -0.02), rigid_bodies={"SO4": {"atoms": list(SULFATE)}})
    result = fit(document, data)
    assert {name for name in result.summary["parameters"] if "SO4" in name} == {
        f"p.SO4.{motion}" for motion in ("move_x", "move_z", "turn_y")
    }
    atoms = result.summary["phases"][0]["atoms"]
    assert np.array([[atoms[label][axis]["value"] for axis in "xyz"] for label in SULFATE]) == pytest.approx(
        np.array(list(SULFATE.values())), abs=5e-4
    )
    again = model_of(result.model_text, dict(result.inputs)).edited({("analysis", "iterations"): 0})
    assert lamella.run(again).summary["rwp"] == pytest.approx(result.summary["rwp"], rel=1e-5)


def test_a_rigid_body_keeps_its_shape_under_any_turn_and_change_of_cell():
    body = {"b": {"atoms": list(SULFATE), "refine": ["translation", "rotation"]}}
    cell = {
        key: {"value": value, "refine": True} for key, value in {**CELL, "alpha": 95, "beta": 80, "gamma": 100}.items()
    }
    model = model_of(anglesite(space_group="P1", cell=cell, rigid_bodies=body))
    setup = prepare(model)
    phase = setup.components[0].phase
    values = setup.registry.start()

    def shape():
        cartesian = phase.atoms.positions(values).value[1:] @ phase.lattice.directions(values).axes.T
        return np.linalg.norm(cartesian[:, None] - cartesian, axis=2)

    before = shape()
    for index, parameter in enumerate(setup.registry.parameters):
        values.vector[index] += (
            70 if "turn" in parameter.name else 0.4 * (".cell." in parameter.name or "move" in parameter.name)
        )
    assert shape() == pytest.approx(before, abs=1e-9)
    assert max(derivative_errors(model, (12, 50, 0.02)).values()) < 5e-3


@pytest.mark.parametrize("method", ["pawley", "lebail"])
def test_free_intensities_find_the_cell_and_the_intensities_of_the_structure(data, method):
    document = anglesite()
    document["phases"]["p"] = {
        "kind": "pawley",
        "method": method,
        "space_group": "Pnma",
        "cell": {"a": 8.485, "b": 5.397, "c": 6.964},
    }
    result = fit(document, data)
    rietveld = fit(anglesite(), data)
    assert {key: result.summary["phases"][0]["cell"][key]["value"] for key in CELL} == pytest.approx(CELL, abs=3e-4)
    assert result.summary["gof"] < 1.05
    assert result.summary["phases"][0]["weight_percent"] is None
    strongest = [max(table(fitted)[:12], key=lambda row: float(row["calculated"])) for fitted in (result, rietveld)]
    assert float(strongest[0]["calculated"]) == pytest.approx(float(strongest[1]["calculated"]), rel=0.01)
    assert float(strongest[0]["esd"]) < 0.02 * float(strongest[0]["calculated"])


def test_r_bragg_is_small_for_the_true_structure_and_large_for_a_wrong_one(data):
    documents = [anglesite(moved) | {"analysis": {"plan": "basic"}} for moved in ((0, 0, 0), (0.02, 0, 0))]
    true, wrong = (fit(document, data).summary["patterns"]["lab"]["r_bragg"]["p"] for document in documents)
    assert true < 1.5 < 8 < wrong


def test_restarts_escape_a_false_minimum_and_do_not_depend_on_the_number_of_processes():
    def pair(z, **analysis):
        atoms = {"Ba": {"type": "Ba", "x": 0, "y": 0, "z": 0}, "Br": {"type": "Br", "x": 0.5, "y": 0.5, "z": z}}
        return {**anglesite(space_group="P4/mmm", cell={"a": 4, "c": 14}, atoms=atoms), "analysis": analysis}

    files = {"d": counts(lamella.simulate(model_of(pair(0.37)), (10, 70, 0.03)))}
    start = {"value": 0.09, "min": 0.05, "max": 0.45, "refine": True}
    assert lamella.run(model_of(pair(start), files, "d")).summary["gof"] > 5
    alone, spread = (
        lamella.run(model_of(pair(start, restarts=5), files, "d"), processes=count).summary for count in (1, 2)
    )
    assert alone["parameters"]["p.Br.z"]["value"] == pytest.approx(0.37, abs=1e-3)
    assert spread["restarts"]["rwp"] == pytest.approx(alone["restarts"]["rwp"], rel=1e-7)
    assert spread["parameters"]["p.Br.z"] == pytest.approx(alone["parameters"]["p.Br.z"], rel=1e-7)


@pytest.mark.parametrize("chained", [True, False])
def test_a_series_follows_a_probability_and_survives_a_bad_file(chained, tmp_path):
    files = {f"t{pa}.xy": counts(lamella.simulate(model_of(diamond(pa)), (35, 100, 0.04))) for pa in (0.6, 0.7, 0.8)}
    steps = [{"file": name, "at": 100 * number} for number, name in enumerate(files, 1)]
    steps.insert(2, {"file": "bad.xy", "at": 250})
    document = {**diamond(), "analysis": {"kind": "series", "patterns": steps, "variable": "T (K)", "chained": chained}}
    lamella.run(model_of(document, {**files, "bad.xy": b"no data"})).write(tmp_path)
    result = lamella.Result.read(tmp_path)
    rows = list(csv.DictReader(io.StringIO(result.extras["series.csv"].decode())))
    assert [(float(row["T (K)"]), round(float(row["pa"]), 2)) for row in rows] == [(100, 0.6), (200, 0.7), (300, 0.8)]
    assert len(result.curves) == 3
    assert "Step 3 bad.xy is left out" in result.summary["warnings"][0]
    lamella.check(lamella.load_model(tmp_path / "model.yaml"))


def bonding(group, cell, atoms):
    atoms = {label: dict(zip(("type", "x", "y", "z"), atom, strict=True)) for label, atom in atoms.items()}
    phase = {"kind": "crystal", "space_group": group, "cell": cell, "atoms": atoms}
    document = {"patterns": {"lab": {"instrument": {"wavelength": 1.5}}}, "phases": {"x": phase}}
    data = counts(lamella.simulate(model_of(document), (15, 60, 0.02)))
    return fit(document, data).summary["phases"][0]


def test_valence_sums_of_spinel_and_cuprite_come_near_the_charges():
    spinel = {"Mg": ("Mg", *[0.125] * 3), "Al": ("Al", *[0.5] * 3), "O": ("O", *[0.2624] * 3)}
    sums = bonding("F d -3 m:2", {"a": 8.084}, spinel)["bond_valence_sums"]
    assert [sums[label]["value"] for label in spinel] == pytest.approx([2, 3, 2], abs=0.2)
    cuprite = bonding("P n -3 m:2", {"a": 4.27}, {"Cu": ("Cu", 0, 0, 0), "O": ("O", *[0.25] * 3)})
    assert cuprite["bond_valence_sums"]["Cu"]["valence"] == 1


def test_hydrogen_is_no_anion_in_a_hydroxide_and_hides_no_bond():
    atoms = {"Ca": ("Ca", 0, 0, 0), "O": ("O", 1 / 3, 2 / 3, 0.234), "H": ("H", 1 / 3, 2 / 3, 0.426)}
    phase = bonding("P -3 m 1", {"a": 3.592, "c": 4.906}, atoms)
    assert phase["bond_valence_sums"].keys() == {"Ca"}
    assert phase["bond_valence_sums"]["Ca"]["value"] == pytest.approx(2, abs=0.1)
    assert {tuple(bond["atoms"]) for bond in phase["distances"]} >= {("O", "Ca"), ("O", "H")}
    assert ("Ca", "H") not in {tuple(bond["atoms"]) for bond in phase["distances"]}
