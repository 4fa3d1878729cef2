"""The cases of the symmetry searches. A search sees only the data, the instrument and the parent.

The thesis's patterns (Lewis 2018) are not public, so those of WO₃ and Bi₂Sn₂O₇ are simulated over its ranges.
"""

import functools
import json

import numpy as np

import lamella
from support.toolkit import columns

LAB = {
    "radiation": "xray",
    "wavelength": "CuKa1",
    "geometry": "bragg-brentano",
    "profile": {"u": 0.004, "v": -0.002, "w": 0.004, "x": 0.03, "y": 0.02},
}
SYNCHROTRON = {
    "radiation": "xray",
    "wavelength": 0.82644,
    "geometry": "debye-scherrer",
    "polarization": 0.95,
    "profile": {"u": 0.0004, "v": 0, "w": 0.00006, "x": 0.02, "y": 0.003},
}
FLIGHT = {
    "radiation": "neutron",
    "two_theta": 168.3,
    "difc": 48250,
    "profile": {"kind": "back-to-back", "alpha1": 0.2, "beta0": 0.028, "beta1": 0.005, "sigma1": 500, "gamma1": 10},
}

# Each pattern is its instrument, its (start, stop, step), and the counts of its top and of its background.
LAB_SCAN = (LAB, (10, 140, 0.02), 10_000, 80)
WO3_SCANS = {"xray": LAB_SCAN, "tof": (FLIGHT, (40_000, 102_400, 16), 4_000, 200)}
PYROCHLORE_SCANS = {
    "xray": (SYNCHROTRON, (3.5, 40, 0.003), 200_000, 800),
    "tof": (FLIGHT, (58_300, 125_000, 20), 30_000, 800),
}

WO3_HT = {  # after Vogt, Woodward and Hunter, J. Solid State Chem. 144 (1999) 209; the cell is the thesis's
    "space_group": "P 4/n c c:2",
    "cell": {"a": 5.27591, "c": 7.84625},
    "atoms": {
        "W": {"type": "W", "x": 0.25, "y": 0.25, "z": 0.2832, "b": 1.5},
        "O1": {"type": "O", "x": 0.25, "y": 0.25, "z": 0.003, "b": 2.5},
        "O2": {"type": "O", "x": 0.025, "y": -0.025, "z": 0.25, "b": 2.5},
    },
}
WO3_RT = {
    "file": "wo3_p21n.cif",
    "atoms": {"W1": {"b": 0.5}, "W2": {"b": 0.5}, **{f"O{number}": {"b": 0.9} for number in range(1, 7)}},
}
SIMULATED = {
    "wo3-rt": (WO3_RT, WO3_SCANS),
    "wo3-ht": (WO3_HT, {"xray": LAB_SCAN}),
    "bi2sn2o7-alpha": ({"file": "bi2sn2o7_alpha_cc.cif"}, PYROCHLORE_SCANS),
    "bi2sn2o7-beta": ({"file": "bi2sn2o7_beta_aba2.cif"}, PYROCHLORE_SCANS),
}
PARENTS = {
    "wo3-rt": "thesis/wo3_pm3m.cif",
    "wo3-ht": "thesis/wo3_pm3m.cif",
    "bi2sn2o7-alpha": "thesis/bi2sn2o7_gamma_fd3m.cif",
    "bi2sn2o7-beta": "thesis/bi2sn2o7_gamma_fd3m.cif",
    "lamno3": "isodistort/lamno3_parent.cif",
}
CHILDREN = {
    "wo3-rt": {"basis": "2a,2b,2c"},
    "wo3-ht": {"basis": "(-1,1,0),(-1,-1,0),(0,0,2)", "space_group": "P4"},
    "bi2sn2o7-alpha": {"basis": "(0,0,2),(-1,-1,0),(1,-1,0)"},
    "bi2sn2o7-beta": {"basis": "(0,0,2),(-1,-1,0),(1,-1,0)"},
    "lamno3": {"basis": "2a,2b,2c"},
}
ANSWERS = {  # the space group's number, and its displacive modes
    "wo3-rt": (14, 24),
    "wo3-ht": (130, 3),
    "bi2sn2o7-alpha": (9, 66),
    "bi2sn2o7-beta": (41, 64),
    "lamno3": (62, 7),
}


def _model(document, files):
    return lamella.read_model("model.yaml", lamella.NamedFiles({**files, "model.yaml": json.dumps(document).encode()}))


@functools.cache
def _noiseless(reference, case, name):
    phase, scans = SIMULATED[case]
    instrument, span, top, background = scans[name]
    files = {}
    if "file" in phase:
        files[phase["file"]] = (reference / "modes/thesis" / phase["file"]).read_bytes()
    document = {"patterns": {name: _pattern(instrument)}, "phases": {"true": {"kind": "crystal", **phase}}}
    pattern = lamella.simulate(_model(document, files), span)
    return pattern.x, pattern.y / pattern.y.max() * top + background


def _pattern(instrument):
    if "difc" in instrument:
        return {"instrument": instrument, "axis": "tof"}
    return {"instrument": instrument}


@functools.cache
def case_data(reference, case, seed):
    """The `patterns` section, and the files that it names."""
    if case == "lamno3":
        instrument = {"radiation": "neutron", "wavelength": 1.2272, "geometry": "debye-scherrer"}
        patterns = {"neutron": {"file": "3t2.dat", "range": [10, 125], "instrument": instrument}}
        return patterns, {"3t2.dat": (reference / "modes/powder/lamno3_rt_3t2.dat").read_bytes()}
    _, scans = SIMULATED[case]
    random = np.random.default_rng(seed)
    patterns = {}
    files = {}
    for name, (instrument, *_) in scans.items():
        x, y = _noiseless(reference, case, name)
        counts = random.poisson(y)
        patterns[name] = {"file": f"{name}.xye", **_pattern(instrument)}
        files[f"{name}.xye"] = columns(x, counts, np.sqrt(np.maximum(counts, 1)))
    return patterns, files


def search_model(reference, case, seed=1, analysis=None):
    """`seed` draws the noise. `analysis` is the whole section, such as {"kind": …, **CHILDREN[case], "seed": seed}."""
    patterns, files = case_data(reference, case, seed)
    document = {"patterns": patterns, "phases": {"parent": {"kind": "crystal", "file": "parent.cif"}}}
    parent = (reference / "modes" / PARENTS[case]).read_bytes()
    return _model({**document, "analysis": analysis or {"kind": "refine"}}, {**files, "parent.cif": parent})
