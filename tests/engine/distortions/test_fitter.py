import json
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import lamella
from lamella.distortions.fitter import DistortionFitter
from lamella.distortions.fitting.blurred import blurred_misfit
from lamella.distortions.fitting.calibrated import calibrated_patterns
from lamella.distortions.fitting.child_fit import PreparedChild, prepare
from lamella.distortions.fitting.child_model import ChildModel
from lamella.distortions.fitting.domains import Domains
from lamella.distortions.fitting.reflections import reflections_of
from lamella.distortions.parent import parent_of
from lamella.fit.model_choice import bic
from lamella.fit.objective import Objective
from lamella.fit.refinement import is_of_an_atom
from lamella.model.build import build
from lamella.numerics.records import plain, read_record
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
    rotations, translations = zip(*operators, strict=True)
    return Subgroup(np.array(lattice, dtype=float), np.array(rotations), np.array(translations))


def tilt_group(axis):
    """I4/mcm with its fourfold axis along x, y or z."""
    fourfold = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    twofold = np.diag([1, -1, -1])
    group = generated(FACES, (fourfold, [0, 0, 0]), (-np.eye(3, dtype=int), [0, 0, 0]), (twofold, [0, 0, 1]))
    return group.conjugated(np.roll(np.eye(3), axis + 1, axis=0), np.zeros(3))


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """As under the runner."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="module")
def model():
    """X-rays and flight times, with an impurity."""
    scans = {
        "xray": ({"instrument": LAB}, (15, 100, 0.02)),
        "tof": ({"instrument": FLIGHT, "axis": "tof"}, (5e4, 12e4, 25)),
    }
    files = {"parent.cif": PARENT}
    patterns = {}
    for name, (pattern, span) in scans.items():
        document = {"patterns": {name: {**pattern, "scales": {"si": 0.2}}}, "phases": {"true": TILTED, "si": SILICON}}
        files[f"{name}.xy"] = counts(lamella.simulate(model_of(document), span))
        patterns[name] = {**pattern, "file": f"{name}.xy"}
    phases = {"parent": {"kind": "crystal", "file": "parent.cif"}, "si": SILICON}
    return model_of({"patterns": patterns, "phases": phases, "analysis": {"plan": "basic"}}, files)


@pytest.fixture(scope="module")
def prepared(model):
    stored = json.dumps(plain(prepare(model, "parent", CHILD, 1, lambda _: None)))
    return read_record(PreparedChild, json.loads(stored))


@pytest.fixture(scope="module")
def fitter(model, prepared):
    return DistortionFitter.load(model, "parent", CHILD, prepared)


def test_the_cell_is_found_from_a_parent_that_is_per_cents_off(fitter):
    assert 3.9 * (1 + np.linalg.eigvalsh(fitter.child_strain)) == pytest.approx([3.86, 3.86, 4.0], abs=3e-4)
    assert fitter.child_chi_squared / fitter.points == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("axis", range(3))
def test_a_subgroup_finds_its_mode_and_metric_in_every_domain(fitter, axis):
    fit = fitter.fit_subgroup(tilt_group(axis))
    assert np.abs(fit.amplitudes) == pytest.approx([2 * TILT * 2 * 3.9], abs=0.005)
    assert fit.strain[axis, axis] == pytest.approx(4.0 / 3.9 - 1, abs=1e-4)
    assert fit.b == pytest.approx([0.9, 0.4, 1.2], abs=0.06)
    assert fit.chi_squared < 1.02 * fitter.child_chi_squared


def test_a_group_without_the_tilt_or_the_strain_fits_far_worse(fitter):
    operators = fitter.parent.group
    cubic = Subgroup(np.eye(3), operators.rotations, operators.translations)
    tetragonal = Subgroup(np.eye(3), tilt_group(2).rotations, np.zeros((16, 3)))
    fits = [fitter.fit_subgroup(group).chi_squared for group in (cubic, tetragonal, tilt_group(2))]
    assert fits[0] > 2 * fits[1] > 4 * fits[2]


def test_a_fit_does_not_depend_on_the_fits_before_it(model, prepared, fitter):
    fitter.fit_subgroup(tilt_group(0))
    fresh = DistortionFitter(model, "parent", CHILD, prepared).fit_subgroup(tilt_group(1))
    assert fitter.fit_subgroup(tilt_group(1)).chi_squared == pytest.approx(fresh.chi_squared, rel=1e-9)


def cell_keys(axes):
    lengths = np.linalg.norm(axes, axis=0)
    keys = dict(zip("abc", lengths.tolist(), strict=True))
    for name, (first, second) in {"alpha": (1, 2), "beta": (0, 2), "gamma": (0, 1)}.items():
        cosine = axes[:, first] @ axes[:, second] / lengths[first] / lengths[second]
        keys[name] = float(np.degrees(np.arccos(cosine)))
    return keys


def crystal_in_p1(fitter, displacements):
    """At the child's cell and B, with every coordinate marked."""
    cell = fitter.cell
    positions = cell.fractions + displacements @ np.linalg.inv(cell.axes).T
    atoms = {}
    for number, (site, position) in enumerate(zip(cell.sites, positions, strict=True)):
        atom = {"type": str(fitter.parent.sites[site].species), "b": float(fitter.child_b[site])}
        for axis, coordinate in zip("xyz", position, strict=True):
            atom[axis] = {"value": float(coordinate), "refine": True}
        atoms[f"a{number}"] = atom
    axes = (np.eye(3) + fitter.child_strain) @ cell.axes
    return {"kind": "crystal", "space_group": "P 1", "cell": cell_keys(axes), "atoms": atoms}


