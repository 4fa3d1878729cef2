import re
from xml.etree import ElementTree

import numpy as np
import pytest

import lamella
from lamella_ui.charts.fit_svg import fit_svg


def test_a_thinned_curve_keeps_a_spike_of_one_point_and_breaks_at_an_excluded_region():
    x = np.linspace(10, 110, 60_001)
    flat = np.ones_like(x)
    spiked = flat.copy()
    spiked[15_001] = 2
    curves = lamella.Curves("two_theta", x, flat, flat, spiked, flat, abs(x - 80) > 5, {})
    outline = ElementTree.fromstring(fit_svg(curves, [])).find(".//*[@class='calculated']").get("d")
    across, down = np.array(re.findall(r"([\d.]+) ([\d.]+)", outline), float).T
    assert len(across) < 4000
    assert outline.count("M") == 2
    assert (across[down.argmin()] - across[0]) / np.ptp(across) == pytest.approx(0.25, abs=0.002)
    assert np.ptp(down) > 300


def test_a_phase_name_stays_text_in_the_figure():
    x = np.arange(1.0, 6.0)
    curves = lamella.Curves("two_theta", x, x, x, x, x, x > 0, {"<b>&\x01": x, "other": x})
    assert "<b>& " in ElementTree.fromstring(fit_svg(curves, [])).itertext()
