import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lamella_ui.components.formatting import with_esd


@pytest.mark.parametrize(
    ("value", "esd", "text"),
    [
        (0.70031, 0.00121, "0.7003(12)"),
        (0.70031, 0.0034, "0.700(3)"),
        (0.70031, 0.00097, "0.7003(10)"),
        (0.70031, 0.00196, "0.700(2)"),
        (-2.51996, 0.0003, "-2.5200(3)"),
        (-0.00001, 0.03, "0.00(3)"),
        (1234.5, 56, "1230(60)"),
        (1234.4, 12, "1234(12)"),
        (1.2341e-7, 5e-10, "1.234(5)e-7"),
        (3e9, 2e7, "3.00(2)e9"),
        (2.52, None, "2.52"),
        (2.52, 0.0, "2.52"),
        (2.52, 1e-300, "2.52"),
        (2.52, float("nan"), "2.52"),
        (2.52, float("inf"), "2.52"),
        (None, None, "–"),
    ],
)
def test_a_value_is_written_with_its_esd_by_the_rule_of_19(value, esd, text):
    assert with_esd(value, esd) == text


@given(st.floats(-1e4, 1e4), st.floats(1, 10), st.integers(-15, 15))
def test_the_text_reads_back_as_the_value_and_its_esd(ratio, digits, power):
    esd = digits * 10.0**power
    number, decimals, units, exponent = re.fullmatch(
        r"(-?\d+(?:\.(\d+))?)\((\d+)\)(?:e(-?\d+))?", with_esd(ratio * esd, esd)
    ).groups()
    scale = 10.0 ** int(exponent or 0)
    assert float(number) * scale == pytest.approx(ratio * esd, abs=0.26 * esd)
    assert int(units) * scale / 10 ** len(decimals or "") == pytest.approx(esd, rel=0.21, abs=0)
