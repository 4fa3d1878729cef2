"""ZrP₂O₇ in its 3 × 3 × 3 cell, with a seeded Pbca distortion of rigid ZrO₆ (Lewis 2018, chapter 4)."""

import functools

import numpy as np

import lamella
from lamella.formats.cif.structure import read_structure
from lamella.symmetry.naming import subgroup_from
from lamella.symmetry.rigid_modes import modes_with
from support.mode_cases import FLIGHT, SYNCHROTRON
from support.toolkit import columns, model_of

SHIFT = 0.2
"""In Å: the root mean square displacement of an atom."""
SCANS = {  # both end at d = 1.2 Å
    "xray": ({"instrument": SYNCHROTRON | {"wavelength": 0.8013}}, (3, 39, 0.004), 200_000, 500),
    "tof": ({"instrument": FLIGHT, "axis": "tof"}, (57_900, 113_900, 16), 30_000, 400),
}


def parent_file(reference):
    return {"parent.cif": (reference / "modes/thesis/zrp2o7_pa3.cif").read_bytes()}


def modes_in(reference, group, rigid):
    parent = read_structure(parent_file(reference)["parent.cif"], "parent.cif")
    return modes_with(parent, subgroup_from(parent, group, 3 * np.eye(3), np.zeros(3)), rigid)


@functools.cache
def distorted(reference, seed):
    modes = modes_in(reference, "Pbca", ["Zr"])
    sizes = np.random.default_rng(seed).normal(size=len(modes.labels))
    sizes *= [not label.site.endswith("breathing") for label in modes.labels]
    sizes *= SHIFT * np.sqrt(len(modes.cell)) / np.linalg.norm(modes.vectors @ sizes)
    return {
        "kind": "distorted",
        "parent": "parent.cif",
        "space_group": "Pbca",
        "basis": "3a,3b,3c",
        "rigid": ["Zr"],
        "cell": {"a": 24.744, "b": 24.726, "c": 24.751},
        "amplitudes": {label.name: float(size) for label, size in zip(modes.labels, sizes, strict=True)},
    }


def child_cif(reference, seed):
    document = {"phases": {"true": distorted(reference, seed)}, "analysis": {"kind": "modes"}}
    return lamella.run(model_of(document, parent_file(reference))).outputs()["structures.cif"]


def target_model(reference, seed):
    search = {"kind": "mode-search", "target": "child.cif", "rigid": ["Zr"], "tolerance": 0.02}
    document = {"phases": {"parent": {"kind": "crystal", "file": "parent.cif"}}, "analysis": search}
    return model_of(document, parent_file(reference) | {"child.cif": child_cif(reference, seed)})


def search_model(reference, seed):
    random = np.random.default_rng(seed)
    files = parent_file(reference)
    for name, (pattern, span, top, background) in SCANS.items():
        truth = {"patterns": {name: pattern}, "phases": {"true": distorted(reference, seed)}}
        curve = lamella.simulate(model_of(truth, parent_file(reference)), span)
        counts = random.poisson(curve.y / curve.y.max() * top + background)
        files[f"{name}.xye"] = columns(curve.x, counts, np.sqrt(counts))
    document = {
        "patterns": {name: {"file": f"{name}.xye", **scan[0]} for name, scan in SCANS.items()},
        "phases": {"parent": {"kind": "crystal", "file": "parent.cif"}},
        "analysis": {"kind": "subgroup-search", "basis": "3a,3b,3c", "rigid": ["Zr"], "strategy": "pruned"},
    }
    return model_of(document, files)
