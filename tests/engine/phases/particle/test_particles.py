from dataclasses import replace

import numpy as np
import pytest

import lamella
from lamella.crystallography.scattering import FactorTable, Radiation, Species
from lamella.model.simulation import prepare
from lamella.search_match.library.starter import starter_cifs
from support.particle_cases import FILES, TUBE, curve, document, phase_of, r_between
from support.toolkit import columns, counts, derivative_errors, fit, free, model_of

CIFS = FILES | starter_cifs()
SMALL = (0.005, 0.6, 0.002)
WIDE = (0.8, 8, 0.01)


def cut(file, shape, size, **keys):
    return {"kind": "particle", "file": f"{file}.cif", "shape": shape, "size": size, **keys}


def intensity(phase, span=WIDE, function="I(Q)", **instrument):
    return curve(phase, span, function, CIFS, **instrument).y


def xyz(elements, points):
    rows = "".join(f"{element} {x} {y} {z}\n" for element, (x, y, z) in zip(elements, points, strict=True))
    return f"{len(points)}\n\n{rows}".encode()


@pytest.mark.parametrize("radiation", ["xray", "neutron", "electron"])
@pytest.mark.parametrize("method", ["debye", "hkl"])
def test_a_random_cluster_with_correlated_motion_matches_a_plain_double_sum(radiation, method):
    points = np.indices((3, 3, 3)).reshape(3, -1).T * 2.6 + np.random.default_rng(1).normal(0, 0.3, (27, 3))
    elements = np.array(["Ti", "O", "Ni"] * 9)
    b = np.array([0.5, 1.2, 0.8] * 9)
    phase = {
        "kind": "particle",
        "file": "a.xyz",
        "b_of": {"Ti": 0.5, "O": 1.2, "Ni": 0.8},
        "delta2": 1.0,
        "method": method,
    }
    ours = curve(phase, (0, 20, 0.05), files={"a.xyz": xyz(elements, points)}, radiation=radiation, qdamp=0.05)
    q = ours.x[:, None, None]
    r = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(27)
    table = FactorTable.of(list(map(Species, elements.tolist())), Radiation(radiation))
    f = table.at((ours.x / 4 / np.pi) ** 2)[0].T
    damping = np.exp(-(b[:, None] + b) / (16 * np.pi**2) * (1 - 1 / r**2) * q**2 - (0.05 * r) ** 2 / 2)
    terms = np.where(np.eye(27), 1, np.sinc(q * r / np.pi) * damping)
    assert ours.y == pytest.approx(np.einsum("qi,qij,qj->q", f, terms, f), rel=1e-3 if method == "debye" else 5e-3)


@pytest.mark.parametrize("case", ["benzene", "quantum-dot"])
@pytest.mark.parametrize("span", [SMALL, WIDE])
def test_reflections_of_a_supercell_match_the_debye_equation(case, span):
    by_debye = intensity(phase_of(case, method="debye"), span)
    by_reflections = intensity(phase_of(case, method="hkl"), span)
    assert r_between(by_debye, by_reflections) < 1


def test_the_intensity_does_not_depend_on_the_supercell():
    setup = prepare(model_of(document(phase_of("benzene", method="hkl")), FILES), WIDE)
    phase = setup.components[0].phase
    values = setup.registry.start()
    q = np.arange(*WIDE)
    tight = replace(phase, padding=1).interference(values, Radiation("xray"), q).value
    padded = replace(phase, padding=1.73).interference(values, Radiation("xray"), q).value
    assert 0 < r_between(tight, padded) < 0.05


def test_the_dot_has_its_895_atoms_and_scatters_forwards_as_their_electrons_squared():
    summary = lamella.run(
        model_of({"phases": {"p": phase_of("quantum-dot")}, "analysis": {"kind": "total-scattering"}}, FILES)
    ).summary
    assert summary["phases"][0]["formula"] == "Pb429S466"
    assert intensity(phase_of("quantum-dot"), (0, 1, 0.5))[0] == pytest.approx((429 * 82 + 466 * 16) ** 2, rel=2e-3)


@pytest.mark.parametrize(
    "phase",
    [
        cut("zincite", "ellipsoid", 12, size_y=16, size_z=20),
        cut("zincite", "cylinder", 14, size_z=10, axis=[1, 0, 0]),
        cut("zincite", "box", 11, size_y=13),
    ],
)
def test_a_shape_without_a_centre_is_the_mean_of_cuts_about_many(phase):
    centres = np.random.default_rng(1).random((40, 3)).tolist()
    mean = np.mean([intensity(phase | {"centre": centre}, (0.05, 7, 0.05)) for centre in centres], axis=0)
    assert mean == pytest.approx(intensity(phase, (0.05, 7, 0.05)), rel=0.08)


