import numpy as np
import pytest

import lamella
from lamella.search_match.library.starter import starter_cifs
from lamella_ui.analyses.result_page import result_html
from support.particle_cases import curve, listed_particle
from support.toolkit import model_of

CIFS = starter_cifs()
PLATINUM = CIFS["gold.cif"].replace(b"Au", b"Pt").replace(b"4.07825", b"3.92")


@pytest.mark.parametrize(("name", "b"), [("benzene", 0.4), ("pbs-895", 0.88), ("pbs-10nm", 0.88)])
def test_the_debye_equation_matches_the_reference_at_every_point(reference, name, b):
    table = np.loadtxt(reference / "total" / f"{name}.iq")
    for column, displacement in ((1, 0), (2, b)):
        phase, files = listed_particle(reference, name, displacement, method="debye")
        assert curve(phase, (0.01, 25, 0.01), files=files).y == pytest.approx(table[:, column], rel=1e-3)


@pytest.mark.parametrize(("name", "b"), [("benzene", 0.4), ("pbs-895", 0.88)])
def test_the_pair_distribution_matches_the_reference(reference, name, b):
    r, expected = np.loadtxt(reference / "total" / f"{name}.gr").T
    phase, files = listed_particle(reference, name, b)
    ours = curve(phase, (0, r[-1], 0.01), "G(r)", files, qmin=1, qmax=25).y
    assert ours == pytest.approx(expected, abs=0.005 * expected.max())


def fitted(reference, name, r_max, phase, files=None, **instrument):
    files = {path.name: path.read_bytes() for path in (reference / "total").glob("*cdse*")} | CIFS | (files or {})
    files["data.gr"] = (reference / "total" / f"measured-{name}.gr").read_bytes()
    pattern = {"file": "data.gr", "range": [1.5, r_max], "instrument": instrument}
    return lamella.run(model_of({"patterns": {"g": pattern}, "phases": {"p": phase}}, files))


def test_nickel_calibrates_the_instrument_on_which_platinum_particles_are_measured(reference, tmp_path):
    nickel = fitted(reference, "ni-xray", 30, {"kind": "crystal", "file": "nickel.cif"})
    assert nickel.summary["parameters"]["p.cell.a"]["value"] == pytest.approx(3.525, abs=0.002)
    assert nickel.summary["rwp"] <= 4
    sphere = {"kind": "particle", "file": "pt.cif", "shape": "sphere", "size": 25}
    files = {"pt.cif": PLATINUM}
    for instrument in ({"qdamp": 0.04, "qbroad": 0.017}, {"file": "g-instrument.yaml"}):
        result = fitted(reference, "pt-nano", 35, sphere, files | dict(nickel.extras), **instrument)
        assert result.summary["parameters"]["p.size"]["value"] == pytest.approx(36, abs=4)
    result.write(tmp_path)
    assert "Size of the sphere" in result_html(lamella.Result.read(tmp_path))
    again = lamella.load_model(tmp_path / "model.yaml").edited({("analysis", "iterations"): 0})
    assert lamella.run(again).summary["rwp"] == pytest.approx(result.summary["rwp"], rel=1e-3)


def test_nickel_by_neutrons_is_on_an_absolute_scale(reference):
    parameters = fitted(reference, "ni-neutron", 30, {"kind": "crystal", "file": "nickel.cif"}).summary["parameters"]
    assert parameters["p.cell.a"]["value"] == pytest.approx(3.5268, abs=0.001)
    assert parameters["g.scale.p"]["value"] == pytest.approx(1, abs=0.05)


def test_the_cadmium_selenide_cluster_fits(reference):
    result = fitted(reference, "cdse", 20, {"kind": "particle", "file": "cdse.xyz"}, qmin=1, qmax=20, qdamp=0.06)
    assert result.summary["rwp"] <= 11
