import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lamella_ui.charts.axes import PixelScale, round_values, span_of, tick_label


@given(st.floats(-1e3, 1e3), st.floats(1e-2, 1e4), st.integers(3, 15))
def test_ticks_lie_within_the_span_and_are_neither_too_many_nor_none(low, width, most_steps):
    ticks = round_values(low, low + width, most_steps)
    assert 1 <= len(ticks) <= most_steps + 1
    assert low - 1e-9 <= ticks[0] <= ticks[-1] <= low + width + 1e-9


def test_ticks_are_labelled_without_their_rounding_errors():
    assert [tick_label(tick) for tick in round_values(-0.11, 0.31, 5)] == ["−0.1", "0", "0.1", "0.2", "0.3"]


def test_a_logarithmic_scale_spaces_decades_evenly_and_has_three_ticks_in_each():
    scale = PixelScale(1, 100, 300, 100, logarithmic=True)
    assert scale(np.array([1, 10, 100])) == pytest.approx([300, 200, 100])
    assert scale.ticks(9) == [1, 2, 5, 10, 20, 50, 100]


@pytest.mark.parametrize("values", [[0.0, 0.0], [5.0, 5.0], [np.nan], [-2.0, np.inf]])
def test_a_span_is_never_empty(values):
    low, high = span_of([np.array(values)], padding=0)
    assert -np.inf < low < high < np.inf
