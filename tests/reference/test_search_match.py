"""The measured mixtures against the whole reference library, with no hints."""

import numpy as np
import pytest

import lamella
from lamella.crystallography.scattering import Radiation
from lamella.search_match.library.index import catalogue, crystal_at
from lamella.search_match.library.lookup import find_library
from support.search_cases import MEASURED, elements, measured_model, same_phase, scored

NAMES = list(MEASURED)


@pytest.fixture(scope="module")
def library(reference):
    return find_library("cif-library.tar.gz", lamella.FolderFiles(reference / "search"))(lambda _: None)


@pytest.fixture
def identified(reference, library):
    return lambda name: lamella.run(measured_model(reference, name, "../cif-library.tar.gz")).summary


def weights(summary, truth):
    """By the formula of the truth that an entry has, impurities under a tenth aside; else by the entry's name."""
    found = {}
    for match in summary["identify"]["matches"]:
        likes = [elements(one["formula"]) for one in (match, *match["alike"])]
        name = next((one for one in truth if elements(one) in likes and elements(one) <= likes[0]), match["name"])
        found[name] = found.get(name, 0) + match["weight_percent"]
    return found


def test_nearly_all_of_the_library_is_taken(library):
    assert len(library) > 9450
    assert len(library) + len(library.rejects()) == 9527


@pytest.mark.parametrize(
    ("name", "within"), [("cpd-1h.prn", 2), ("cpd-1e.prn", 2), ("cpd-1a.prn", 2), ("cpd-2.prn", 4)]
)
def test_the_round_robin_mixtures_give_exactly_their_phases(identified, name, within):
    summary = identified(name)
    assert len(summary["phases"]) == len(MEASURED[name])
    assert weights(summary, MEASURED[name]) == pytest.approx(MEASURED[name], abs=within)
    assert not summary["best"]["amorphous"]


def test_nanocrystalline_titania_is_anatase_and_rutile(identified):
    assert identified("tio2-20nm.xy")["best"]["phases"] == ["Anatase", "Rutile"]


def test_the_glass_mixture_is_corundum_and_an_amorphous_part(identified):
    best = identified("sio250.xy")["best"]
    assert (best["phases"], best["amorphous"]) == (["Corundum"], True)


def test_a_phase_that_the_library_lacks_leaves_unexplained_peaks(identified):
    summary = identified(NAMES[6])
    assert weights(summary, MEASURED[NAMES[6]]).keys() == {"NiO", "ZnO"}
    assert min(abs(one["d"] - 5.65) for one in summary["patterns"]["data"]["unexplained"]) < 0.05  # 100 of La(OH)₃


@pytest.mark.parametrize("name", [name for name in NAMES[7:] if "Bi2O3" not in name])
def test_a_weighed_mixture_gives_its_phases_and_no_false_one(identified, name):
    found = weights(identified(name), MEASURED[name])
    assert found.keys() >= MEASURED[name].keys()
    assert all(weight <= 2 for phase, weight in found.items() if phase not in MEASURED[name]), found


def test_the_bismuth_oxide_has_taken_up_carbonate_and_nothing_else_is_added(identified, reference):
    name = next(one for one in NAMES if "Bi2O3" in one)
    assert weights(identified(name), MEASURED[name]).keys() == {*MEASURED[name], "Bismutite"}
    # It was not weighed in, but the raw counts have the 002, 011 and 013 peaks of Bi₂O₂CO₃.
    raw = lamella.read_pattern((reference / "search/patterns" / name).read_bytes(), name)
    for place in (12.95, 23.95, 30.3):
        left, top, right = (raw.y[np.abs(raw.x - place - side) < 0.1] for side in (-0.4, 0, 0.4))
        assert top.mean() - max(left.mean(), right.mean()) > 5 * np.sqrt(top.mean() / len(top))


def test_simulated_mixtures_of_one_to_five_phases_are_found(library):
    cards = catalogue(library, "xray")[1]
    hits = [scored(library, cards, seed)[2] for seed in range(500, 505)]
    assert sum(one.any(axis=1).sum() for one in hits) >= 14
    assert sum((~one.any(axis=0)).sum() for one in hits) <= 1


def test_each_starter_phase_has_the_pattern_of_an_entry_in_the_reference_library(library):
    def blurred(crystal, volume):
        _, d_star, (lines,) = crystal.lines(Radiation("xray"))
        places = np.log(d_star * volume ** (1 / 3))[d_star < 0.9]
        bells = np.exp(-(((np.linspace(-1, 2.5, 3000)[:, None] - places) / 0.01) ** 2))
        curve = bells @ (lines / d_star**2)[d_star < 0.9]
        return curve / np.linalg.norm(curve)

    starter, (numbers, cards, _) = lamella.shared_library("starter"), catalogue(library, "xray")
    assert len(starter) >= 40
    assert not starter.rejects()
    for number, card in zip(*catalogue(starter, "xray")[:2], strict=True):
        own = blurred(crystal_at(starter, number), card.volume)
        others = [(at, one) for at, one in zip(numbers, cards, strict=True) if same_phase(card, one)]
        others = [(at, one) for at, one in others if abs(one.density / card.density - 1) < 0.01]
        assert max((own @ blurred(crystal_at(library, at), one.volume) for at, one in others), default=0) > 0.995, (
            card.name
        )
        assert "(" in card.citation
