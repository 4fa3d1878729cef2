import numpy as np
import pytest
from scipy.special import lpmv

import lamella
from lamella.crystallography.cell import axes_of
from lamella.crystallography.invariants import Directions, even_directions, monomials
from lamella.crystallography.symmetry import SpaceGroup
from lamella.model.simulation import prepare
from lamella.numerics.dual import Dual
from lamella.phases.texture import march_dollase
from support.toolkit import counts, derivative_errors, diamond, fit, free, model_of, r_factor

HEXAGONAL = (5, 5, 7, 90, 90, 120)
RHOMBOHEDRAL = (5, 5, 5, 70, 70, 70)
TETRAGONAL = (5, 5, 7, 90, 90, 90)
CUBIC = (6, 6, 6, 90, 90, 90)
BASAL = "(h*h + k*k + h*k)**2; l*l*(h*h + k*k + h*k); l**4"
CYCLIC = "h**4 + k**4 + l**4; h*h*k*k + k*k*l*l + l*l*h*h"
EVEN = "h**4; k**4; l**4; h*h*k*k; k*k*l*l; h*h*l*l"
SQUARE = "h**4 + k**4; l**4; h*h*k*k; l*l*(h*h + k*k)"
# The cell, Popa's quartic terms (eqs. 6 to 17), and the count of harmonics of degree 2, 4 and 6.
LAUE = {
    "P -1": (
        (4, 5, 6, 81, 97, 104),
        "; ".join(f"h**{a}*k**{b}*l**{4 - a - b}" for a in range(5) for b in range(5 - a)),
        27,
    ),
    "P 1 1 2/m": ((4, 5, 6, 90, 90, 104), EVEN + "; h**3*k; h*k**3; h*k*l*l", 15),
    "P 1 2/m 1": ((4, 5, 6, 90, 104, 90), EVEN + "; h**3*l; h*l**3; h*k*k*l", 15),
    "P m m m": ((4, 5, 6, 90, 90, 90), EVEN, 9),
    "P 4/m": (TETRAGONAL, SQUARE + "; h*k*(h*h - k*k)", 7),
    "P 4/m m m": (TETRAGONAL, SQUARE, 5),
    "P -3": (HEXAGONAL, BASAL + "; l*(h**3 - k**3 + 3*h*h*k); l*(k**3 - h**3 + 3*h*k*k)", 9),
    "R -3:R": (RHOMBOHEDRAL, CYCLIC + "; h*k*l*(h + k + l); h**3*k + k**3*l + l**3*h; h*k**3 + k*l**3 + l*h**3", 9),
    "P -3 m 1": (HEXAGONAL, BASAL + "; l*(2*h**3 - 2*k**3 + 3*h*h*k - 3*h*k*k)", 6),
    "R -3 m:R": (RHOMBOHEDRAL, CYCLIC + "; h*k*l*(h + k + l); h*k*(h*h + k*k) + k*l*(k*k + l*l) + l*h*(l*l + h*h)", 6),
    "P -3 1 m": (HEXAGONAL, BASAL + "; l*(h*h*k + h*k*k)", 6),
    "P 6/m": (HEXAGONAL, BASAL, 5),
    "P 6/m m m": (HEXAGONAL, BASAL, 4),
    "P m -3": (CUBIC, CYCLIC, 3),
    "P m -3 m": (CUBIC, CYCLIC, 2),
}
HKL = np.random.default_rng(1).normal(size=(80, 3))


def directions_of(group):
    return Directions(axes_of(np.array(LAUE[group][0], dtype=float)), SpaceGroup.from_symbol(group).laue)


def rank(*rows):
    table = np.vstack(rows)
    return np.linalg.matrix_rank(table / np.linalg.norm(table, axis=1, keepdims=True), tol=1e-7)


@pytest.mark.parametrize("group", LAUE)
def test_size_and_strain_terms_are_invariant_and_span_the_formulas_of_the_paper(group):
    directions = directions_of(group)
    paper = np.array([eval(term, dict(zip("hkl", HKL.T, strict=True))) for term in LAUE[group][1].split("; ")])
    fourth = np.linalg.norm(HKL @ np.linalg.inv(directions.axes), axis=1) ** 4
    strain = directions.harmonics(4)
    size = directions.harmonics(6)
    stephens = directions.quartics()[1].T
    for ours in (np.vstack([fourth, fourth * strain.at(directions.of(HKL))]), stephens @ monomials(HKL)):
        assert len(ours) == len(paper) == rank(ours) == rank(ours, paper)
    assert len(set(size.names)) == LAUE[group][2]
    for turn in directions.laue:
        assert size.at(directions.of(HKL @ turn)) == pytest.approx(size.at(directions.of(HKL)), abs=1e-8)
        assert stephens @ monomials(HKL @ turn) == pytest.approx(stephens @ monomials(HKL), abs=1e-6)
    everywhere = size.at(even_directions(20_000))
    assert everywhere @ everywhere.T / 20_000 == pytest.approx(np.eye(len(everywhere)), abs=2e-3)


