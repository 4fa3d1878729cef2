from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from lamella.instrument.description import InstrumentDescription
from lamella.results.summary import read_summary
from lamella_ui.charts.fit_traces import cumulative_chi_squared, excluded_spans, q_of, reflection_rows, traces_of


@pytest.fixture(scope="module")
def result(fitted):
    return fitted("rutile-corundum")


def test_the_cumulative_chi_squared_ends_at_the_value_behind_rwp(result):
    curves = result.curves["lab"]
    expected = (result.summary["rwp"] / 100) ** 2 * np.sum((curves.observed / curves.esd) ** 2)
    assert cumulative_chi_squared(curves)[-1] == pytest.approx(expected, rel=1e-6)
    halved = cumulative_chi_squared(replace(curves, fitted=curves.x < 50))
    assert np.ptp(halved[curves.x >= 50]) == 0 < halved[-1]


def test_the_first_reflection_of_rutile_is_110_and_q_agrees_with_its_spacing(result):
    curves = result.curves["lab"]
    pattern = read_summary(result.summary).patterns["lab"]
    rows = reflection_rows(result, "lab", pattern.reflections)
    assert [row.phase for row in rows] == ["rutile", "corundum"]
    first = np.argmin(rows[0].position)
    assert rows[0].hkl[first] == "1 1 0"
    q = np.interp(rows[0].position[first], curves.x, q_of(curves, pattern, rows))
    assert 2 * np.pi / q == pytest.approx(4.594 / 2**0.5, rel=2e-3)


def test_flight_times_are_converted_with_all_four_constants():
    d = np.linspace(0.4, 4, 50)
    curves = SimpleNamespace(axis="tof", x=-9 + 7000 * d - 12 * d**2 + 5 / d)
    instrument = InstrumentDescription(radiation="neutron", zero=-9, difc=7000, difa=-12, difb=5)
    assert q_of(curves, instrument, []) == pytest.approx(2 * np.pi / d)
    assert q_of(curves, InstrumentDescription(radiation="neutron"), []) is None


def test_phases_are_drawn_at_first_only_in_a_mixture():
    def shown(*phases):
        return [trace.label for trace in traces_of(SimpleNamespace(phases=phases)) if trace.visible]

    assert shown("diamond") == ["Observed", "Calculated", "Background"]
    assert shown("diamond", "silicon") == ["Observed", "Calculated", "Background", "diamond", "silicon"]


def test_excluded_regions_are_found_at_the_ends_and_in_the_middle():
    fitted = np.array([False, True, False, False, True, False])
    assert excluded_spans(np.arange(6.0), fitted) == [(0, 0), (2, 3), (5, 5)]
    assert excluded_spans(np.arange(6.0), np.ones(6, bool)) == []
