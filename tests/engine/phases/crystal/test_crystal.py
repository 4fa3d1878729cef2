import gemmi
import numpy as np
import pytest

import lamella
from lamella.crystallography.cell import as_matrix, metric_of
from lamella.crystallography.scattering import Species, scatterer
from lamella.model.simulation import prepare
from lamella.numerics.dual import Dual
from support.toolkit import counts, derivative_errors, diamond, fit, free, model_of, r_factor

CELLS = {
    "P 1": {"a": 4.1, "b": 5.2, "c": 5.9, "alpha": 81, "beta": 97, "gamma": 104},
    "P 1 1 21/n": {"a": 5.1, "b": 6.2, "c": 5.9, "gamma": 104},
    "R 3 c:R": {"a": 5.6, "alpha": 57},
    "P 61 2 2": {"a": 5.1, "c": 8.9},
    "F -4 3 m": {"a": 9.3},
}
SILICON = b"""data_si
_cell_length_a 5.4312(1)
_cell_length_b 5.4312(1)
_cell_length_c 5.4312(1)
_symmetry_space_group_name_H-M 'F d -3 m :2'
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_B_iso_or_equiv
Si1 0.125 0.125 0.125 0.5
"""


def crystal(group, **keys):
    tensor = {"u11": 0.02, "u22": 0.01, "u33": 0.03, "u23": 0.004, "u13": -0.003, "u12": 0.005}
    atoms = {
        "Fe1": {"type": "Fe", "x": 0.113, "y": 0.327, "z": 0.219, "occupancy": 0.5, **tensor},
        "O1": {"type": "O", "x": 0.41, "y": 0.09, "z": 0.77, "b": 1.2, "occupancy": 0.4},
        "Ba1": {"type": "Ba", "x": 0, "y": 0, "z": 0, "b": 0.6},
    }
    phase = {"kind": "crystal", "space_group": group, "cell": CELLS[group], "atoms": atoms, **keys}
    return {"patterns": {"lab": {"instrument": {"wavelength": 1.54}}}, "phases": {"c": phase}}


def direct_amplitudes(atom, family, operations, reciprocal_metric, radiation):
    """Of all images of an atom, for each reflection of a family."""
    s_squared = family[0] @ reciprocal_metric @ family[0] / 4
    table = scatterer(Species(atom["type"]), radiation)
    factor = atom.get("occupancy", 1) * (table.a @ np.exp(-table.b * s_squared) + table.constant)
    u = np.array([[atom.get(f"u{min(i, j)}{max(i, j)}", 0) for i in "123"] for j in "123"])
    beta = 2 * np.pi**2 * u * np.sqrt(np.outer(np.diag(reciprocal_metric), np.diag(reciprocal_metric)))
    operation_by_image = {}
    for operation in operations:
        image = np.mod(operation.apply_to_xyz([atom[axis] for axis in "xyz"]), 1)
        operation_by_image[tuple(np.round(image, 9) % 1)] = operation
    amplitudes = np.zeros(len(family), dtype=complex)
    for position, operation in operation_by_image.items():
        turned = family @ np.array(operation.rot) / gemmi.Op.DEN
        decay = atom.get("b", 0) * s_squared + np.einsum("ni,ij,nj->n", turned, beta, turned)
        amplitudes += factor * np.exp(2j * np.pi * family @ position - decay)
    return amplitudes


@pytest.mark.parametrize("group", CELLS)
def test_intensities_equal_a_direct_sum_over_the_whole_cell_and_all_equivalents(group):
    setup = prepare(model_of(crystal(group)), (10, 70, 0.05))
    [experiment] = setup.experiments
    [component] = setup.components
    lines = experiment.lines(setup.registry.start(), component)
    metric = as_matrix(metric_of(Dual(component.phase.atoms.structure.cell)).value)
    reciprocal_metric = np.linalg.inv(metric)
    operations = list(gemmi.SpaceGroup(group).operations())
    radiation = experiment.instrument.radiation
    atoms = crystal(group)["phases"]["c"]["atoms"].values()
    expected = []
    for hkl in lines.hkl.tolist():
        equivalents = np.array([operation.apply_to_hkl(hkl) for operation in operations])
        family = np.unique(np.vstack([equivalents, -equivalents]), axis=0)
        amplitudes = sum(direct_amplitudes(atom, family, operations, reciprocal_metric, radiation) for atom in atoms)
        expected.append(np.sum(abs(amplitudes) ** 2) / np.linalg.det(metric))
    assert len(expected) > 10
    assert lines.weight.value == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("group", CELLS)
def test_every_derivative_matches_finite_differences(group):
    cell = {name: free(value) for name, value in CELLS[group].items()}
    document = crystal(group, cell=cell, refine=["coordinates", "anisotropic", "occupancy"])
    errors = derivative_errors(model_of(document), (10, 80, 0.03))
    assert len(errors) >= 17
    assert max(errors.values()) < 5e-3, errors


def marked(document):
    parameters = prepare(model_of(document)).registry.parameters
    return {parameter.name for parameter in parameters if parameter.freedom.value == "marked"}


