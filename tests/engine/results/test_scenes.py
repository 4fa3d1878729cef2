import json

import numpy as np
import pytest

import lamella
from lamella.model.build import build
from lamella.numerics.records import plain
from lamella.results.scenes import model_scenes, phase_scenes
from support.toolkit import diamond, model_of


def points(scene):
    return np.array([atom[1:] for atom in scene["atoms"]])


def bond_lengths(scene):
    first, second = np.array(scene["bonds"]).T
    return np.linalg.norm(points(scene)[first] - points(scene)[second], axis=1)


def stack(document):
    return plain(model_scenes(model_of(document))["diamond"]["stack"])


@pytest.mark.parametrize("pa", [1.0, 0.7, 0.0])
def test_every_bond_of_a_diamond_stack_has_the_same_length_across_faults(pa):
    scene = stack(diamond(pa))
    assert bond_lengths(scene) == pytest.approx(1.544, abs=0.005)
    assert np.bincount(np.ravel(scene["bonds"])).max() == 4


def test_faults_are_marked_where_the_stack_twins_and_as_often_as_expected():
    scene = stack(diamond(0.7))
    planes = scene["planes"]
    assert [plane["fault"] for plane in planes] == [plane["label"] in ("A → B", "B → A") for plane in planes]
    assert sum(plane["fault"] for plane in planes) == round(0.3 * len(planes))
    assert scene == stack(diamond(0.7))


def test_a_rare_fault_is_shown_once_and_an_impossible_one_never():
    assert [sum(plane["fault"] for plane in stack(diamond(pa))["planes"]) for pa in (0.99, 1.0)] == [1, 0]


def test_an_explicit_sequence_is_drawn_as_written():
    document = diamond(sequence=list("AAAB"))
    for transition in document["phases"]["diamond"]["transitions"]:
        del transition["p"]
    planes = stack(document)["planes"]
    assert [(plane["label"], plane["fault"]) for plane in planes] == [("A → A", False)] * 2 + [("A → B", True)]


def test_rutile_has_nine_whole_octahedra_in_its_cell():
    model = lamella.read_model("model.yaml", lamella.NamedFiles(lamella.examples()["rutile-corundum"].files()))
    scenes = model_scenes(model)
    setup = build(model)
    scene = json.loads(json.dumps(plain(scenes["rutile"]["structure"]), allow_nan=False))
    titanium = [index for index, atom in enumerate(scene["atoms"]) if atom[0] == "Ti"]
    assert np.bincount(np.ravel(scene["bonds"]))[titanium].tolist() == [6] * 9
    assert bond_lengths(scene) == pytest.approx(1.96, abs=0.04)
    assert len(scene["cell"]) == 12
    assert phase_scenes(setup, setup.registry.start()) == scenes