@pytest.mark.parametrize(
    ("group", "terms"),
    [
        ("P -1", "20 21c 21s 22c 22s"),
        ("P 1 1 2/m", "20 22c 22s"),
        ("P m m m", "20 22c"),
        ("P 4/m", "20 40 44c 44s"),
        ("P 4/m m m", "20 40 44c"),
        ("P -3", "20 40 43s 43c"),
        ("P -3 m 1", "20 40 43s"),
        ("P 6/m", "20 40 60 66c 66s"),
        ("P 6/m m m", "20 40 60 66c"),
    ],
)
def test_the_size_terms_include_those_of_eqs_24_to_32(group, terms):
    directions = directions_of(group)
    units = directions.of(HKL)
    size = directions.harmonics(6)
    for term in terms.split():
        degree = int(term[0])
        order = int(term[1])
        trigonometric = np.sin if term.endswith("s") else np.cos
        paper = lpmv(order, degree, units[:, 2]) * trigonometric(order * np.arctan2(units[:, 1], units[:, 0]))
        ours = size.at(units)[size.names.index(f"y{term}")]
        assert abs(np.corrcoef(ours, paper)[0, 1]) > 1 - 1e-9


def test_the_cubic_size_terms_are_those_of_eqs_35_to_37():
    units = even_directions(80)

    def legendre(l, m):
        norm = np.sqrt((l + 0.5) / np.prod(np.arange(l - m + 1.0, l + m + 1)))
        return norm * lpmv(m, l, units[:, 2]) * np.cos(m * np.arctan2(units[:, 1], units[:, 0]))

    paper = [
        0.3046972 * legendre(4, 0) + 0.3641828 * legendre(4, 4),
        -0.1410474 * legendre(6, 0) + 0.527751 * legendre(6, 4),
        -0.4678013 * legendre(6, 2) + 0.3153915 * legendre(6, 6),
    ]
    for ours, theirs in zip(directions_of("P m -3").harmonics(6).at(units), paper, strict=True):
        assert abs(np.corrcoef(ours, theirs)[0, 1]) > 1 - 1e-9


def sample(group, **keys):
    cell = dict(zip(("a", "b", "c", "alpha", "beta", "gamma"), LAUE[group][0], strict=True))
    atoms = {
        "Fe": {"type": "Fe", "x": 0, "y": 0, "z": 0},
        "O": {"type": "O", "x": 0.13, "y": 0.37, "z": 0.26, "occupancy": 0.3},
    }
    instrument = {"wavelength": 1.54, "calibrated": True, "profile": {"w": 0.002}}
    return {
        "patterns": {"lab": {"instrument": instrument}},
        "phases": {"s": {"kind": "crystal", "space_group": group, "cell": cell, "atoms": atoms, **keys}},
    }


@pytest.mark.parametrize("group", LAUE)
def test_simulated_coefficients_are_found_and_no_others_are_added(group):
    directions = directions_of(group)
    size = directions.harmonics(6).names[0]
    strain = directions.harmonics(4).names[-1]
    truth = {"size": 600, "strain_gauss": 0.003, "size_harmonics": {size: 0.2}, "strain_harmonics": {strain: -0.25}}
    data = counts(lamella.simulate(model_of(sample(group, broadening=truth)), (12, 110, 0.02)), peak=2e5)
    start = sample(group, broadening={"size_harmonics": "auto", "strain_harmonics": "auto"})
    refined = {name: estimate["value"] for name, estimate in fit(start, data).summary["parameters"].items()}
    expected = {f"s.size.{size}": 0.2, f"s.strain.{strain}": -0.25}
    terms = {name: value for name, value in refined.items() if ".y" in name}
    assert terms == pytest.approx(dict.fromkeys(terms, 0) | expected, abs=0.02)
    assert [refined["s.size"], refined["s.strain_gauss"]] == pytest.approx([600, 0.003], rel=0.02)


def test_derivatives_of_anisotropic_widths_and_texture_match_finite_differences():
    broadening = {
        "size": free(500),
        "strain_gauss": free(2e-3),
        "size_harmonics": {"y20": free(0.1)},
        "strain_harmonics": {"y40": free(0.1)},
        "stephens": {"s400": free(9000), "s202": free(500), "s004": free(2000), "mixing": free(0.4)},
        "faulting": {"lattice": "hcp", "deformation": free(0.004), "twin": free(0.01)},
    }
    document = sample(
        "P 6/m m m",
        broadening=broadening,
        texture={"axis": [1, 0, 1], "march": free(0.8), "harmonics": {"y40": free(0.2)}},
    )
    errors = derivative_errors(model_of(document), (12, 90, 0.02))
    assert len(errors) == 12
    assert max(errors.values()) < 5e-3, errors


