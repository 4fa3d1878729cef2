"""Search-match where the pattern is shifted, the library lacks a phase, or several entries fit alike."""

import numpy as np
import pytest

import lamella
from lamella.search_match.library.starter import starter_cifs
from support.search_cases import COPPER_TUBE, blank_sample, search_model, starter_mixture
from support.toolkit import columns, counts, model_of

SPAN = (15, 70, 0.02)


def identified(data, **keys):
    return lamella.run(search_model(data, **keys)).summary


def labels(summary):
    return {match["label"]: match["weight_percent"] for match in summary["identify"]["matches"]}


def codes(summary):
    return {finding["code"] for finding in summary["findings"]}


def pattern_of(cif, peak=20_000, **keys):
    pattern = {"instrument": COPPER_TUBE | {"profile": {"w": 0.006, "y": 0.04}}}
    phases = {"sample": {"kind": "crystal", "file": "sample.cif", **keys}}
    model = model_of({"patterns": {"x": pattern}, "phases": phases}, {"sample.cif": cif})
    return counts(lamella.simulate(model, SPAN), peak=peak)


def searched_in(folder, data, cifs, **keys):
    for name, content in cifs.items():
        (folder / name).write_bytes(content)
    model = search_model(data, library=str(folder), clays=False, **keys)
    (folder / "x.xy").write_bytes(data)
    return lamella.run(type(model)(model.name, model.text, model.section, lamella.FolderFiles(folder), {})).summary


def renamed(cif, name, old, new):
    """With another element in place of one."""
    text = cif.decode().replace(f" {old} ", f" {new} ")
    lines = [f"_chemical_name_common {name}" if "_chemical_name" in line else line for line in text.splitlines()]
    return "\n".join(lines).encode() + b"\n"


@pytest.mark.parametrize("zero", [-0.3, 0.27])
def test_a_shifted_pattern_is_named_and_its_shift_is_reported(zero):
    truth = {"corundum": 70, "anatase": 30}
    summary = identified(counts(starter_mixture(truth, COPPER_TUBE | {"zero": zero}, span=SPAN)))
    assert labels(summary) == pytest.approx({"Corundum": 70, "Anatase": 30}, abs=1)
    assert summary["identify"]["shift"] == pytest.approx(zero, abs=0.03)
    assert summary["identify"]["unknown"] is None
    assert summary["identify"]["elements"] == ["Al", "O", "Ti"]
    assert "pattern-shift" in codes(summary)
    assert "shared-peaks" not in codes(summary)


def test_a_major_phase_that_the_library_lacks_hides_no_other_and_is_reported_with_its_peaks():
    data = counts(starter_mixture({"zincite": 80, "corundum": 12, "anatase": 8}, span=SPAN))
    result = lamella.run(search_model(data, forbid=["zincite"]))
    assert result.summary["identify"]["forbid"] == ["zincite"]
    assert labels(result.summary) == pytest.approx({"Corundum": 60, "Anatase": 40}, abs=3)
    unknown = result.summary["identify"]["unknown"]
    # 101, 100 and 002 of a = 3.2494 and c = 5.2038 Å.
    assert [peak["d"] for peak in unknown["peaks"][:3]] == pytest.approx([2.4753, 2.8141, 2.6019], abs=0.002)
    assert unknown["share"] > 0.8
    assert "unknown-phase" in codes(result.summary)
    again = lamella.run(model_of(result.model_text, dict(result.inputs))).summary
    assert again["phases"][0]["weight_percent"] == pytest.approx(60, abs=3)


def test_the_common_phase_is_preferred_to_one_that_fits_alike_and_the_answer_says_so(tmp_path):
    nickel_oxide = starter_cifs()["bunsenite.cif"]
    cifs = {"a.cif": renamed(nickel_oxide, "CuO-cubic", "Ni", "Cu"), "b.cif": nickel_oxide}
    summary = searched_in(tmp_path, pattern_of(nickel_oxide, peak=300), cifs)
    [match] = summary["identify"]["matches"]
    assert match["label"] == "Bunsenite"
    assert "more common" in match["choice"]
    assert [explanation["alike"] for explanation in summary["identify"]["explanations"]] == [True, True]


def test_a_rare_phase_beats_a_common_one_that_fits_worse(tmp_path):
    periclase = starter_cifs()["periclase.cif"]
    rare = renamed(periclase, "TiO", "Mg", "Ti")
    [match] = searched_in(tmp_path, pattern_of(rare), {"a.cif": rare, "b.cif": periclase})["identify"]["matches"]
    assert (match["label"], match["choice"]) == ("TiO", None)


def test_a_feldspar_whose_cell_has_changed_shape_is_reported_by_its_family():
    cell = {"a": 8.17, "b": 12.86, "c": 7.11, "alpha": 93.6, "beta": 116.3, "gamma": 89.2}
    summary = identified(pattern_of(starter_cifs()["albite.cif"], cell=cell))
    assert list(labels(summary)) == ["plagioclase"]
    assert summary["identify"]["unknown"] is None


def test_a_strongly_textured_feldspar_is_found():
    data = pattern_of(starter_cifs()["microcline.cif"], texture={"axis": [0, 0, 1], "march": 0.55})
    [match] = identified(data)["identify"]["matches"]
    assert (match["name"], match["texture_axis"]) == ("Microcline", [0, 0, 1])


def test_a_required_phase_that_is_absent_gets_a_limit():
    summary = identified(counts(starter_mixture({"corundum": 1}, span=SPAN)), require=["SiO2"])
    corundum, silica = summary["phases"]
    assert corundum["weight_percent"] > 99.7
    assert 0 < silica["detection_limit"] < 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"require": ["quarz"]}, "did you mean quartz"),
        ({"forbid": ["unobtainium"]}, "no entry"),
        ({"require": ["albite"], "forbid": ["plagioclase"]}, "both required and forbidden"),
    ],
)
def test_a_phase_that_cannot_be_required_or_forbidden_is_named(keys, message):
    with pytest.raises(lamella.InputError, match=message):
        identified(counts(starter_mixture({"gold": 1}, span=SPAN)), **keys)


@pytest.mark.parametrize("centre", [20, 23, 27])
def test_a_glass_is_no_clay(centre):
    x = np.arange(5, 70, 0.02)
    y = 400 + 3000 / x + 2500 * np.exp(-(((x - centre) / 5) ** 2)) + 300 * np.exp(-(((x - 42) / 9) ** 2))
    summary = identified(columns(x, np.random.default_rng(centre).poisson(y)))
    assert summary["best"] == {"phases": [], "amorphous": True, "unexplained_peaks": 0}
    assert summary["identify"]["unknown"] is None


def test_a_tall_halo_is_not_the_hump_of_a_phase_with_tiny_crystallites():
    assert identified(blank_sample(1049).data)["phases"] == []