def quadratic_by_coordinates(setup, child_values):
    """With the child's instrument, after the scales and backgrounds are refined."""
    parameters = setup.registry.parameters
    vector = np.array([parameter.value for parameter in parameters])
    for index, parameter in enumerate(parameters):
        if parameter.name in child_values and not (
            parameter.name.startswith("parent.cell") or is_of_an_atom(parameter)
        ):
            vector[index] = child_values[parameter.name]
    linear = tuple(index for index, parameter in enumerate(parameters) if parameter.stage < 2 and vector[index] != 0)
    objective = Objective(setup, vector, linear)
    vector = objective.values(objective.minimise(1e-9, 20, lambda _: None).x).vector
    coordinates = tuple(index for index, parameter in enumerate(parameters) if parameter.freedom is Freedom.MARKED)
    objective = Objective(setup, vector, coordinates)
    return objective(objective.start)


def test_chi_squared_and_its_slopes_are_those_of_the_ordinary_engine(model, prepared, fitter):
    cell = fitter.cell
    displacements = fitter.child_displacements + np.random.default_rng(2).normal(0, 0.04, (len(cell), 3))
    setup = build(model.edited({("phases", "parent"): crystal_in_p1(fitter, displacements)}))
    names = [parameter.name for parameter in ChildModel(model, "parent", CHILD).setup.registry.parameters]
    expected = quadratic_by_coordinates(setup, dict(zip(names, prepared.vector, strict=True)))

    by_fraction = np.kron(np.eye(len(cell)), cell.axes)
    chi_squared, slopes = fitter.misfit(np.eye(3 * len(cell)))(np.append(displacements, fitter.child_b))
    gradient, normal = slopes()
    assert chi_squared > 1.1 * fitter.child_chi_squared
    assert chi_squared == pytest.approx(expected.chi_squared, rel=3e-3)
    assert gradient[:-3] @ by_fraction == pytest.approx(expected.gradient, abs=0.02 * np.abs(expected.gradient).max())
    assert np.diag(by_fraction.T @ normal[:-3, :-3] @ by_fraction) == pytest.approx(np.diag(expected.normal), rel=0.25)


@pytest.mark.parametrize("blurred", [False, True])
def test_slopes_agree_with_differences(model, prepared, fitter, blurred):
    random = np.random.default_rng(3)
    x = np.append(fitter.child_displacements.ravel() + random.normal(0, 0.05, 30), [0.5, 0.7, 0.9])
    misfit = fitter.misfit(np.eye(30))
    if blurred:
        child_model = ChildModel(model, "parent", CHILD)
        patterns = calibrated_patterns(child_model, np.array(prepared.vector))
        misfit = blurred_misfit(patterns, child_model.cell, child_model.vectors, 0.008)
        x = np.append(x, random.normal(0, 0.01, 6))
    differences = np.array([misfit(x + step)[0] - misfit(x - step)[0] for step in 1e-6 * np.eye(len(x))]) / 4e-6
    _, derivatives = misfit(x)
    gradient, _ = derivatives()
    # The blurred peaks' heights and cut tails move in steps, which the slopes leave out.
    assert gradient == pytest.approx(differences, rel=0.02 if blurred else 1e-4, abs=1e-5 * np.abs(differences).max())