UP = ["2/3", "1/3"]
DOWN = ["-2/3", "-1/3"]


@pytest.mark.parametrize(
    ("lattice", "kind", "after_usual_step", "after_fault", "span"),
    [
        ("fcc", "twin", "A", "B", (50.5, 53, 0.005)),
        ("hcp", "twin", "B", "A", (45.8, 49.5, 0.005)),
        ("hcp", "deformation", "B", "B", (60, 65, 0.005)),
    ],
)
def test_warren_broadening_matches_the_exact_stack(lattice, kind, after_usual_step, after_fault, span):
    p = 0.02
    a = 2.5
    height = a * np.sqrt(2 / 3)
    stack = diamond(
        cell={"a": a, "b": a, "gamma": 120},
        mean_thickness=1e6,
        layers={"A": {"atoms": [{"type": "Co"}]}, "B": {"like": "A"}},
    )
    mirror = {"A": "B", "B": "A"}
    stack["phases"]["diamond"]["transitions"] = [
        {"from": "A", "to": after_usual_step, "p": 1 - p, "shift": UP, "height": height},
        {"from": "B", "to": mirror[after_usual_step], "p": 1 - p, "shift": DOWN, "height": height},
        {"from": "A", "to": after_fault, "p": p, "shift": DOWN, "height": height},
        {"from": "B", "to": mirror[after_fault], "p": p, "shift": UP, "height": height},
    ]
    metal = {
        "space_group": 225,
        "cell": {"a": a * np.sqrt(2)},
        "atoms": {"Co": {"type": "Co", "x": 0, "y": 0, "z": 0, "b": 0}},
    }
    if lattice == "hcp":
        metal = {
            "space_group": 194,
            "cell": {"a": a, "c": 2 * height},
            "atoms": {"Co": {"type": "Co", "x": "1/3", "y": "2/3", "z": 0.25, "b": 0}},
        }
    exact = lamella.simulate(model_of(stack), span).y

    def misfit(factor):
        faulting = {"lattice": lattice, "deformation": 0, "twin": 0, kind: p * factor}
        document = {**stack, "phases": {"m": {"kind": "crystal", **metal, "broadening": {"faulting": faulting}}}}
        return r_factor(exact, lamella.simulate(model_of(document), span).y)

    assert misfit(1) < min(misfit(0.85), misfit(1.15))


def test_bcc_faulting_has_the_factors_of_warren():
    document = sample("P m -3 m", broadening={"faulting": {"lattice": "bcc"}})
    [component] = prepare(model_of(document)).components
    table = component.broadening.faulting.table(np.array([[1, 1, 0], [2, 0, 0], [2, 1, 1]]))
    assert table[1] * 6 == pytest.approx([2 / (3 * np.sqrt(2)), 4 / 3, 2 / np.sqrt(6)])


@pytest.mark.parametrize("tilt", [0, 0.6, np.pi / 2])
def test_march_dollase_keeps_the_total_intensity(tilt):
    cosines = (np.arange(2000) + 0.5) / 2000
    assert march_dollase(Dual(0.6), Dual(cosines), np.full(2000, tilt)).value.mean() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("geometry", ["bragg-brentano", "debye-scherrer"])
def test_a_textured_stack_equals_the_textured_crystal_and_has_right_derivatives(geometry):
    crystal = sample(
        "P 6/m m m",
        texture={"axis": [0, 0, 1], "march": 0.7},
        atoms={"Fe": {"type": "Fe", "x": 0, "y": 0, "z": 0, "b": 0}},
    )
    crystal["patterns"]["lab"]["instrument"]["geometry"] = geometry
    layers = {"A": {"atoms": [{"type": "Fe"}]}}
    steps = [{"from": "A", "to": "A", "height": 7}]
    phase = {
        "kind": "stack",
        "cell": {"a": free(5), "b": 5, "gamma": 120},
        "layers": layers,
        "transitions": steps,
        "texture": {"march": free(0.7)},
    }
    stack = {**crystal, "phases": {"s": {**phase, "mean_thickness": 1e6}}}
    of_crystal, of_stack = (lamella.simulate(model_of(document), (10, 70, 0.01)).y for document in (crystal, stack))
    assert r_factor(of_crystal, of_stack) < 0.2
    thin_stack = {**crystal, "phases": {"s": {**phase, "mean_thickness": 30}}}
    assert max(derivative_errors(model_of(thin_stack), (10, 70, 0.02)).values()) < 5e-3
