import json
from itertools import product

import numpy as np
import pytest
from typer.testing import CliRunner

import lamella
from lamella import InputError, build_stack, cut_layers, stack_templates
from lamella.layer_builder import FAULT_KINDS
from lamella.parameters.expressions import constant_value
from lamella_ui.cli import app
from support.builder_toolkit import COPPER, cif, crystal_pattern, cubic, hexagonal, misfit, stack_pattern

THIRD = 1 / 3
CRYSTALS = {
    "fcc": COPPER,
    "hcp": cif("P 63/m m c", hexagonal(3.20927, 5.21033), [("Mg", THIRD, -THIRD, 0.75, 0.8)]),
    "diamond": cif("F d -3 m :2", cubic(3.56679), [("C", 0.125, 0.125, 0.125, 0.2)]),
    "sic": cif("F -4 3 m", cubic(4.348), [("Si", 0, 0, 0, 0.3), ("C", 0.25, 0.25, 0.25, 0.3)]),
    "graphite": cif("P 63 m c", hexagonal(2.456, 6.696), [("C", 0, 0, 0, 0.8), ("C", THIRD, -THIRD, 0, 0.8)]),
    "o3": cif(
        "R -3 m", hexagonal(2.8161, 14.0536), [("Li", 0, 0, 0, 0.8), ("Co", 0, 0, 0.5, 0.8), ("O", 0, 0, 0.2395, 0.8)]
    ),
}


def crystal_of(template):
    """A CIF with other axes or another origin where there is one above, or else the template's own figures."""
    if template.name in CRYSTALS:
        return CRYSTALS[template.name]
    atoms = []
    for label, (x, y, z, *rest) in template.sites.items():
        occupancy = rest[0] if rest else 1
        atoms.append((label.rstrip("0123456789"), x, y, z, template.b, occupancy))
    return cif(template.group, template.cell, atoms).replace(b"equiv\n", b"equiv\n_atom_site_occupancy\n")


@pytest.mark.parametrize("name", stack_templates())
def test_a_template_without_faults_is_the_crystal_it_stands_for(name):
    assert misfit(crystal_pattern(crystal_of(stack_templates()[name])), stack_pattern(**build_stack(name, []))) < 2e-3


def nearest_contact(phase, step):
    """The shortest distance between the atoms of two layers that a transition joins."""
    a, b, gamma = phase["cell"].values()
    axes = np.array([[a, 0, 0], [b * np.cos(np.radians(gamma)), b * np.sin(np.radians(gamma)), 0], [0, 0, 1]])
    layers = phase["layers"]

    def positions(name):
        owner = layers[name].get("like", name)
        return np.array([[atom[key] for key in "xyz"] for atom in layers[owner]["atoms"]])

    shift = [constant_value(str(component)) for component in step["shift"]]
    apart = positions(step["to"])[:, None] - positions(step["from"]) + [*shift, step["height"]]
    return min(
        np.linalg.norm((apart + np.array([i, j, 0])) @ axes, axis=2).min() for i, j in product(range(-2, 3), repeat=2)
    )


@pytest.mark.parametrize("name", stack_templates())
def test_a_templates_usual_faults_keep_the_distance_between_neighbours(name):
    phase = build_stack(name)["phase"]
    contacts = [nearest_contact(phase, step) for step in phase["transitions"]]
    assert contacts == pytest.approx([contacts[0]] * len(contacts), rel=0.03)


def copper(*steps):
    """Close-packed layers from rows of from, to, p and the sense of the shift."""
    atoms = {"atoms": [{"type": "Cu", "b": 0.55}]}
    return {
        "kind": "stack",
        "cell": {"a": 3.61496 / 2**0.5, "b": 3.61496 / 2**0.5, "gamma": 120},
        "layers": {step[0]: atoms for step in steps},
        "transitions": [
            {"from": source, "to": target, "p": p, "shift": [sense / 3, -sense / 3], "height": 3.61496 / 3**0.5}
            for source, target, p, sense in steps
        ],
    }


