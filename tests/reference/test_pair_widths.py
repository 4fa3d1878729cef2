"""The widths of the peaks of a crystal's G(r)."""

import numpy as np
import pytest
import scipy

import lamella
from lamella.crystallography.cell import axes_of
from lamella.crystallography.scattering import FactorTable, Radiation, Species
from lamella.search_match.library.starter import starter_cifs
from support.particle_cases import curve, document, r_between
from support.toolkit import derivative_errors, free, model_of

CELL = {"a": 4.1, "b": 5.3, "c": 4.7, "beta": 104}
HEAVY = {"type": "Ni", "x": 0.1, "y": 0.2, "z": 0.15, "b": 0.5}
TENSOR = {"u11": 0.012, "u22": 0.05, "u33": 0.02, "u12": 0.008, "u13": 0.004, "u23": -0.012}
LIGHT = {"type": "O", "x": 0.55, "y": 0.3, "z": 0.3, **TENSOR}
SCREW = np.diag([-1, 1, -1])


def monoclinic(heavy=HEAVY, light=LIGHT, cell=CELL, **keys):
    return {"kind": "crystal", "space_group": "P 1 21 1", "cell": cell, "atoms": {"Ni": heavy, "O": light}, **keys}


def atoms_of_a_cell(axes):
    """The scattering length, the place and the Cartesian U of each."""
    lengths = FactorTable.of([Species("Ni"), Species("O")], Radiation("neutron")).at(np.zeros(1))[0][:, 0]
    u = np.array([[TENSOR[f"u{min(i, j)}{max(i, j)}"] for j in (1, 2, 3)] for i in (1, 2, 3)])
    to_cartesian = axes * np.linalg.norm(np.linalg.inv(axes), axis=1)
    tensors = [np.eye(3) * HEAVY["b"] / (8 * np.pi**2), to_cartesian @ u @ to_cartesian.T]
    atoms = []
    for atom, length, tensor in zip((HEAVY, LIGHT), lengths, tensors, strict=True):
        place = np.array([atom[axis] for axis in "xyz"])
        atoms.append((length, axes @ place, tensor))
        atoms.append((length, axes @ (SCREW @ place + [0, 0.5, 0]), SCREW @ tensor @ SCREW))
    return atoms


def directions_towards(vector):
    """Those that pass within 1.6 Å of its end, and the share of the sphere that each stands for."""
    distance = np.linalg.norm(vector)
    along = vector / distance
    first, second = scipy.linalg.null_space(along[None]).T
    nodes, weights = np.polynomial.legendre.leggauss(24)
    widest = 1.6 / distance
    polar = np.repeat((nodes + 1) / 2 * widest, 16)[:, None]
    azimuth = np.tile(np.arange(16) * np.pi / 8, 24)[:, None]
    directions = np.cos(polar) * along + np.sin(polar) * (np.cos(azimuth) * first + np.sin(azimuth) * second)
    return directions, np.repeat(weights, 16) * np.sin(polar[:, 0]) * widest / 64


def direct_sum(r, factor_at):
    """Each pair is a Gaussian cloud with the sum of its two U times the factor, integrated over the sphere of r."""
    axes = axes_of(np.array([CELL["a"], CELL["b"], CELL["c"], 90, CELL["beta"], 90]))
    atoms = atoms_of_a_cell(axes)
    shifts = (np.indices((7, 7, 7)).reshape(3, -1).T - 3) @ axes.T
    density = np.zeros(len(r))
    for first_length, first_place, first_u in atoms:
        for second_length, second_place, second_u in atoms:
            for vector in second_place - first_place + shifts:
                distance = np.linalg.norm(vector)
                near = np.abs(r - distance) < 1.5
                if distance == 0 or not near.any():
                    continue
                u = (first_u + second_u) * factor_at(distance)
                facing, shares = directions_towards(vector)
                offsets = r[near, None, None] * facing - vector
                exponents = ((offsets @ np.linalg.inv(u)) * offsets).sum(axis=2)
                volume = np.sqrt(np.linalg.det(2 * np.pi * u))
                density[near] += first_length * second_length * np.exp(-exponents / 2) @ shares / volume
    mean_length = np.mean([length for length, _, _ in atoms])
    density /= len(atoms) * mean_length**2
    return 4 * np.pi * r * (density - len(atoms) / np.linalg.det(axes))


def test_each_pair_has_the_width_of_its_own_two_tensors():
    ours = curve(
        monoclinic(delta1=0.3, delta2=1.2), (1.8, 7, 0.04), "G(r)", radiation="neutron", qmin=0, qmax=45, qbroad=0.03
    )
    expected = direct_sum(ours.x, lambda r: 1 - 0.3 / r - 1.2 / r**2 + (0.03 * r) ** 2)
    assert r_between(expected, ours.y) < 0.3


@pytest.mark.parametrize(("u11", "u33"), [(0.003, 0.03), (0.02, 0.003)])
def test_a_low_qmax_only_convolutes_the_peaks_of_anisotropic_atoms(u11, u33):
    atoms = {"Ni": {"type": "Ni", "x": 0, "y": 0, "z": 0, "u11": u11, "u33": u33}}
    phase = {"kind": "crystal", "space_group": "P6/mmm", "cell": {"a": 2.7, "c": 3.1}, "atoms": atoms}
    instrument = {"radiation": "neutron", "qmin": 0, "qdamp": 0.12}
    sharp = curve(phase, (0.02, 30, 0.02), "G(r)", qmax=45, **instrument)
    cut = curve(phase, (1.5, 8, 0.02), "G(r)", qmax=20, **instrument)
    volume = 2.7**2 * 3.1 * np.sin(np.pi / 3)
    with_no_pairs = -4 * np.pi * sharp.x / volume * np.exp(-((0.12 * sharp.x) ** 2) / 2)
    whole = np.where(sharp.x < 1.6, with_no_pairs, sharp.y)
    r = cut.x[:, None]
    kernel = 20 / np.pi * (np.sinc((r - sharp.x) * 20 / np.pi) - np.sinc((r + sharp.x) * 20 / np.pi))
    assert r_between(kernel @ whole * 0.02, cut.y) < 1.5  # reflections fade out at Qmax, where the kernel cuts


