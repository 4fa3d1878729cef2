import json

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import lamella
from lamella.distortions.fitter import DistortionFitter, parent_of, prepare
from lamella.distortions.fitting.blurred import blurred_misfit
from lamella.distortions.fitting.child_model import Sample, scans_of
from lamella.distortions.fitting.domains import Domains
from lamella.distortions.fitting.structure_factors import reflections_of
from lamella.fit.model_choice import bic
from lamella.fit.objective import Objective
from lamella.model.build import build
from lamella.parameters.quantities import Freedom
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell
from support.mode_cases import FLIGHT, LAB, search_model
from support.toolkit import counts, model_of

PARENT = b"""data_parent
_cell_length_a 3.9
_cell_length_b 3.9
_cell_length_c 3.9
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
_symmetry_space_group_name_H-M 'P m -3 m'
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
Sr 0.5 0.5 0.5
Ti 0 0 0
O 0.5 0 0
"""
TILT = 0.03
TILTED = {
    "kind": "crystal",
    "space_group": "I 4/m c m",
    "cell": {"a": 3.86 * np.sqrt(2), "c": 2 * 4.0},
    "atoms": {
        "Sr": {"type": "Sr", "x": 0, "y": 0.5, "z": 0.25, "b": 0.9},
        "Ti": {"type": "Ti", "x": 0, "y": 0, "z": 0, "b": 0.4},
        "O1": {"type": "O", "x": 0, "y": 0, "z": 0.25, "b": 1.2},
        "O2": {"type": "O", "x": 0.25 - TILT, "y": 0.75 - TILT, "z": 0, "b": 1.2},
    },
}
SILICON = {
    "kind": "crystal",
    "space_group": "F d -3 m:2",
    "cell": {"a": 5.431},
    "atoms": {"Si": {"type": "Si", "x": 0.125, "y": 0.125, "z": 0.125, "b": 0.5}},
}
FACES = np.array([[1.0, 1, 0], [1, 0, 1], [0, 1, 1]])
CHILD = Subgroup.of_lattice(FACES)


def generated(lattice, *generators):
    operators = [(np.eye(3, dtype=int), np.zeros(3))]
    for rotation, translation in operators:
        for turn, shift in generators:
            if not any(np.array_equal(turn @ rotation, known) for known, _ in operators):
                operators.append((turn @ rotation, turn @ translation + shift))
    return Subgroup(np.array(lattice, dtype=float), *map(np.array, zip(*operators, strict=True)))


