"""A built stack is built again, and keeps what a fit found."""

import pytest

import lamella
from lamella.editing.additions import document_of, edited
from lamella.editing.built_stacks import LayerSource, with_built_stack
from lamella.model.build import build_phases

NO_FILES = lamella.NamedFiles({})
GRAPHITE = LayerSource(template="graphite")
PHASE = ("phases", "graphite")
SLIPS = [{"kind": "slip", "shift": "1/3, 2/3"}, {"kind": "slip", "shift": [0.5, 0]}]


def registry_of(text, **files):
    return build_phases(lamella.read_model("model.yaml", lamella.NamedFiles({"model.yaml": text.encode(), **files})))[1]


@pytest.fixture(scope="module")
def refined():
    text = with_built_stack("# mine\n", GRAPHITE, SLIPS, NO_FILES)
    second = document_of(text)["phases"]["graphite"]["built"]["faults"][1]["parameters"][0]
    changes = {
        ("parameters", second): 0.1234567891,
        (*PHASE, "cell", "a"): 2.47,
        (*PHASE, "mean_thickness"): 77.0,
        (*PHASE, "layers", "A", "atoms", 0, "b"): 1.75,
        (*PHASE, "transitions", 0, "height"): 3.4,
        (*PHASE, "broadening", "strain"): 0.002,
    }
    return edited(text, changes)


def test_the_fault_that_stays_keeps_its_name_and_value_and_the_layers_keep_theirs(refined):
    kept = document_of(refined)["phases"]["graphite"]["built"]["faults"][1] | {"p": 0.1234567891}
    text = with_built_stack(refined, GRAPHITE, [kept, {"kind": "turbostratic"}], NO_FILES, "graphite")
    document = document_of(text)
    phase = document["phases"]["graphite"]
    values = {name: parameter["value"] for name, parameter in document["parameters"].items()}
    assert values == {kept["parameters"][0]: 0.1234567891, "p_turbostratic": 0.05}
    assert phase["cell"]["a"] == 2.47
    assert phase["mean_thickness"]["value"] == 77
    assert phase["layers"]["A"]["atoms"][0]["b"] == 1.75
    # The slip that stays keeps its own height, and the new fault starts from the refined one.
    assert [step["height"] for step in phase["transitions"] if step["from"] == "A"] == [3.4, 3.348, 3.4]
    assert text.startswith("# mine\n")
    assert not registry_of(text).problems


def test_another_source_keeps_only_what_belongs_to_the_sample(refined):
    kept = document_of(refined)["phases"]["graphite"]["built"]["faults"][0] | {"p": 0.3}
    document = document_of(with_built_stack(refined, LayerSource(template="diamond"), [kept], NO_FILES, "graphite"))
    phase = document["phases"]["graphite"]
    assert phase["cell"]["a"] == pytest.approx(2.52, abs=0.01)
    assert phase["broadening"] == {"strain": 0.002}
    assert {name: parameter["value"] for name, parameter in document["parameters"].items()} == {"p_slip": 0.3}


def test_the_cif_goes_with_a_result_but_is_not_needed():
    cif = {"layers.cif": lamella.examples()["honeycomb"].files()["li2mno3.cif"]}
    text = with_built_stack("", LayerSource(file="layers.cif", plane=[0, 0, 1]), [], lamella.NamedFiles(cif))
    assert list(registry_of(text, **cif).inputs) == [("phases", "layers", "built", "file")]
    assert not registry_of(text).inputs


def test_a_stack_from_elsewhere_is_not_replaced(refined):
    with pytest.raises(lamella.InputError, match="no stack graphite that came from the layer builder"):
        with_built_stack(edited(refined, {}, [(*PHASE, "built")]), GRAPHITE, [], NO_FILES, "graphite")
