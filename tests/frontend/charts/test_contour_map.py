from xml.etree import ElementTree

import numpy as np
import pytest

from lamella_ui.charts.contour_map import RwpGrid, contours, surface_plots


def test_a_contour_of_a_cone_is_a_circle():
    x = np.linspace(-1, 1, 21)
    [line] = contours(x, x, np.hypot(x[:, None] - 0.2, x), 0.55)
    assert np.hypot(line[:, 0] - 0.2, line[:, 1]) == pytest.approx(0.55, abs=0.005)
    assert np.linalg.norm(np.diff(line, axis=0), axis=1).sum() == pytest.approx(2 * np.pi * 0.55, rel=0.01)


def test_a_map_of_two_axes_among_three_shows_the_least_over_the_third():
    rwp = np.random.default_rng(1).random((2, 3, 4))
    least, index = RwpGrid({"a": range(2), "b": range(3), "c": range(4)}, rwp.ravel().tolist()).profile((0, 2))
    assert (least == rwp.min(axis=1)).all()
    assert (rwp.ravel()[index] == least).all()


@pytest.mark.parametrize("fitted", [0, 1, 3, 4])
def test_a_map_is_drawn_while_it_fills_in(fitted):
    rwp = [5.0 + point if point < fitted else None for point in range(4)]
    [plot] = surface_plots(RwpGrid({"<a>": [0.0, 1.0], "b": [0.0, 1.0]}, rwp))
    figure = ElementTree.fromstring(plot)
    assert len(figure.findall(".//*[@class='point']")) == fitted
    assert "<a>" in figure.itertext()