def test_a_size_distribution_is_the_lognormal_mean_over_sizes():
    deviates = np.linspace(-4, 5, 37)
    by_size = [intensity(cut("nickel", "sphere", size)) for size in 16 * np.exp(0.2 * deviates)]
    weights = np.exp(-(deviates**2) / 2)
    mean = weights @ by_size / weights.sum()
    assert intensity(cut("nickel", "sphere", 16, size_spread=0.2)) == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize("method", ["debye", "hkl"])
def test_a_periodic_fibril_agrees_with_a_long_finite_one(method):
    length = 24 * 6.879
    section = {"size": 14, "size_y": 20}
    finite = phase_of("fibril", shape="box", size_z=length, length=None, centre=[0, 0, 0.01], method="debye", **section)
    periodic = phase_of("fibril", length=length, method=method, **section)
    assert r_between(intensity(finite), intensity(periodic)) < 2


@pytest.mark.parametrize("method", ["debye", "hkl"])
def test_graphene_has_the_asymmetric_bands_of_warren(method):
    q = np.arange(2.4, 4.0001, 0.005)
    layer = intensity(
        phase_of("turbostratic", turbostratic=None, method=method, b=0, length=600),
        (2.4, 4, 0.005),
        radiation="neutron",
    )
    foot = 4 * np.pi / (3**0.5 * 2.464)
    top = layer.argmax()
    assert 0 < q[top] - foot < 0.015
    assert layer[top - 30] - layer[0] < 0.05 * (layer[top + 30] - layer[0])
    # Beyond the foot, the band and the layer's own 00 rod fall as 1/(Q√(Q² − foot²)) and 1/Q².
    beyond = q > foot + 0.15
    warren = (6 / 4 / (q * np.sqrt(np.abs(q * q - foot**2))) + 1 / q**2)[beyond]
    assert layer[beyond] / warren == pytest.approx(np.mean(layer[beyond] / warren), rel=0.02)


@pytest.mark.parametrize("layers", [4, 8, 16])
def test_the_basal_width_of_a_stack_follows_its_height(layers):
    q = np.arange(1.2, 2.4001, 0.002)
    stack = {"spacing": 3.44, "layers": layers, "spread": 0}
    y = intensity(phase_of("turbostratic", turbostratic=stack, b=0), (1.2, 2.4, 0.002), radiation="neutron") * q * q
    assert q[y.argmax()] == pytest.approx(2 * np.pi / 3.44, abs=0.004)
    assert np.ptp(q[y > y.max() / 2]) == pytest.approx(0.886 * 2 * np.pi / (3.44 * layers), rel=0.05)


def test_a_stack_is_the_mean_of_layers_that_are_really_shifted():
    random = np.random.default_rng(1)
    size = 30.0
    lattice = np.array([[2.464, 0, 0], [-1.232, 2.13389, 0]])
    cell_origins = (np.indices((25, 25)).reshape(2, -1).T - 12) @ lattice
    sheet = (cell_origins[:, None] + [[0, 0, 0], [0, 1.42259, 0]]).reshape(-1, 3)
    listed = {"kind": "particle", "file": "a", "b": 0.4}
    intensities = []
    for _ in range(30):
        layers = [sheet + random.random(2) @ lattice + [0, 0, 3.44 * index] for index in range(3)]
        points = np.vstack(layers)
        points = points[np.hypot(points[:, 0], points[:, 1]) < size / 2]
        files = {"a": xyz(["C"] * len(points), points)}
        intensities.append(curve(listed, (0.3, 2.5, 0.02), files=files).y)
    stack = phase_of("turbostratic", length=size, turbostratic={"spacing": 3.44, "layers": 3, "spread": 0})
    assert intensity(stack, (0.3, 2.5, 0.02)) == pytest.approx(np.mean(intensities, axis=0), rel=0.03)


def test_aligned_molecules_match_an_integral_over_their_directions():
    points = np.loadtxt(FILES["benzene.xyz"].decode().splitlines()[2:8], usecols=(1, 2, 3))
    phase = {"kind": "particle", "file": "a", "texture": {"march": 1.6}}
    ours = curve(phase, (2, 8, 0.25), files={"a": xyz("C" * 6, points)}, radiation="neutron")
    cosine, weights = np.polynomial.legendre.leggauss(60)
    turns = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    azimuths = np.arctan2(points[:, 1], points[:, 0])
    projections = 1.39 * np.cos(turns[:, None] - azimuths)
    q_in_plane = np.outer(ours.x, np.sqrt(1 - cosine**2))
    amplitudes = 6.648 * np.exp(1j * np.multiply.outer(q_in_plane, projections)).sum(axis=-1)
    density = (1.6**2 * cosine**2 + (1 - cosine**2) / 1.6) ** -1.5
    expected = (np.abs(amplitudes) ** 2).mean(axis=-1) @ (density * weights) / 2
    assert ours.y == pytest.approx(expected, rel=0.02)


