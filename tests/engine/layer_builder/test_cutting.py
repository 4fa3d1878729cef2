import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lamella
from lamella import InputError, build_stack, cut_layers
from lamella.formats.cif.structure import read_structure
from support.builder_toolkit import (
    COPPER,
    SPAN,
    cif,
    crystal_pattern,
    cubic,
    document,
    hexagonal,
    misfit,
    stack_pattern,
    thick,
)
from support.toolkit import columns, fit, model_of

GROUPS = {
    "triclinic": ["P 1", "P -1", "C 1"],
    "monoclinic": ["P 1 21/c 1", "C 1 2/m 1", "I 1 a 1", "A 1 2 1"],
    "orthorhombic": ["P 21 21 21", "F m m 2", "I 2 2 2"],
    "hexagonal": ["P 31", "R -3", "P 63"],
}


@st.composite
def crystals(draw):
    system = draw(st.sampled_from(list(GROUPS)))
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    a, b, c = random.uniform(3.5, 6.5, 3).round(3)
    alpha, beta, gamma = random.uniform(68, 115, 3).round(2)
    cell = {
        "triclinic": (a, b, c, alpha, beta, gamma),
        "monoclinic": (a, b, c, 90, beta, 90),
        "orthorhombic": (a, b, c, 90, 90, 90),
        "hexagonal": hexagonal(a, c),
    }[system]
    atoms = [(element, *random.uniform(-0.5, 1, 3).round(4), 1.0) for element in ("Fe", "O")]
    return cif(draw(st.sampled_from(GROUPS[system])), cell, atoms)


planes = st.just((0, 0, 1)) | st.tuples(*[st.integers(-2, 2)] * 3).filter(any)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(crystals(), planes, st.booleans())
def test_an_unfaulted_stack_gives_the_crystals_pattern_on_the_same_scale(content, plane, chosen_cuts):
    layering = cut_layers(content, "it.cif", plane)
    if chosen_cuts:
        layering = cut_layers(content, "it.cif", plane, [middle for middle, _ in layering.gaps[-3:]])
    assert misfit(crystal_pattern(content), stack_pattern(**build_stack(layering))) < 2e-3


@settings(max_examples=5, deadline=None, derandomize=True)
@given(crystals(), planes)
def test_an_unfaulted_stack_has_the_crystals_weight_fraction_in_a_fitted_mixture(content, plane):
    files = {"it.cif": content, "copper.cif": COPPER}
    phases = {name: {"kind": "crystal", "file": f"{name}.cif"} for name in ("it", "copper")}
    mixture = lamella.simulate(model_of(document(phases), files), SPAN)
    data = columns(mixture.x, 100 + 1e4 * mixture.y / mixture.y.max())
    stack = thick(build_stack(cut_layers(content, "it.cif", plane))["phase"])
    shares = []
    for phase in (phases["it"], stack):
        model = document({**phases, "it": phase}) | {"analysis": {"kind": "refine", "automatic": False}}
        model["patterns"]["lab"]["background"] = {"points": [[8, 100], [80, 100]]}
        summary = fit(model, data, files).summary
        shares.append(summary["phases"][0]["weight_percent"])
    assert shares[0] > 0
    assert shares[1] == pytest.approx(shares[0], rel=2e-3)


@pytest.mark.parametrize(
    ("plane", "lengths", "gamma", "height"),
    [
        ((1, 1, 1), (0.5**0.5, 0.5**0.5), 120, 3**-0.5),
        ((-2, 2, 0), (0.5**0.5, 1), 90, 8**-0.5),
        ((0, 0, 1), (1, 1), 90, 0.5),
    ],
)
def test_centring_gives_the_smallest_repeat_and_only_001_keeps_the_files_axes(plane, lengths, gamma, height):
    description = cut_layers(COPPER, "copper.cif", plane).describe()
    assert list(description["cell"].values()) == pytest.approx([*(3.61496 * np.array(lengths)), gamma])
    assert description["height"] == pytest.approx(3.61496 * height)
    assert [layer["formula"] for layer in description["layers"]] == ["Cu"]


def test_layers_that_are_translates_are_one_even_where_the_file_hides_the_symmetry():
    atoms = [("Cu", 0, 0, 0, 1), ("Cu", 0.5, 0.5, 0, 1), ("Cu", 0.5, 0, 0.5, 1), ("Cu", 0, 0.5, 0.5, 1)]
    layering = cut_layers(cif("P 1", cubic(3.6), atoms), "it.cif")
    assert len(layering.cuts) == 2
    assert len(layering.layers) == 1
    assert build_stack("hcp", [])["phase"]["layers"]["B"] == {"like": "A"}


def test_a_layer_that_straddles_the_cells_floor_is_kept_whole():
    content = cif("P -3 m 1", hexagonal(3.1, 5), [("Mg", 0, 0, 0, 1), ("O", 1 / 3, 2 / 3, 0.2, 1)])
    description = cut_layers(content, "it.cif").describe()
    assert description["cuts"] == [2.5]
    assert sorted(atom["z"] for atom in description["layers"][0]["atoms"]) == [-1, 0, 1]


def test_anisotropic_displacements_become_the_equivalent_b():
    tags = "".join(f"_atom_site_aniso_U_{ij}\n" for ij in (11, 22, 33, 23, 13, 12))
    content = cif("P 1", cubic(3), [("Fe", 0, 0, 0, 9)])
    content += f"loop_\n_atom_site_aniso_label\n{tags}Fe1 0.01 0.02 0.06 0 0 0\n".encode()
    assert read_structure(content, "it.cif").sites[0].u
    atom = cut_layers(content, "it.cif").describe()["layers"][0]["atoms"][0]
    assert atom["b"] == pytest.approx(8 * np.pi**2 * 0.03, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"plane": (0, 0, 0)}, "not all be 0"),
        ({"plane": (1, 0.5, 0)}, "three whole numbers"),
        ({"plane": (10**30, 1, 0)}, "must lie between"),
        ({"cuts": [0]}, "passes through atoms"),
        ({"cuts": [0.5, 0.6]}, "no atoms between"),
        ({"cuts": [float("nan")]}, "heights in Å"),
    ],
)
def test_a_bad_plane_or_cut_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        cut_layers(COPPER, "copper.cif", **arguments)
