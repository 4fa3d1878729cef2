"""The four cases of Mesecke (2025) by reflections, from 2θ = 5° to 150° in steps of 0.1°, and a large Debye sum."""

from functools import partial

import numpy as np
from harness import REFERENCE, Case, median_seconds

import lamella
from support.particle_cases import FILES, TUBE, curve, listed_particle, phase_of
from support.toolkit import model_of


def reflections(case, **keys):
    document = {"patterns": {"x": {"instrument": TUBE}}, "phases": {"p": phase_of(case, method="hkl", **keys)}}
    return median_seconds(lambda _: lamella.simulate(model_of(document, FILES), (5, 150, 0.1)), 3)


def debye():
    """Reading the file counts."""
    phase, files = listed_particle(REFERENCE, "pbs-10nm", 0.88, method="debye")
    expected = np.loadtxt(REFERENCE / "total/pbs-10nm.iq")[:, 2]

    def run(_):
        assert np.abs(curve(phase, (0.01, 25, 0.01), files=files).y / expected - 1).max() < 1e-3

    return median_seconds(run, 3)


CASES = [
    Case("benzene", "Benzene, `hkl`", partial(reflections, "benzene"), 2, "TOPAS", 45),
    Case("dot", "PbS dot of 895 atoms, `hkl`", partial(reflections, "quantum-dot"), 7, "TOPAS", 145),
    Case("fibril", "Apatite fibril, `hkl`", partial(reflections, "fibril"), 1, "TOPAS", 20),
    Case("graphene", "Graphene, `hkl`", partial(reflections, "turbostratic", turbostratic=None), 0.5, "TOPAS", 40),
    Case("debye", "PbS, 20,005 atoms, `debye` within 0.1 %", debye, 1, "pyausaxs", 1.3),
]