def tilt_group(axis):
    """I4/mcm with its fourfold axis along x, y or z."""
    fourfold, twofold = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]), np.diag([1, -1, -1])
    group = generated(FACES, (fourfold, [0, 0, 0]), (-np.eye(3, dtype=int), [0, 0, 0]), (twofold, [0, 0, 1]))
    return group.conjugated(np.roll(np.eye(3), axis + 1, axis=0), np.zeros(3))


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """As under the driver."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="module")
def model():
    """X-rays and flight times, with an impurity."""
    scans = {
        "xray": ({"instrument": LAB}, (15, 100, 0.02)),
        "tof": ({"instrument": FLIGHT, "axis": "tof"}, (5e4, 12e4, 25)),
    }
    files, patterns = {"parent.cif": PARENT}, {}
    for name, (pattern, span) in scans.items():
        document = {"patterns": {name: {**pattern, "scales": {"si": 0.2}}}, "phases": {"true": TILTED, "si": SILICON}}
        files[f"{name}.xy"] = counts(lamella.simulate(model_of(document), span))
        patterns[name] = {**pattern, "file": f"{name}.xy"}
    phases = {"parent": {"kind": "crystal", "file": "parent.cif"}, "si": SILICON}
    return model_of({"patterns": patterns, "phases": phases}, files)


@pytest.fixture(scope="module")
def prepared(model):
    return json.loads(json.dumps(prepare(model, "parent", CHILD, 1, lambda _: None)))


@pytest.fixture(scope="module")
def problem(model, prepared):
    return DistortionFitter.load(model, "parent", CHILD, prepared)


def test_the_cell_is_found_from_a_parent_that_is_per_cents_off(problem):
    assert 3.9 * (1 + np.linalg.eigvalsh(problem.child_strain)) == pytest.approx([3.86, 3.86, 4.0], abs=3e-4)
    assert problem.child_chi_squared / problem.points == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("axis", range(3))
def test_a_subgroup_finds_its_mode_and_metric_in_every_domain(problem, axis):
    trial = problem.fit_subgroup(tilt_group(axis))
    assert np.abs(trial.amplitudes) == pytest.approx([2 * TILT * 2 * 3.9], abs=0.005)
    assert trial.strain[axis, axis] == pytest.approx(4.0 / 3.9 - 1, abs=1e-4)
    assert trial.b == pytest.approx([0.9, 0.4, 1.2], abs=0.06)
    assert trial.chi_squared < 1.02 * problem.child_chi_squared


def test_a_group_without_the_tilt_or_the_strain_fits_far_worse(problem):
    operators = problem.parent.group
    cubic = Subgroup(np.eye(3), operators.rotations, operators.translations)
    tetragonal = Subgroup(np.eye(3), tilt_group(2).rotations, np.zeros((16, 3)))
    fits = [problem.fit_subgroup(one).chi_squared for one in (cubic, tetragonal, tilt_group(2))]
    assert fits[0] > 2 * fits[1] > 4 * fits[2]


def test_a_fit_does_not_depend_on_the_fits_before_it(model, prepared, problem):
    problem.fit_subgroup(tilt_group(0))
    fresh = DistortionFitter(model, "parent", CHILD, prepared).fit_subgroup(tilt_group(1))
    assert problem.fit_subgroup(tilt_group(1)).chi_squared == pytest.approx(fresh.chi_squared, rel=1e-9)


def test_chi_squared_and_its_slopes_are_those_of_the_ordinary_engine(model, prepared, problem):
    """The same atoms as a crystal in P1, with its scales and backgrounds refined."""
    cell, random = problem.cell, np.random.default_rng(2)
    pattern = problem.child_pattern + random.normal(0, 0.04, (len(cell), 3))
    axes = (np.eye(3) + problem.child_strain) @ cell.axes
    lengths = np.linalg.norm(axes, axis=0)
    angles = [
        np.degrees(np.arccos(axes[:, i] @ axes[:, j] / lengths[i] / lengths[j])) for i, j in ((1, 2), (0, 2), (0, 1))
    ]
    atoms = {
        f"a{at}": {
            "type": str(problem.parent.sites[site].species),
            "b": float(problem.child_b[site]),
            **{axis: {"value": float(one), "refine": True} for axis, one in zip("xyz", place, strict=True)},
        }
        for at, (site, place) in enumerate(
            zip(cell.sites, cell.fractions + pattern @ np.linalg.inv(cell.axes).T, strict=True)
        )
    }
    numbers = dict(zip(("a", "b", "c", "alpha", "beta", "gamma"), map(float, [*lengths, *angles]), strict=True))
    setup = build(
        model.edited({("phases", "parent"): {"kind": "crystal", "space_group": "P 1", "cell": numbers, "atoms": atoms}})
    )
    names = [one.name for one in Sample(model, "parent", CHILD).setup.registry.parameters]
    known, parameters = dict(zip(names, prepared["vector"], strict=True)), setup.registry.parameters
    vector = np.array(
        [one.value if one.name.startswith("parent.cell") else known.get(one.name, one.value) for one in parameters]
    )
    linear = tuple(at for at, one in enumerate(parameters) if one.stage < 2 and vector[at] != 0)
    objective = Objective(setup, vector, linear)
    vector = objective.values(objective.minimise(1e-9, 20, lambda _: None).x).vector
    moving = tuple(at for at, one in enumerate(parameters) if one.freedom is Freedom.MARKED)
    objective = Objective(setup, vector, moving)
    expected = objective(objective.start)

    by_fraction = np.kron(np.eye(len(cell)), cell.axes)
    chi_squared, slopes = problem.misfit(np.eye(3 * len(cell)))(np.append(pattern, problem.child_b))
    gradient, normal = slopes()
    assert chi_squared > 1.1 * problem.child_chi_squared
    assert chi_squared == pytest.approx(expected.chi_squared, rel=3e-3)
    assert gradient[:-3] @ by_fraction == pytest.approx(expected.gradient, abs=0.02 * np.abs(expected.gradient).max())
    assert np.diag(by_fraction.T @ normal[:-3, :-3] @ by_fraction) == pytest.approx(np.diag(expected.normal), rel=0.25)


@pytest.mark.parametrize("blurred", [False, True])
def test_slopes_agree_with_differences(model, prepared, problem, blurred):
    random = np.random.default_rng(3)
    x = np.append(problem.child_pattern.ravel() + random.normal(0, 0.05, 30), [0.5, 0.7, 0.9])
    misfit = problem.misfit(np.eye(30))
    if blurred:
        sample = Sample(model, "parent", CHILD)
        misfit = blurred_misfit(scans_of(sample, np.array(prepared["vector"])), sample.cell, sample.vectors, 0.008)
        x = np.append(x, random.normal(0, 0.01, 6))
    differences = np.array([misfit(x + step)[0] - misfit(x - step)[0] for step in 1e-6 * np.eye(len(x))]) / 4e-6
    # The blurred peaks' heights and cut tails move in steps, which the slopes leave out.
    assert misfit(x)[1]()[0] == pytest.approx(
        differences, rel=0.02 if blurred else 1e-4, abs=1e-5 * np.abs(differences).max()
    )


def test_the_curves_have_the_chi_squared_of_their_trial(problem):
    trial = problem.fit_subgroup(tilt_group(0))
    curves = problem.curves(trial)
    total = sum(np.sum(((one.measured.y - curves[one.name]) / one.measured.esd) ** 2) for one in problem.experiments)
    assert total == pytest.approx(trial.chi_squared, rel=1e-3)


def test_only_the_tilt_about_the_long_axis_fits_at_the_metric_of_the_child(problem):
    fits = [
        problem.fit_vectors(problem.cell.allowed(tilt_group(axis)), random=np.random.default_rng(1))
        for axis in range(3)
    ]
    good = [one.chi_squared < 1.02 * problem.child_chi_squared for one in fits]
    assert good == [axis == np.diag(problem.child_strain).argmax() for axis in range(3)]


def test_a_lattice_that_the_parent_turns_is_paired_with_the_metric_in_each_way(model):
    child = Subgroup.of_lattice(np.array([[1.0, 1, 0], [-1, 1, 0], [0, 0, 2]]))
    turned = DistortionFitter(model, "parent", child, prepare(model, "parent", child, 2, lambda _: None))
    for axis in range(3):
        trial = turned.fit_subgroup(tilt_group(axis))
        assert trial.chi_squared / turned.points == pytest.approx(1, abs=0.06)
        assert np.diag(trial.strain).argmax() == axis


def test_merged_reflections_sum_to_those_of_the_whole_sphere(problem):
    cell = Supercell.of(problem.parent, FACES)
    q = reflections_of(cell, 1.0)
    rows, multiplicity = Domains(cell, q).reflections(tilt_group(1))
    places = cell.positions @ problem.parent.axes.T + (cell.allowed(tilt_group(1)) @ [0.4]).reshape(-1, 3)
    squares = np.abs(np.exp(2j * np.pi * q @ places.T) @ (1.0 + cell.sites)) ** 2
    assert len(rows) < len(q) / 4
    assert squares[rows] @ multiplicity == pytest.approx(2 * squares.sum())


def test_measured_lanthanum_manganite_prefers_pnma_to_p1_and_has_the_published_distortion(reference):
    model, child = search_model(reference, "lamno3"), Subgroup.of_lattice(2 * np.eye(3))
    problem = DistortionFitter(model, None, child, prepare(model, None, child, 1, lambda _: None))
    lattice, swap = [[1, 1, 0], [-1, 1, 0], [0, 0, 2]], np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    pnma = generated(lattice, (-np.eye(3, dtype=int), [0, 0, 0]), (np.diag([1, 1, -1]), [0, 0, 1]), (swap, [1, 0, 0]))
    trial = problem.fit_subgroup(pnma)
    assert len(trial.amplitudes) == 7
    scores = [bic(one.chi_squared, one.parameters, problem.points) for one in (trial, problem.fit_subgroup(child))]
    assert scores[0] < scores[1]
    published = np.linalg.norm([1.188, 0.906, 0.544, 0.143, 0.354, 0.086, 0.018])
    assert np.linalg.norm(trial.amplitudes) / np.sqrt(2) == pytest.approx(published, abs=0.03)


@pytest.mark.parametrize(
    ("phase", "cause"), [(None, "`phase` must name the parent"), ("other", "one of parent, si"), ("si", "from a CIF")]
)
def test_a_parent_that_is_not_clear_is_refused(model, phase, cause):
    with pytest.raises(lamella.InputError, match=cause):
        parent_of(model, phase)


def test_an_impurity_with_free_intensities_is_refused(model):
    pawley = {"kind": "pawley", "space_group": "F d -3 m:2", "cell": {"a": 5.431}}
    with pytest.raises(lamella.InputError, match="could hide any distortion"):
        parent_of(model.edited({("phases", "si"): pawley}), "parent")
