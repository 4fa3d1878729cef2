"""Measured and simulated mixtures for search-match. A search gets the pattern and the wavelength, and nothing else."""

import json
import re

import numpy as np

import lamella
from lamella.analyses.identify.preparation import search_for
from lamella.crystallography.cell import NAMES, Lattice
from lamella.formats.cif.structure import read_structure
from lamella.model.build import build
from lamella.search_match.library.starter import starter_cifs
from support.toolkit import columns, model_of

MEASURED = {  # the weighed per cent by formula; None where it was not weighed
    "cpd-1h.prn": {"Al2O3": 35.12, "CaF2": 34.69, "ZnO": 30.19},
    "cpd-1e.prn": {"Al2O3": 55.12, "CaF2": 29.62, "ZnO": 15.25},
    "cpd-1a.prn": {"Al2O3": 1.15, "CaF2": 94.81, "ZnO": 4.04},
    "cpd-2.prn": {"Al2O3": 21.27, "CaF2": 22.53, "ZnO": 19.94, "MgO2H2": 36.26},
    "tio2-20nm.xy": {"TiO2": None},
    "sio250.xy": {"Al2O3": None},
    "NiO_0p7028-La(OH)3_0p1010-ZnO_0p2000--8min.xrdml": {"NiO": 70.0, "ZnO": 19.9},
    "TiO2_0p4009-ZnO_0p6010--8min.xrdml": {"TiO2": 40.0, "ZnO": 60.0},
    "Li2CO3_0p9001-ZrO2_0p1000--8min.xrdml": {"Li2CO3": 90.0, "ZrO2": 10.0},
    "NiO_0p3035-Bi2O3_0p3016-Li2CO3_0p3997--8min.xrdml": {"NiO": 30.2, "Bi2O3": 30.0, "Li2CO3": 39.8},
    "V2O5_0p1012-In2O3_0p2008-TiO2_0p7001--8min.xrdml": {"V2O5": 10.1, "In2O3": 20.0, "TiO2": 69.9},
    "V2O5_0p7006-MnCO3_0p3001--2min.xrdml": {"V2O5": 70.0, "MnCO3": 30.0},
}
DENSITY = {"corundum": 3.985, "fluorite": 3.181, "zincite": 5.68, "anatase": 3.893, "gold": 19.29}
COPPER_TUBE = {"wavelength": "CuKa"}
LAB = {"wavelength": "CuKa", "profile": {"u": 0.003, "w": 0.004, "x": 0.03, "y": 0.01}, "asymmetry": 0.03}
SPAN = (10, 100, 0.02)


def elements(formula):
    """Hydrogen aside, which many entries leave out."""
    return frozenset(re.findall("[A-Z][a-z]?", formula)) - {"H", "D"}


def starter_mixture(weights, instrument=COPPER_TUBE, profile=None, span=(10, 90, 0.02), **keys):
    phases = {name: {"kind": "crystal", "file": f"{name}.cif", **keys} for name in weights}
    scales = {name: weight / DENSITY[name] for name, weight in weights.items()}
    pattern = {"instrument": instrument | {"profile": profile or {"w": 0.006, "y": 0.04}}, "scales": scales}
    return lamella.simulate(model_of({"patterns": {"x": pattern}, "phases": phases}, starter_cifs()), span)


def search_model(data, instrument=COPPER_TUBE, **keys):
    document = {"patterns": {"x": {"file": "x.xy", "instrument": instrument}}, "analysis": {"kind": "identify", **keys}}
    return model_of(document, {"x.xy": data})


def measured_model(reference, name, library):
    pattern = {"file": name}
    if not name.endswith(".xrdml"):
        pattern["instrument"] = COPPER_TUBE
    document = {"patterns": {"data": pattern}, "analysis": {"kind": "identify", "library": str(library)}}
    model = model_of(json.dumps(document))
    return type(model)(model.name, model.text, model.section, lamella.FolderFiles(reference / "search/patterns"), {})


def _disturbed(structure, file, random):
    """Cell lengths off by σ = 0.4 % together and 0.15 % each, sizes from 200 Å, and in one of three a texture."""
    free_lengths = [axis for axis in Lattice.of(structure.group).free if axis < 3]
    factors = 1 + random.normal(0, 0.004) + random.normal(0, 0.0015, 3)
    phase = {
        "kind": "crystal",
        "file": file,
        "cell": {NAMES[axis]: float(structure.cell[axis] * factors[axis]) for axis in free_lengths},
        "broadening": {"size": 200 * 15 ** random.random(), "strain_gauss": random.uniform(1e-4, 0.003)},
    }
    if random.random() < 1 / 3:
        phase["texture"] = {
            "axis": np.eye(3, dtype=int)[random.integers(3)].tolist(),
            "march": random.uniform(0.7, 1.3),
        }
    return phase


def simulated_mixture(library, entries, seed):
    """One to five entries drawn evenly from the whole library, each 10 % by weight or more. Gives a model and them."""
    random = np.random.default_rng(seed)
    chosen = [entries[index] for index in random.choice(len(entries), 1 + seed % 5, replace=False)]
    weights = 0.1 + (1 - 0.1 * len(chosen)) * random.dirichlet(np.ones(len(chosen)))
    files = {f"{index}.cif": library.cif(entry.file) for index, entry in enumerate(chosen)}
    phases = {file: _disturbed(read_structure(content, file), file, random) for file, content in files.items()}
    scales = {file: weight / entry.density for file, weight, entry in zip(files, weights, chosen, strict=True)}
    pattern = {"instrument": LAB | {"displacement": random.normal(0, 0.05)}, "scales": scales}
    curve = lamella.simulate(model_of({"patterns": {"x": pattern}, "phases": phases}, files), SPAN)
    data = columns(curve.x, random.poisson(curve.y / curve.y.max() * 30_000 + 60 + 1500 / curve.x))
    return search_model(data), chosen


def same_phase(first, second):
    """Libraries hold one phase many times: the same elements and symmetry, in a cell of nearly the same volume."""
    same_elements = set(first.elements.split()) - {"H"} == set(second.elements.split()) - {"H"}
    return same_elements and first.space_group == second.space_group and abs(first.volume / second.volume - 1) < 0.05


def scored(library, entries, seed):
    """The true entries, the search, and for each pair whether the match or one of its likes is that phase."""
    model, truth = simulated_mixture(library, entries, seed)
    search = search_for(build(model), library)
    search.run(lambda _: None)
    hits = np.zeros((len(truth), len(search.matches)), dtype=bool)
    for row, true_entry in enumerate(truth):
        for column, match in enumerate(search.matches):
            hits[row, column] = any(same_phase(entry, true_entry) for entry in (match.guess.entry, *match.alike))
    return truth, search, hits