@pytest.mark.parametrize(
    ("kind", "steps"),
    [
        ("twin", [("f", "f", 0.8, 1), ("f", "b", 0.2, -1), ("b", "b", 0.8, -1), ("b", "f", 0.2, 1)]),
        ("missing", [("f", "f", 0.8, 1), ("f", "f", 0.2, -1)]),
        ("extra", [("f", "f", 0.8, 1), ("f", "x", 0.2, -1), ("x", "f", 1, -1)]),
    ],
)
def test_faults_in_copper_are_the_textbook_ones(kind, steps):
    built = build_stack(cut_layers(COPPER, "copper.cif", (1, -1, 1)), [{"kind": kind, "p": 0.2}])
    assert misfit(stack_pattern(copper(*steps)), stack_pattern(**built)) < 1e-4


def test_silicon_carbide_twinned_at_every_layer_is_the_2h_polytype():
    atoms = [("Si", THIRD, -THIRD, 0, 0.3), ("C", THIRD, -THIRD, 0.375, 0.3)]
    wurtzite = cif("P 63 m c", hexagonal(4.348 / 2**0.5, 2 * 4.348 / 3**0.5), atoms)
    assert misfit(crystal_pattern(wurtzite), stack_pattern(**build_stack("sic", [{"kind": "twin", "p": 1}]))) < 2e-3


def test_a_second_spacing_at_every_layer_is_a_longer_cell():
    built = build_stack("o1", [{"kind": "interstratified", "p": 1, "height": 7}])
    swollen = cif("P -3 m 1", hexagonal(2.822, 7), [("Co", 0, 0, 0, 0.8), ("O", THIRD, -THIRD, 0.22 * 4.293 / 7, 0.8)])
    assert misfit(crystal_pattern(swollen), stack_pattern(**built)) < 2e-3


def test_turbostratic_layers_keep_the_basal_peaks_and_forget_their_shifts():
    def pattern(source, p, **keys):
        built = build_stack(source, [{"kind": "turbostratic", "p": p}])
        return stack_pattern(built["phase"] | keys, built["parameters"])

    assert misfit(pattern("graphite", 0, rods="00l"), pattern("graphite", 1, rods="00l")) < 1e-6
    on_top = cif("P 6/m m m", hexagonal(2.456, 3.348), [("C", THIRD, -THIRD, 0, 0.8)])
    assert misfit(pattern(cut_layers(on_top, "aa.cif"), 1), pattern("graphite", 1)) < 1e-4


def test_all_kinds_of_fault_combine_with_the_defaults_of_their_forms():
    faults = [
        {"kind": kind, **{field["key"]: field["default"] for field in entry["fields"]}}
        for kind, entry in FAULT_KINDS.items()
    ]
    built = json.loads(json.dumps(build_stack("hcp", faults, taken=["p_twin"])))
    assert "p_twin" not in built["parameters"]
    assert len(built["parameters"]) == len(faults) + 1
    assert stack_pattern(**built).min() >= 0


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"kind": "kink"}, "one of twin, slip"),
        ({"kind": "twin", "p": 2}, "between 0 and 1"),
        ({"kind": "twin", "p": 0.9}, "more than 1"),
        ({"kind": "twin", "angle": 60}, "has no 'angle'"),
        ({"kind": "twin", "layer": "Z"}, "no layer 'Z'"),
        ({"kind": "slip", "shift": [0, "b/3"]}, "fraction such as 1/3"),
        ({"kind": "slip", "shift": [0, 1]}, "changes nothing"),
    ],
)
def test_a_bad_fault_is_refused_with_its_cause(fault, cause):
    with pytest.raises(InputError, match=cause):
        build_stack("fcc", [{"kind": "missing", "p": 0.2}, fault])


def test_the_command_writes_a_model_that_can_be_simulated(tmp_path):
    source = tmp_path / "copper.cif"
    output = tmp_path / "model.yaml"
    source.write_bytes(COPPER)
    options = ["--plane", "1", "1", "1", "--fault", "slip:1/3,2/3:p=0.2:both", "--fault", "twin", "-o", str(output)]
    assert CliRunner().invoke(app, ["layers", str(source), *options]).exit_code == 0
    assert "p_slip: {value: 0.2," in output.read_text()
    pattern = lamella.simulate(lamella.load_model(output), (40, 48, 0.05))
    assert pattern.x[pattern.y.argmax()] == pytest.approx(43.3, abs=0.1)
    assert CliRunner().invoke(app, ["layers", "no-such-template"]).exit_code == 2
