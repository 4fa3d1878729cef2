import numpy as np
import pytest

from lamella.numerics import dual
from lamella.numerics.dual import Dual

X = np.linspace(0.1, 0.7, 5)

FORMULAS = {
    "arithmetic": lambda a, b, c: (a * X - b) / (c + X) + 2 / a - (1 - b) ** 3,
    "powers": lambda a, b, c: (a + X) ** b * dual.sqrt(c),
    "trigonometry": lambda a, b, c: dual.sin(a * X) * dual.cos(b) + dual.tan(c * X) + dual.arctan(a),
    "inverses": lambda a, b, c: dual.arcsin(a * X) + dual.arccos(b * X) + dual.log(c) * dual.exp(a),
    "choices": lambda a, b, c: dual.maximum(a * X * 3, b) + dual.minimum(c, X) + dual.absolute(a - X),
    "arrays": lambda a, b, c: dual.concatenate([dual.stack([c, 1.0, a]) @ np.tri(3), (b * X)[[0, 3]]]).sum(),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_derivatives_match_finite_differences(name):
    start = np.array([0.31, 0.52, 0.43])
    columns = (7, 2, 4)
    arguments = [Dual(value, (column,), np.ones(1)) for value, column in zip(start, columns, strict=True)]
    result = FORMULAS[name](*arguments)
    for step, column in zip(1e-6 * np.eye(3), columns, strict=True):
        above, below = (FORMULAS[name](*map(Dual, start + sign * step)).value for sign in (1, -1))
        assert result.on((2, 4, 7))[sorted(columns).index(column)] == pytest.approx((above - below) / 2e-6, abs=1e-7)
