"""Small CIFs, and the patterns of crystals and built stacks, for the tests of the layer builder."""

import numpy as np

import lamella
from support.toolkit import model_of

INSTRUMENT = {"wavelength": 1.5406, "profile": {"w": 0.04}}
SPAN = (8, 80, 0.05)


def cif(group, cell, atoms):
    """Atoms are rows of element, x, y, z and B."""
    tags = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
    lines = ["data_test", f"_space_group_name_H-M_alt '{group}'"]
    lines += [f"_cell_{tag} {value}" for tag, value in zip(tags, cell, strict=True)]
    lines += ["loop_", *(f"_atom_site_{tag}" for tag in ("label", "fract_x", "fract_y", "fract_z", "B_iso_or_equiv"))]
    lines += [f"{element}{index} {' '.join(map(str, rest))}" for index, (element, *rest) in enumerate(atoms, 1)]
    return "\n".join([*lines, ""]).encode()


def cubic(a):
    return a, a, a, 90, 90, 90


def hexagonal(a, c):
    return a, a, c, 90, 90, 120


COPPER = cif("F m -3 m", cubic(3.61496), [("Cu", 0, 0, 0, 0.55)])


def document(phases, parameters=None):
    return {"parameters": parameters or {}, "patterns": {"lab": {"instrument": INSTRUMENT}}, "phases": phases}


def crystal_pattern(content):
    model = model_of(document({"it": {"kind": "crystal", "file": "it.cif"}}), {"it.cif": content})
    return lamella.simulate(model, SPAN).y


def thick(phase):
    """So thick that its size broadens nothing."""
    return {**phase, "mean_thickness": 1e6}


def stack_pattern(phase, parameters=None):
    return lamella.simulate(model_of(document({"it": thick(phase)}, parameters)), SPAN).y


def misfit(reference, calculated):
    """With no scale free."""
    return np.linalg.norm(reference - calculated) / np.linalg.norm(reference)