MOTION = {"b": free(0.7), "delta1": free(0.3), "delta2": free(1.0)}
HEXAGONAL = {"cell": {"a": free(3.26), "c": free(5.19)}}
STACK = {"spacing": free(3.4), "layers": free(3.3), "spread": free(0.3)}


@pytest.mark.parametrize(
    ("phase", "function", "within"),
    [
        (
            cut("zincite", "cylinder", free(15), size_z=free(12), size_spread=free(0.1), **HEXAGONAL, **MOTION),
            "G(r)",
            5e-3,
        ),
        (cut("zincite", "sphere", 13, centre=[0, 0, 0], texture={"march": free(0.8)}, **HEXAGONAL), "I(Q)", 5e-3),
        (cut("zincite", "fibril", 9, length=free(60), method="hkl", **HEXAGONAL), "F(Q)", 1e-2),
        (cut("zincite", "slab", 6, length=free(40), method="debye", **HEXAGONAL), "S(Q)", 5e-3),
        (phase_of("turbostratic", length=free(40), stretch=free(1.01), turbostratic=STACK), "I(Q)", 5e-3),
        (
            {
                "kind": "crystal",
                "file": "zincite.cif",
                "delta2": free(1),
                "atoms": {"O2": {"z": free(0.38), "b": free(1)}},
                **HEXAGONAL,
            },
            "G(r)",
            5e-3,
        ),
    ],
)
def test_derivatives_match_finite_differences(phase, function, within):
    keys = document(phase, function, qmax=12, qdamp=free(0.04), qbroad=free(0.02))
    # The step is long beside the bins that distances and reflections are counted in.
    errors = derivative_errors(model_of(keys, CIFS), (1, 20, 0.05) if function == "G(r)" else (1, 7, 0.02), 2e-4)
    assert len(errors) >= 5
    assert max(errors.values()) < within, errors


@pytest.mark.parametrize("function", ["G(r)", "S(Q)", "I(Q)"])
def test_a_crystal_scatters_like_a_particle_larger_than_the_instrument_sees(function):
    keys = {"qdamp": 0.06}
    span = (2, 20, 0.02)
    if function == "G(r)":
        keys["qmin"] = 1.0
        span = (1, 12, 0.02)
    # Qdamp smooths a crystal's form factors too, and not a particle's. Those of neutrons are level.
    if function == "I(Q)":
        keys["radiation"] = "neutron"
    common = {"file": "halite.cif", "delta2": 1.5}
    # The overlap of a sphere is 1 − 1.5·r/D, and so a size of 4D/3 to first order.
    bulk = intensity({"kind": "crystal", **common, "broadening": {"size": 400}}, span, function, **keys)
    particle = intensity({"kind": "particle", **common, "shape": "sphere", "size": 300}, span, function, **keys)
    scale = bulk @ particle / (particle @ particle) if function == "I(Q)" else 1
    assert r_between(bulk, scale * particle) < 1.5


ALLOY = CIFS["nickel.cif"].replace(b"_B_iso_or_equiv", b"_occupancy")


@pytest.mark.parametrize("sites", [b"Ni1 Ni 0 0 0 0.5\nPt1 Pt 0 0 0 0.5", b"Ni1 Ni 0.08 0 0 0.16667"])
def test_atoms_on_a_shared_or_split_site_are_never_there_together(sites):
    def s_of(**phase):
        files = {"a.cif": ALLOY.replace(b"Ni1 Ni 0 0 0 ?", sites)}
        return curve({"file": "a.cif", **phase}, (1.5, 8, 0.02), "S(Q)", files, qdamp=0.06).y

    small = {"kind": "particle", "shape": "sphere", "size": 12, "centre": [0.2, 0.1, 0]}
    assert r_between(s_of(**small, method="debye"), s_of(**small, method="hkl")) < 0.5
    bulk = s_of(kind="crystal", broadening={"size": 200})
    assert bulk[:40] == pytest.approx(s_of(kind="particle", shape="sphere", size=150)[:40], abs=0.02)


def test_a_size_is_that_of_the_sample_whatever_the_cell_of_the_file():
    files = {"big.cif": CIFS["nickel.cif"].replace(b"3.52387", b"3.92")}
    strained = curve(cut("big", "sphere", 24, cell={"a": 3.52387}), WIDE, files=files).y
    assert strained == pytest.approx(intensity(cut("nickel", "sphere", 24)), rel=1e-3)


