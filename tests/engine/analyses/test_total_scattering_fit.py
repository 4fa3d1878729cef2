"""With a measured pattern, the curves of total scattering are those of the refined phases."""

import io
import json

import numpy as np
import pytest

import lamella

START = 3.49
REFINED = 3.5249
"""From the independent fit in the README of the data."""


@pytest.mark.parametrize(("fit", "edge"), [(True, REFINED), (False, START)])
def test_the_first_peak_of_nickel_follows_the_fit_unless_that_is_turned_off(reference, fit, edge):
    atoms = {"Ni": {"type": "Ni", "x": 0, "y": 0, "z": 0, "b": 0.45}}
    model = {
        "patterns": {"pdf": {"file": "ni.gr", "range": [1.5, 8]}},
        "phases": {"nickel": {"kind": "crystal", "space_group": "F m -3 m", "cell": {"a": START}, "atoms": atoms}},
        "analysis": {"kind": "total-scattering", "fit": fit, "q": [0.1, 25, 0.1], "r": [2, 3, 0.002]},
    }
    files = {"ni.gr": (reference / "total/measured-ni-xray.gr").read_bytes(), "model.yaml": json.dumps(model).encode()}
    result = lamella.run(lamella.read_model("model.yaml", lamella.NamedFiles(files)))
    r, pairs = np.loadtxt(io.BytesIO(result.extras["pair-distribution.csv"]), delimiter=",", skiprows=1).T
    assert r[pairs.argmax()] == pytest.approx(edge / np.sqrt(2), abs=0.008)
    assert bool(result.summary["patterns"]) == fit
