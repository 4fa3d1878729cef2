import numpy as np
import pytest
import scipy.signal

from lamella.distortions.recommendation import SubgroupScore, independent_points, recommend

POINTS = 4000


def advice(*fits, independent=POINTS, contains=lambda low, high: low > high):
    """By default each candidate is a subgroup of the earlier ones."""
    scores = [
        SubgroupScore(at, f"G{at}", chi_squared, count, independent) for at, (chi_squared, count) in enumerate(fits)
    ]
    return recommend(scores, contains, POINTS)


def test_the_simplest_member_of_the_lowest_plateau_is_recommended_with_its_rivals():
    found = advice((90_000, 1), (4400, 4), (4000, 5), (3998, 7), (3990, 14))
    assert (found["id"], found["simpler"], found["richer"], found["decided"]) == (2, 1, 3, True)
    assert [one["significant"] for one in found["hamilton"]] == [True, False]
    assert found["hamilton"][0]["f"] == pytest.approx(400 / (4000 / 3995))
    assert found["evidence"][1]["delta_bic"] == pytest.approx(POINTS * np.log(1.1) - np.log(POINTS))


def test_a_small_gain_counts_against_noise_but_not_against_a_systematic_misfit():
    fits = (60_000, 4), (16_000, 10), (15_700, 16)
    assert advice(*fits)["id"] == 2
    found = advice(*fits, independent=300)
    assert (found["id"], found["decided"]) == (1, True)
    assert found["hamilton"][1]["p_value"] < 1e-6
    assert "systematic misfit" in found["verdict"]


def test_two_unrelated_groups_that_fit_alike_cannot_be_told_apart():
    found = advice((9000, 1), (4000, 5), (4002, 5), contains=lambda low, high: high == 0)
    assert (found["id"], found["undecided"]) == (1, [2])
    assert "cannot decide between G1 and G2" in found["verdict"]


def test_a_subgroup_that_only_hamilton_prefers_leaves_a_doubt():
    assert advice((4050, 5), (4000, 15))["undecided"] == [1]


def test_a_lone_candidate_is_no_decision():
    assert not advice((4000, 5))["decided"]


def test_correlated_residuals_are_worth_fewer_points():
    noise = np.random.default_rng(1).normal(size=POINTS)
    assert independent_points(noise) == POINTS
    assert independent_points(scipy.signal.lfilter([1], [1, -0.6], noise)) == pytest.approx(POINTS / 4, rel=0.1)