def test_a_structure_function_is_known_by_its_header():
    truth = curve(cut("nickel", "sphere", 24), (1, 20, 0.02), "S(Q)", CIFS)
    data = b"wavelength = 0.18\noutputtype = sq\n" + columns(truth.x, truth.y)
    summary = fit({"phases": {"p": cut("nickel", "sphere", 20)}}, data, CIFS).summary
    assert summary["parameters"]["p.size"]["value"] == pytest.approx(24, abs=0.01)


def test_a_doubtful_list_of_atoms_is_refused_or_remarked_on():
    def read(text):
        return curve({"kind": "particle", "file": "a"}, WIDE, files={"a": text.encode()})

    assert "CA as Ca" in read("2\n\nCA 0 0 0\nO 0 0 2\n").warnings[0]
    with pytest.raises(lamella.InputError, match="listed twice"):
        read("2\n\nC 0 0 0\nC 0 0 0\n")
    with pytest.raises(lamella.InputError, match="first columns"):
        read("1\nProperties=species:S:1:Z:I:1:pos:R:3\nAu 79 0 0 0\n")


def test_the_composite_baseline_takes_away_the_shape_and_leaves_the_peaks():
    plain, composite = (
        intensity(phase_of("quantum-dot", baseline_b=b), (0, 40, 0.02), "G(r)", qmin=0) for b in (None, 80)
    )
    copy = intensity(phase_of("quantum-dot", baseline_b=None, b=80), (0, 40, 0.02), "G(r)", qmin=0)
    assert composite == pytest.approx(plain - copy, abs=1e-6)
    assert abs(composite.mean()) < 0.02 * plain.mean()


@pytest.mark.parametrize("function", [None, "G(r)"])
def test_a_mixture_of_a_particle_and_a_crystal_returns_its_weights(function):
    def mixture(size, **pattern):
        phases = {"nano": cut("anatase", "sphere", size), "bulk": {"kind": "crystal", "file": "corundum.cif"}}
        instrument = (
            {"qmin": 0.7, "qmax": 20, "qdamp": 0.04} if function else {"wavelength": 1.54, "profile": {"w": 0.02}}
        )
        return {"patterns": {"x": {"function": function, "instrument": instrument, **pattern}}, "phases": phases}

    truth = mixture(35, scales={"nano": 0.6 / 3.893, "bulk": 0.4 / 3.985})
    pattern = lamella.simulate(model_of(truth, CIFS), (1, 30, 0.04) if function else (15, 100, 0.04))
    if function:
        noisy = pattern.y + np.random.default_rng(1).normal(0, 0.01 * pattern.y.max(), len(pattern.y))
        data = "".join(f"{x} {y}\n" for x, y in zip(pattern.x, noisy, strict=True)).encode()
    else:
        data = counts(pattern, peak=10**5)
    summary = fit(mixture(28), data, CIFS).summary
    assert summary["phases"][0]["weight_percent"] == pytest.approx(60, abs=1)
    assert summary["parameters"]["nano.size"]["value"] == pytest.approx(35, rel=0.03)


def test_a_large_particle_and_its_crystal_give_the_same_peak_areas_for_the_same_volume():
    def area(phase):
        pattern = lamella.simulate(
            model_of({"patterns": {"x": {"instrument": TUBE}}, "phases": {"p": phase}}, CIFS), (35, 60, 0.02)
        )
        return pattern.y.sum()

    crystal = {"kind": "crystal", "file": "nickel.cif", "atoms": {"Ni1": {"b": 0}}}
    assert area(cut("nickel", "sphere", 250, b=0)) == pytest.approx(area(crystal), rel=0.02)


@pytest.mark.parametrize(
    ("phase", "message"),
    [
        (cut("nickel", "sphere", free(20), centre=[0, 0, 0]), "must be a plain number"),
        (cut("nickel", "sphere", 20, size_z=5), "does not apply to a sphere"),
        (cut("nickel", "sphere", 1900), "too large"),
        (cut("nickel", "box", 900, centre=[0, 0, 0]), "1,000,000 atoms"),
        (cut("nickel", "sphere", 20, b_of={"Fe": 1}), "has no Fe"),
        (cut("nickel", "fibril", 20, axis=[1, 0.123, 0]), "whole indices"),
        ({"kind": "particle", "file": "nickel.cif"}, "needs a `shape`"),
        (phase_of("benzene", shape="box"), "needs a CIF"),
        (phase_of("benzene", turbostratic={"spacing": 3, "layers": 2}), "only layers"),
        (phase_of("benzene", periodic=[[3, 0, 0], [6, 0, 0]]), "independent"),
    ],
)
def test_an_impossible_particle_is_refused(phase, message):
    with pytest.raises(lamella.InputError, match=message):
        intensity(phase)
