import re
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

import lamella
from lamella_ui.charts import fit as fits
from lamella_ui.charts.fit_svg import fit_svg, write_figures
from lamella_ui.report import write_outputs


@pytest.fixture(scope="module")
def result():
    files = lamella.examples()["rutile-corundum"].files()
    return lamella.run(lamella.read_model("model.yaml", lamella.NamedFiles(files)))


def outline(svg, name):
    return ElementTree.fromstring(svg).find(f".//*[@class='{name}']").get("d")


def test_the_cumulative_chi_squared_ends_at_the_value_behind_rwp(result):
    curves = result.curves["lab"]
    expected = (result.summary["rwp"] / 100) ** 2 * np.sum((curves.observed / curves.esd) ** 2)
    assert fits.cumulative_chi_squared(curves)[-1] == pytest.approx(expected, rel=1e-6)
    halved = fits.cumulative_chi_squared(replace(curves, fitted=curves.x < 50))
    assert np.ptp(halved[curves.x >= 50]) == 0 < halved[-1]


def test_the_first_tick_of_rutile_is_110_and_q_agrees_with_its_spacing(result):
    curves, ticks = result.curves["lab"], fits.ticks_of(result, "lab")
    assert [row.phase for row in ticks] == ["rutile", "corundum"]
    first = np.argmin(ticks[0].position)
    assert ticks[0].hkl[first] == "1 1 0"
    q = fits.q_of(curves, result.summary["patterns"]["lab"], ticks)
    assert 2 * np.pi / np.interp(ticks[0].position[first], curves.x, q) == pytest.approx(4.594 / 2**0.5, rel=2e-3)


def test_flight_times_are_converted_with_all_four_constants():
    d = np.linspace(0.4, 4, 50)
    curves = SimpleNamespace(axis="tof", x=-9 + 7000 * d - 12 * d**2 + 5 / d)
    assert fits.q_of(curves, {"zero": -9, "difc": 7000, "difa": -12, "difb": 5}, []) == pytest.approx(2 * np.pi / d)
    assert fits.q_of(curves, {}, []) is None


def test_a_thinned_curve_keeps_a_spike_of_one_point_and_breaks_at_an_excluded_region(result):
    x, flat = np.linspace(10, 110, 60_001), np.ones(60_001)
    spiked = flat + (np.arange(60_001) == 15_001)
    curves = lamella.Curves("two_theta", x, flat, flat, spiked, flat, abs(x - 80) > 5, {})
    line = outline(fit_svg(replace(result, curves={"lab": curves}), "lab"), "calculated")
    across, down = np.array(re.findall(r"([\d.]+) ([\d.]+)", line), float).T
    assert len(across) < 4000 and line.count("M") == 2
    assert (across[down.argmin()] - across[0]) / np.ptp(across) == pytest.approx(0.25, abs=0.002)
    assert np.ptp(down) > 300


def test_a_phase_name_stays_text_in_the_figure(result):
    curves = result.curves["lab"]
    named = replace(curves, phases=dict(zip(["<b>&\x01", "other"], curves.phases.values(), strict=True)))
    assert "<b>& " in ElementTree.fromstring(fit_svg(replace(result, curves={"lab": named}), "lab")).itertext()


def test_the_figure_is_among_the_outputs_and_spares_an_input_of_its_name(result, tmp_path):
    write_outputs(replace(result, inputs={"lab-fit.svg": b"data"}), tmp_path)
    assert (tmp_path / "lab-fit.svg").read_bytes() == b"data"
    assert outline((tmp_path / "lab-fit_.svg").read_bytes(), "observed")


def test_only_the_first_twelve_patterns_get_a_figure(result, tmp_path):
    patterns = {f"p{index}": {"curves": f"p{index}-fit.csv"} for index in range(13)}
    write_figures(lamella.Result({"patterns": patterns}, dict.fromkeys(patterns, result.curves["lab"]), ""), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {f"p{index}-fit.svg" for index in range(12)}
