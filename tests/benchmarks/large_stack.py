"""A model the size of La₂O₂Cu₀.₆₆₇Mn₀.₆₆₇Se₂ in section 5.5 of Lewis's thesis (Durham, 2018), on simulated data.

The cell, the numbers of atoms, the transitions and the wavelength are the thesis's. The sites are idealised.
"""

import time

import numpy as np
from harness import Case

import lamella
from support.toolkit import counts, fit, free, model_of

WAVELENGTH = 0.6355792
SPAN = (2, 40, 0.004)
TRUTH = {"a": 5.7412, "b": 28.697, "cu_height": 8.80, "mn_height": 9.12, "la": 1.23, "se_cu": 1.49, "se_mn": 1.66}
TRUTH |= {"b_la": 0.4, "b_o": 0.7, "b_se": 0.6, "b_metal": 1.1}
START = {"a": 5.7420, "b": 28.693, "cu_height": 8.802, "mn_height": 9.121, "la": 1.20, "se_cu": 1.52, "se_mn": 1.62}
START |= dict.fromkeys(("b_la", "b_o", "b_se", "b_metal"), 0.8)
ORDER = ["Cu1", "Mn2", "Mn3", "Cu4", "Mn5", "Mn6"]


def layer(metal, parity, random):
    """Ten subcells of a selenide sheet and the oxide sheet above it. Every atom is a little off its ideal site."""
    atoms = []
    name = metal.lower()

    def add(kind, x, y, z, b):
        dx, dy, dz = random.normal(0, 0.02, 3).tolist()
        place = {"x": x / 4 + dx / TRUTH["a"], "y": y / 20 + dy / TRUTH["b"], "z": f"{z} + {dz:.4f}"}
        atoms.append({"type": kind, **place, "b": b})

    middle = TRUTH[f"{name}_height"] / 2
    for x, y in [(x, y) for y in range(0, 20, 2) for x in (0, 2)]:
        checker = (x + y) // 2 % 2
        if metal == "Cu" or checker == (parity + y // 10) % 2:
            add(metal, x + 1, y + 1, middle, "b_metal")
        add("O", x + 1, y + 1, 0, "b_o")
        add("Se", x, y, f"{middle} {'+-'[checker]} se_{name}", "b_se")
        add("La", x, y, f"{'+-'[checker]}la", "b_la")
    return {"atoms": atoms}


def document(parameters, **phase):
    random = np.random.default_rng(1)
    layers = {"Cu1": layer("Cu", 0, random), "Mn2": layer("Mn", 0, random), "Mn3": layer("Mn", 1, random)}
    layers |= {"Cu4": {"like": "Cu1"}, "Mn5": {"like": "Mn3"}, "Mn6": {"like": "Mn2"}}
    transitions = [
        {"from": name, "to": ORDER[(place + step) % 6], "p": p, "height": f"{name[:2].lower()}_height"}
        for place, name in enumerate(ORDER)
        for step, p in ((1, "1 - pa"), (3, "pa"))
    ]
    stack = {"kind": "stack", "cell": {"a": "a", "b": "b"}, "layers": layers, "transitions": transitions, **phase}
    profile = {"u": 0.002, "v": 0.0, "w": 0.0002, "x": 0.02, "y": 0.005}
    return {
        "format": 1,
        "parameters": {"pa": 0.04, **parameters},
        "phases": {"oxyselenide": stack},
        "patterns": {"data": {"instrument": {"wavelength": WAVELENGTH, "profile": profile}}},
    }


def refinement():
    """The data come from `exact`. Cell, heights, sites, B, τ, peak shape and background are refined."""
    data = counts(lamella.simulate(model_of(document(TRUTH)), SPAN), peak=100_000, background=1000)
    start = {name: free(value) for name, value in START.items()}
    started = time.process_time()
    summary = fit(document(start, method="ensemble", ensemble={"structures": 100, "layers": 300}), data).summary
    seconds = time.process_time() - started
    missed = [
        name for name in ("a", "b", "la", "se_cu") if abs(summary["parameters"][name]["value"] - TRUTH[name]) > 0.01
    ]
    if missed or not summary["converged"]:
        raise SystemExit(f"the large stack did not refine to the values that it was simulated with: {missed}")
    return seconds


CASES = [
    Case("large-stack", "70-80 atoms a layer, `ensemble` 100 × 300, whole refinement", refinement, 60, "TOPAS", 10_800)
]
