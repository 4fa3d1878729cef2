import numpy as np
import pytest

from benchmarks.blind.running import log_line, read_log
from benchmarks.blind.scoring import Remark
from benchmarks.blind.symmetry import magnetism, parents, subgroups, tables
from benchmarks.blind.symmetry.parents import doubled_cell_of
from benchmarks.blind.symmetry.sample import Reading
from benchmarks.blind.symmetry.scores import SYMMETRY_FAMILIES, SymmetryScore, attempt_symmetry, grade_of

WRONG = Reading("P1", is_decided=True, is_truth=False, lists_truth=False)


@pytest.mark.parametrize("family", SYMMETRY_FAMILIES)
def test_a_seed_gives_the_same_trial_again_and_no_hint(family):
    draw = SYMMETRY_FAMILIES[family]
    trial = draw(4)
    assert trial.files == draw(4).files
    assert trial.has_something
    assert draw(5).truth in ("no order", "P4_2/mnm of index 1")
    assert not any(word in trial.files["model.yaml"] for word in (b'"k"', b"texture", b"broadening", b"form_factors"))


def tetragonal(basis, origin="(0,0,0)", identifier=1):
    return {"id": identifier, "space_group": "P4/mmm", "basis": basis, "origin": origin, "index": 6}


def subgroup_reading(best, *rivals):
    cell = doubled_cell_of(parents.SRTIO3)
    search = {"candidates": [best, *rivals], "recommendation": {"undecided": [rival["id"] for rival in rivals]}}
    summary = {"best": {**best, "decided": not rivals}, "subgroup_search": search}
    return subgroups.read_verdict(cell, subgroups.members_of(cell, "P4/mmm", "a,b,2c"), summary)


def test_a_group_is_the_truth_in_any_domain_but_not_on_another_origin():
    assert subgroup_reading(tetragonal("b,c,2a")).is_truth
    assert subgroup_reading(tetragonal("a,b,2c", "(1/2,1/2,0)")).is_truth
    assert not subgroup_reading(tetragonal("a,b,2c", "(0,0,1/2)")).is_truth
    assert not subgroup_reading(tetragonal("a,b,c")).is_truth


def test_the_truth_counts_only_in_a_short_list_of_rivals():
    wrong = [tetragonal("a,b,c", identifier=identifier) for identifier in range(2, 6)]
    assert subgroup_reading(wrong[0], tetragonal("a,b,2c")).lists_truth
    assert not subgroup_reading(*wrong[:2]).lists_truth
    assert not subgroup_reading(*wrong, tetragonal("a,b,2c")).lists_truth


def test_the_groups_just_above_r3_are_its_three_trigonal_ones_and_p23():
    cell = doubled_cell_of(parents.SRTIO3)
    members = subgroups.members_of(cell, "R3", "a-b,b-c,a+b+c")
    assert sorted(group.sum() // members.sum() for group in cell.minimal_supergroups(members)) == [2, 2, 2, 4]


def test_k_is_known_by_its_star_and_the_centring():
    cell = doubled_cell_of(parents.K2NIF4)
    assert magnetism.is_same_k(cell, np.array([0.5, -0.5, 0]), np.array([0.5, 0.5, 0]))
    assert magnetism.is_same_k(cell, np.array([1, 0, 0]), np.array([0, 0, 1]))
    assert not magnetism.is_same_k(cell, np.zeros(3), np.array([0, 0, 1]))
    assert not magnetism.is_same_k(cell, np.array([0, 0, 0.31]), np.array([0, 0, 0.3]))


@pytest.mark.parametrize(
    ("bns", "size", "rivals", "grade"),
    [
        ("140.550", 3.1, [], "right"),
        ("140.550", 2.0, [], "confidently wrong"),
        ("167.108", 3.1, ["mR4+ (a,0,0), BNS 140.550"], "right"),
        ("167.108", 3.1, ["mR4+ (a,a,0), BNS 74.562"], "confidently wrong"),
    ],
)
def test_a_magnetic_group_must_be_chosen_or_listed_and_have_the_true_moment(bns, size, rivals, grade):
    order = magnetism.TrueOrder(np.full(3, 0.5), "140.550", 3.0, "2a,2b,2c", np.zeros((1, 3)), np.eye(3)[:1])
    summary = {
        "best": {"ordered": True, "k": [0.5, 0.5, 0.5], "bns": bns, "moments": {"Mn": size}},
        "magnetic_search": {"verdict": "ordered", "indistinguishable": rivals},
        "phases": [
            {"name": "parent", "magnetic": {"moments": {"Mn": {"moment": {"value": size, "uncertainty": 0.1}}}}}
        ],
    }
    assert grade_of(magnetism.read_verdict(doubled_cell_of(parents.KMNF3), order, summary), [], "texture") == grade


def test_only_a_warning_that_points_to_the_effect_is_a_flag():
    assert grade_of(WRONG, [Remark("texture", "warning")], "texture") == "flagged"
    for finding in (Remark("texture", "note"), Remark("missing-phase", "warning"), Remark("not-converged", "error")):
        assert grade_of(WRONG, [finding], "texture") == "confidently wrong"
    assert grade_of(Reading("P1", is_decided=False, is_truth=True, lists_truth=False), [], "texture") == "flagged"


def test_a_logged_score_is_read_back_and_counted(tmp_path):
    score = SymmetryScore(7, "NiAs", "P-1 of index 12", True, "texture", 2.0, "confidently wrong", WRONG, [], 1.1)
    (tmp_path / "log").write_text(log_line(score), encoding="utf-8")
    assert read_log(tmp_path / "log", SymmetryScore) == [score]
    assert "confidently wrong: 7." in tables.summary([score])


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2007, id="a texture leaves the fast fits unable to rank"),
        pytest.param(2038, id="a texture of the true symmetry is imitated by a lower one"),
        pytest.param(2098, id="a texture hides a weak mode"),
        pytest.param(1038, id="strain by direction in a cell that seems cubic"),
        pytest.param(1048, id="a general texture imitates a polar mode"),
    ],
)
def test_a_subgroup_search_names_the_true_group_where_the_sample_imitates_another(seed):
    score, _ = attempt_symmetry(seed, subgroups.subgroup_trial(seed))
    assert score.reading.is_truth or score.reading.lists_truth