def test_site_symmetry_and_a_floating_origin_limit_what_is_marked():
    atoms = {
        "Zn": {"type": "Zn", "x": 0.3333, "y": 0.6667, "z": 0},
        "O": {"type": "O", "x": "1/3", "y": "2/3", "z": 0.38},
    }
    phase = {"kind": "crystal", "space_group": 186, "cell": {"a": 3.25, "c": 5.2}, "atoms": atoms}
    names = marked({"phases": {"w": {**phase, "refine": ["coordinates", "anisotropic"]}}})
    assert names == {"w.O.z", "w.O.u11", "w.O.u33", "w.Zn.u11", "w.Zn.u33"}


@pytest.mark.parametrize(
    ("group", "tied"), [("R 3 c:R", ["b", "c", "beta", "gamma"]), ("P 61 2 2", ["b"]), ("P 1 1 21/n", [])]
)
def test_cell_parameters_that_follow_others_are_reported_and_constant_ones_are_not(group, tied):
    derived = prepare(model_of(crystal(group))).registry.derived
    names = [quantity.name for quantity in derived if ".cell." in quantity.name]
    assert names == [f"c.cell.{name}" for name in (*tied, "volume")]


def test_an_unfaulted_stack_gives_its_crystal_on_the_same_scale():
    a = 2.52 * np.sqrt(2)
    stack = diamond(1.0, mean_thickness=1e6)
    for transition in stack["phases"]["diamond"]["transitions"]:
        transition["height"] = a / np.sqrt(3)
    for layer in stack["phases"]["diamond"]["layers"].values():
        for atom in layer["atoms"]:
            atom["z"] = np.sign(atom["z"]) * a / np.sqrt(3) / 8
    atoms = {"C": {"type": "C", "x": 0, "y": 0, "z": 0, "b": 1}}
    cubic = {**stack, "phases": {"d": {"kind": "crystal", "space_group": "Fd-3m:1", "cell": {"a": a}, "atoms": atoms}}}
    first, second = (lamella.simulate(model_of(document), (30, 145, 0.02)).y for document in (stack, cubic))
    assert r_factor(first, second) < 0.15
    assert first.sum() == pytest.approx(second.sum(), rel=1e-3)


def test_a_mixture_of_a_faulted_stack_and_a_crystal_gives_its_weights_and_runs_again():
    files = {"si.cif": SILICON}
    truth = diamond(0.7)
    start = diamond(0.5)
    truth["phases"]["silicon"] = {"kind": "crystal", "file": "si.cif", "cell": {"a": 5.44}, "broadening": {"size": 800}}
    truth["patterns"]["lab"]["scales"] = {"diamond": 9, "silicon": 1}
    start["phases"]["silicon"] = {"kind": "crystal", "file": "si.cif", "refine": ["b"]}
    result = fit(start, counts(lamella.simulate(model_of(truth, files), (20, 130, 0.02))), files)
    refined = {name: estimate["value"] for name, estimate in result.summary["parameters"].items()}
    assert [refined["pa"], refined["silicon.Si1.b"]] == pytest.approx([0.7, 0.5], abs=0.02)
    assert refined["silicon.cell.a"] == pytest.approx(5.44, abs=1e-4)
    assert [phase["formula"] for phase in result.summary["phases"]] == ["C", "Si"]
    assert result.summary["phases"][1]["weight_percent"] == pytest.approx(100 * 2.317 / (2.317 + 9 * 3.521), abs=0.1)
    again = model_of(result.model_text, dict(result.inputs)).edited({("analysis", "iterations"): 0})
    assert lamella.run(again).summary["rwp"] == pytest.approx(result.summary["rwp"], rel=1e-6)


def test_refined_coordinates_on_a_special_position_are_written_back_consistently():
    def rutile(x, **keys):
        atoms = {"Ti": {"type": "Ti", "x": 0, "y": 0, "z": 0}, "O": {"type": "O", "x": x, "y": x, "z": 0}}
        phase = {"kind": "crystal", "space_group": "P42/mnm", "cell": {"a": 4.59, "b": 4.59, "c": 2.96}, "atoms": atoms}
        return {"patterns": {"lab": {"instrument": {"wavelength": "CuKa"}}}, "phases": {"r": {**phase, **keys}}}

    result = fit(
        rutile(0.28, refine=["coordinates"]), counts(lamella.simulate(model_of(rutile(0.305)), (20, 120, 0.02)))
    )
    oxygen = model_of(result.model_text, dict(result.inputs)).section.phases["r"].atoms["O"]
    assert oxygen.x == oxygen.y == pytest.approx(0.305, abs=1e-3)
    assert result.summary["phases"][0]["formula"] == "TiO2"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cell": {"a": 5.4, "b": 6}}, "needs b = 5.4"),
        ({"atoms": {"Si": {"b": 1}}}, "did you mean 'Si1'"),
        ({"space_group": "Fd-3m"}, "two origins"),
        ({"space_group": "Q 7"}, "not a known space group"),
        ({"block": "other"}, "no block"),
        ({"cell": {"a": 900}}, "reflections"),
    ],
)
def test_a_mistake_names_its_cause(keys, cause):
    with pytest.raises(lamella.InputError, match=cause):
        lamella.simulate(
            model_of({"phases": {"s": {"kind": "crystal", "file": "si.cif", **keys}}}, {"si.cif": SILICON})
        )


def test_a_cif_alone_is_a_model():
    pattern = lamella.simulate(lamella.read_model("si.cif", lamella.NamedFiles({"si.cif": SILICON})))
    assert pattern.x[pattern.y.argmax()] == pytest.approx(28.44, abs=0.03)
    assert any("Cu Kα" in warning for warning in pattern.warnings)
