import numpy as np
import pytest

from lamella.numerics.kernels import cos_sin_turns, fast_exp


def test_the_polynomial_functions_match_the_library():
    for x in np.random.default_rng(1).uniform(-200, 200, 500):
        assert fast_exp(x) == pytest.approx(np.exp(x), rel=1e-12)
        assert cos_sin_turns(x) == pytest.approx((np.cos(2 * np.pi * x), np.sin(2 * np.pi * x)), abs=1e-12)