def test_the_ripples_of_a_sharp_first_peak_are_those_of_the_debye_equation():
    def zincite(**phase):
        return curve(
            {"file": "zincite.cif", "delta2": 3.3, **phase}, (1.5, 9, 0.02), "G(r)", starter_cifs(), qmin=1, qmax=13
        ).y

    # The overlap of a sphere is 1 − 1.5·r/D, and so a size of 4D/3 to first order.
    bulk = zincite(kind="crystal", atoms={"Zn1": {"b": 0.6}, "O2": {"b": 2.5}}, broadening={"size": 200})
    particle = zincite(kind="particle", b_of={"Zn": 0.6, "O": 2.5}, shape="sphere", size=150)
    assert r_between(particle, bulk) < 1.5


@pytest.mark.parametrize("broadening", [{}, {"strain_gauss": free(0.01)}])
def test_derivatives_by_unequal_displacements_match_finite_differences(broadening):
    light = LIGHT | {key: free(LIGHT[key]) for key in ("x", "u22", "u13")}
    keys = {"delta1": free(0.3), "delta2": free(1.2), "broadening": broadening}
    phase = monoclinic(HEAVY | {"b": free(0.5)}, light, CELL | {"beta": free(104)}, **keys)
    errors = derivative_errors(model_of(document(phase, "G(r)", qmax=14, qbroad=free(0.04))), (1, 15, 0.05), 1e-5)
    assert len(errors) >= 8
    assert max(errors.values()) < 5e-3, errors


def test_two_atoms_that_start_with_one_b_have_their_own_derivatives():
    light = {"type": "O", "x": 0.55, "y": 0.3, "z": 0.3, "b": free(0.5)}
    phase = monoclinic(HEAVY | {"b": free(0.5)}, light, delta2=2)
    errors = derivative_errors(model_of(document(phase, "G(r)", qmax=14)), (1, 15, 0.05), 1e-4)
    assert len(errors) == 2
    assert max(errors.values()) < 5e-3, errors


def nickel_curve(**keys):
    phase = {"kind": "crystal", "file": "nickel.cif", "atoms": {"Ni1": {"b": 1.0}}, **keys}
    return curve(phase, (1.5, 12, 0.04), "G(r)", starter_cifs(), qmin=0.5, qmax=20, qdamp=0.04)


def refit(truth, phase):
    noisy = truth.y + np.random.default_rng(0).normal(0, 0.01, len(truth.y))
    data = "".join(f"{x} {y}\n" for x, y in zip(truth.x, noisy, strict=True)).encode()
    pattern = {"function": "G(r)", "instrument": {"qmin": 0.5, "qmax": 20, "qdamp": 0.04}}
    files = starter_cifs() | {"data.gr": data}
    return lamella.run(
        model_of({"patterns": {"g": {"file": "data.gr", **pattern}}, "phases": {"p": phase}}, files)
    ).summary


def has_no_width(warnings):
    return any("2.49 Å no width" in warning for warning in warnings)


@pytest.mark.parametrize("keys", [{}, {"delta1": free(0.1), "delta2": free(1)}])
def test_a_fit_stops_where_the_first_peak_would_lose_its_width_and_says_so(keys):
    truth = nickel_curve(delta2=9)
    assert has_no_width(truth.warnings)
    summary = refit(truth, {"kind": "crystal", "file": "nickel.cif", **keys})
    delta1, delta2 = (summary["parameters"].get(f"p.delta{power}", {"value": 0})["value"] for power in (1, 2))
    assert delta1 / 2.4918 + delta2 / 2.4918**2 == pytest.approx(0.95, abs=1e-3)
    assert has_no_width(finding["message"] for finding in summary["findings"] if finding["code"] == "unphysical")


def test_usual_correlated_motion_is_found_with_no_such_finding():
    summary = refit(nickel_curve(delta2=3), {"kind": "crystal", "file": "nickel.cif"})
    assert summary["parameters"]["p.delta2"]["value"] == pytest.approx(3, abs=0.05)
    assert not has_no_width(summary["warnings"])


def test_a_distorted_phase_frees_its_b_against_a_pair_distribution():
    summary = refit(nickel_curve(delta2=3), {"kind": "distorted", "parent": "nickel.cif", "space_group": "Fm-3m"})
    assert summary["parameters"]["p.b.Ni1"]["value"] == pytest.approx(1, abs=0.02)


def field_model(reference, name):
    return lamella.load_model(reference.parent / "field/symmetry/pdf" / f"{name}.yaml")


def test_lanthanum_manganite_fits_with_a_b_for_each_site(reference):
    model = field_model(reference, "lmo")
    assert lamella.run(model).summary["rwp"] <= 10.95


def test_bulk_cadmium_selenide_has_the_displacements_that_pdffit2_finds(reference):
    summary = lamella.run(field_model(reference, "cdse_bulk")).summary
    assert summary["rwp"] <= 11.1
    assert summary["parameters"]["p.Se.u33"]["value"] == pytest.approx(0.060, abs=0.005)


def test_cadmium_selenide_particles_have_the_size_that_pdffit2_finds(reference):
    summary = lamella.run(field_model(reference, "cdse_nano")).summary
    assert summary["parameters"]["p.size"]["value"] == pytest.approx(27.4, abs=2)
