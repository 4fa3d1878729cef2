import numpy as np
import pytest

import lamella
from support.stack_toolkit import uneven
from support.toolkit import derivative_errors, diamond, free, model_of


def test_a_finite_width_gives_an_hk0_peak_the_scherrer_breadth_and_leaves_00l_alone():
    def simulated(span, **keys):
        document = diamond(1.0, mean_thickness=1e5, **keys)
        document["patterns"]["lab"]["instrument"]["profile"] = {"w": 1e-4}
        return lamella.simulate(model_of(document), span)

    theta = np.arcsin(1.5418 / 2.52)
    column = [{"from": "A", "to": "A", "height": 2.06}]
    peak = simulated((73, 78, 0.002), width=400, transitions=column, layers={"A": {"atoms": [{"type": "C"}]}})
    fwhm = np.ptp(peak.x[peak.y > peak.y.max() / 2])
    assert fwhm == pytest.approx(np.degrees(2 / np.pi * 1.5418 / (400 * np.cos(theta))), rel=0.03)
    assert simulated((43, 45, 0.002), rods="00l", width=400).y == pytest.approx(
        simulated((43, 45, 0.002), rods="00l").y
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"width": [free(150), free(90)]},
        {"width": [free(150), free(90)], "method": "ensemble", "ensemble": {"structures": 4, "layers": 30}},
        {"width": [free(300), free(200)], "width_model": "diffax"},
    ],
)
def test_derivatives_with_a_finite_width_match_finite_differences(keys):
    errors = derivative_errors(model_of(uneven(free, mean_thickness=50, **keys)), (15, 70, 0.04))
    assert len(errors) == 12
    assert max(errors.values()) < 5e-3, errors


def test_the_diffax_model_fills_every_bin_evenly_with_no_profile():
    document = diamond(0.7, width=200, width_model="diffax")
    document["patterns"]["lab"]["instrument"]["profile"] = {"kind": "none"}
    y = lamella.simulate(model_of(document), (40, 70, 0.02)).y[500:1000]
    assert abs(np.diff(y, 2) / y[1:-1]).max() < 1e-3
