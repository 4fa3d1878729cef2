"""Measured and simulated mixtures for search-match. A search gets the pattern and the wavelength, and nothing else."""

import json
import re

import numpy as np

import lamella
from lamella.analyses.identify.preparation import search_for
from lamella.crystallography.cell import NAMES, Lattice
from lamella.formats.cif.structure import read_structure
from lamella.model.build import build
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


def elements(formula):
    """Hydrogen aside, which many entries leave out."""
    return frozenset(re.findall("[A-Z][a-z]?", formula)) - {"H", "D"}


def measured_model(reference, name, library):
    pattern = {"file": name, **({} if name.endswith(".xrdml") else {"instrument": {"wavelength": "CuKa"}})}
    document = {"patterns": {"data": pattern}, "analysis": {"kind": "identify", "library": str(library)}}
    model = model_of(json.dumps(document))
    return type(model)(model.name, model.text, model.section, lamella.FolderFiles(reference / "search/patterns"), {})


LAB = {"wavelength": "CuKa", "profile": {"u": 0.003, "w": 0.004, "x": 0.03, "y": 0.01}, "asymmetry": 0.03}
SPAN = (10, 100, 0.02)


def _disturbed(structure, file, random):
    """Cell lengths off by σ = 0.4 % together and 0.15 % each, sizes from 200 Å, and in one of three a texture."""
    lengths = [at for at in Lattice.of(structure.group).free if at < 3]
    factors = 1 + random.normal(0, 0.004) + random.normal(0, 0.0015, 3)
    phase = {
        "kind": "crystal",
        "file": file,
        "cell": {NAMES[at]: float(structure.cell[at] * factors[at]) for at in lengths},
        "broadening": {"size": 200 * 15 ** random.random(), "strain_gauss": random.uniform(1e-4, 0.003)},
    }
    if random.random() < 1 / 3:
        phase["texture"] = {
            "axis": np.eye(3, dtype=int)[random.integers(3)].tolist(),
            "march": random.uniform(0.7, 1.3),
        }
    return phase


def simulated_mixture(library, cards, seed):
    """One to five entries drawn evenly from the whole library, each 10 % by weight or more. Gives a model and them."""
    random = np.random.default_rng(seed)
    chosen = [cards[at] for at in random.choice(len(cards), 1 + seed % 5, replace=False)]
    weights = 0.1 + (1 - 0.1 * len(chosen)) * random.dirichlet(np.ones(len(chosen)))
    files = {f"{at}.cif": library.cif(card.file) for at, card in enumerate(chosen)}
    phases = {file: _disturbed(read_structure(content, file), file, random) for file, content in files.items()}
    scales = {file: weight / card.density for file, weight, card in zip(files, weights, chosen, strict=True)}
    pattern = {"instrument": LAB | {"displacement": random.normal(0, 0.05)}, "scales": scales}
    curve = lamella.simulate(model_of({"patterns": {"x": pattern}, "phases": phases}, files), SPAN)
    data = columns(curve.x, random.poisson(curve.y / curve.y.max() * 30_000 + 60 + 1500 / curve.x))
    document = {
        "patterns": {"x": {"file": "x", "instrument": {"wavelength": "CuKa"}}},
        "analysis": {"kind": "identify"},
    }
    return model_of(document, {"x": data}), chosen


def same_phase(first, second):
    """Libraries hold one phase many times: the same elements and symmetry, in a cell of nearly the same volume."""
    kind = [(set(one.elements.split()) - {"H"}, one.space_group) for one in (first, second)]
    return kind[0] == kind[1] and abs(first.volume / second.volume - 1) < 0.05


def scored(library, cards, seed):
    """The true entries, the search, and for each pair whether the match or one of its likes is that phase."""
    model, truth = simulated_mixture(library, cards, seed)
    search = search_for(build(model), library)
    search.run(lambda _: None)
    groups = [(one.guess.candidate.card, *one.alike) for one in search.matches]
    hits = [[any(same_phase(card, true) for card in group) for group in groups] for true in truth]
    return truth, search, np.array(hits, dtype=bool).reshape(len(truth), len(groups))
