"""The choice between two rival terms, on a linear problem whose answer is known."""

from types import SimpleNamespace

import numpy as np
import pytest

from lamella.fit.least_squares import Quadratic, Region
from lamella.fit.selection import exchange
from lamella.parameters.quantities import Stage, Values


class Linear:
    """Curve 1 imitates curve 0 only with a negative amount of curve 2, whose bound forbids that."""

    free = (0, 1, 2)
    setup = SimpleNamespace(registry=SimpleNamespace(parameters=[SimpleNamespace(stage=Stage.POSITION)] * 3))
    curves = np.array([[1.0, 0, 0], [1, 1, 0], [0, 1, 0.1]])

    def __init__(self, data, start):
        self.data = np.array(data)
        self.start = np.array(start)

    def region(self):
        return Region(np.array([-9, -9, 0.0]), np.full(3, 9.0), np.full(3, np.inf), None)

    def values(self, x):
        return Values(x)

    def __call__(self, x):
        return Quadratic.of(x @ self.curves - self.data, self.curves)


@pytest.mark.parametrize("on_bound", [0.0, 6e-17])
def test_a_term_that_rounding_left_beside_its_bound_does_not_tip_the_choice(on_bound):
    assert exchange(Linear([1, 0, -0.1], [1, 0, on_bound]), leaving=0, reset=0.0, entering=1) is None


def test_a_rival_that_fits_better_takes_over():
    exchanged = exchange(Linear([1, 1, 0], [1, 0, 0.0]), leaving=0, reset=0.0, entering=1)
    assert exchanged == pytest.approx([0, 1, 0], abs=1e-6)
