import numpy as np
import pytest
import scipy.signal

from lamella.distortions.recommendation import SubgroupScore, recommend
from lamella.fit.model_choice import independent_points

POINTS = 4000


def recommended(*fits, independent=POINTS, contains=lambda low, high: low > high):
    """Each fit is a χ² and a number of parameters. By default each candidate is a subgroup of the earlier ones."""
    scores = [
        SubgroupScore(number, f"G{number}", chi_squared, parameters, independent)
        for number, (chi_squared, parameters) in enumerate(fits)
    ]
    return recommend(scores, contains, POINTS)


def test_the_simplest_member_of_the_lowest_plateau_is_recommended_with_its_rivals():
    recommendation = recommended((90_000, 1), (4400, 4), (4000, 5), (3998, 7), (3990, 14))
    assert recommendation.id == 2
    assert (recommendation.simpler, recommendation.richer) == (1, 3)
    assert recommendation.decided is True
    assert [test.significant for test in recommendation.hamilton] == [True, False]
    assert recommendation.hamilton[0].f == pytest.approx(400 / (4000 / 3995))
    assert recommendation.evidence[1].delta_bic == pytest.approx(POINTS * np.log(1.1) - np.log(POINTS))


def test_a_small_gain_counts_against_noise_but_not_against_a_systematic_misfit():
    fits = (60_000, 4), (16_000, 10), (15_700, 16)
    assert recommended(*fits).id == 2
    recommendation = recommended(*fits, independent=300)
    assert recommendation.id == 1
    assert recommendation.decided is True
    assert recommendation.hamilton[1].p_value < 1e-6
    assert "systematic misfit" in recommendation.verdict


def test_two_unrelated_groups_that_fit_alike_cannot_be_told_apart():
    recommendation = recommended((9000, 1), (4000, 5), (4002, 5), contains=lambda low, high: high == 0)
    assert recommendation.id == 1
    assert recommendation.undecided == [2]
    assert "cannot decide between G1 and G2" in recommendation.verdict


def test_a_subgroup_that_only_hamilton_prefers_leaves_a_doubt():
    assert recommended((4050, 5), (4000, 15)).undecided == [1]


def test_a_lone_candidate_is_no_decision():
    assert not recommended((4000, 5)).decided


def test_correlated_residuals_are_worth_fewer_points():
    noise = np.random.default_rng(1).normal(size=POINTS)
    assert independent_points(noise) == POINTS
    assert independent_points(scipy.signal.lfilter([1], [1, -0.6], noise)) == pytest.approx(POINTS / 4, rel=0.1)