def test_the_curves_have_the_chi_squared_of_their_fit(fitter):
    fit = fitter.fit_subgroup(tilt_group(0))
    curves = fitter.curves(fit)
    total = 0.0
    for experiment in fitter.experiments:
        measured = experiment.measured
        total += np.sum(((measured.y - curves[experiment.name]) / measured.esd) ** 2)
    assert total == pytest.approx(fit.chi_squared, rel=1e-3)


def test_only_the_tilt_about_the_long_axis_fits_at_the_metric_of_the_child(fitter):
    fits = [
        fitter.fit_vectors(fitter.cell.allowed(tilt_group(axis)), random=np.random.default_rng(1)) for axis in range(3)
    ]
    good = [fit.chi_squared < 1.02 * fitter.child_chi_squared for fit in fits]
    assert good == [axis == np.diag(fitter.child_strain).argmax() for axis in range(3)]


def test_a_lattice_that_the_parent_turns_is_paired_with_the_metric_in_each_way(model):
    child = Subgroup.of_lattice(np.array([[1.0, 1, 0], [-1, 1, 0], [0, 0, 2]]))
    turned = DistortionFitter(model, "parent", child, prepare(model, "parent", child, 2, lambda _: None))
    for axis in range(3):
        fit = turned.fit_subgroup(tilt_group(axis))
        assert fit.chi_squared / turned.points == pytest.approx(1, abs=0.06)
        assert np.diag(fit.strain).argmax() == axis


def test_merged_reflections_sum_to_those_of_the_whole_sphere(fitter):
    cell = Supercell.of(fitter.parent, FACES)
    q = reflections_of(cell, 1.0)
    rows, multiplicity = Domains(cell, q).unique_reflections(tilt_group(1))
    places = cell.positions @ fitter.parent.axes.T + (cell.allowed(tilt_group(1)) @ [0.4]).reshape(-1, 3)
    squares = np.abs(np.exp(2j * np.pi * q @ places.T) @ (1.0 + cell.sites)) ** 2
    assert len(rows) < len(q) / 4
    assert squares[rows] @ multiplicity == pytest.approx(2 * squares.sum())


def test_measured_lanthanum_manganite_prefers_pnma_to_p1_and_has_the_published_distortion(reference):
    model = search_model(reference, "lamno3")
    child = Subgroup.of_lattice(2 * np.eye(3))
    fitter = DistortionFitter(model, None, child, prepare(model, None, child, 1, lambda _: None))
    lattice = [[1, 1, 0], [-1, 1, 0], [0, 0, 2]]
    swap = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    pnma = generated(lattice, (-np.eye(3, dtype=int), [0, 0, 0]), (np.diag([1, 1, -1]), [0, 0, 1]), (swap, [1, 0, 0]))
    fit = fitter.fit_subgroup(pnma)
    assert len(fit.amplitudes) == 7
    in_p1 = fitter.fit_subgroup(child)
    bic_in_pnma = bic(fit.chi_squared, fit.parameters, fitter.points)
    assert bic_in_pnma < bic(in_p1.chi_squared, in_p1.parameters, fitter.points)
    published = np.linalg.norm([1.188, 0.906, 0.544, 0.143, 0.354, 0.086, 0.018])
    assert np.linalg.norm(fit.amplitudes) / np.sqrt(2) == pytest.approx(published, abs=0.03)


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


def test_the_tabulated_curves_of_a_hopeless_fit_are_those_of_a_full_drawing(fitter):
    operators = fitter.parent.group
    fit = fitter.fit_subgroup(Subgroup(np.eye(3), operators.rotations, operators.translations))
    assert fit.residuals is not None
    tabulated = fitter.weighted_residuals(fitter.curves(fit))
    drawn = fitter.weighted_residuals(fitter.curves(replace(fit, residuals=None)))
    assert tabulated @ tabulated == pytest.approx(fit.chi_squared, rel=1e-4)
    assert np.linalg.norm(tabulated - drawn) < 0.02 * np.linalg.norm(drawn)
