import numpy as np
import pytest

import lamella
from lamella.formats.instruments.choice import read_banks
from lamella.model.simulation import prepare
from support.toolkit import diamond, free, model_of

FLIGHT = """A resolution function, ireso: 5
! ------- Bank 2
NPROF 9
D2TOF 16000.5 -0.2 -2.1
TWOTH 90
SIGMA 7 130 1
GAMMA 0.5 7.5 0
ALFBE 0 0.03 0.09 0.005
END
! ------- Bank 3
NPROF 13
D2TOF 8000 0 0.4 1.5
END
"""
ANGLES = "Resolution of a laboratory instrument\n! U V W X Y Z\n0.01 -0.004 0.006 0.02 0.03 0\n"


def test_flight_time_resolution_files_give_each_bank_its_own_terms():
    second, third = read_banks(FLIGHT.encode(), "a.irf")
    assert second.name == "2"
    assert {"difc": 16000.5, "zero": -2.1, "two_theta": 90}.items() <= second.keys.items()
    terms = {"sigma2": 7, "sigma0": 1, "gamma1": 7.5, "beta0": 0.03, "alpha1": 0.09}
    assert terms.items() <= second.keys["profile"].items()
    assert {"difb": 0.4, "zero": 1.5}.items() <= third.keys.items()
    assert "profile" not in third.keys
    assert len(third.warnings) == 1


def test_a_table_of_widths_gives_back_the_terms_it_was_made_from():
    table = "Resolution\n4\n"
    for two_theta in (20, 60, 100, 140):
        theta = np.radians(two_theta / 2)
        gaussian = np.sqrt(0.01 * np.tan(theta) ** 2 - 0.004 * np.tan(theta) + 0.006)
        lorentzian = 0.02 * np.tan(theta) + 0.03 / np.cos(theta)
        table += f"{two_theta} {gaussian} {lorentzian}\n"
    [from_table] = read_banks(table.encode(), "a")
    [from_terms] = read_banks(ANGLES.encode(), "a")
    assert from_table.keys["profile"] == pytest.approx(from_terms.keys["profile"])


def test_the_model_outranks_the_instrument_file_which_outranks_the_pattern():
    data = b"# wavelength = 0.7\n" + b"".join(b"%d %d\n" % (angle, 9 + angle % 3) for angle in range(10, 60))
    document = diamond()
    document["patterns"]["lab"] = {
        "file": "d.xy",
        "instrument": {"file": "a.irf", "profile": {"u": free(0.5), "w": {"refine": True}}},
    }
    setup = prepare(model_of(document, {"d.xy": data, "a.irf": ANGLES.encode()}))
    start = {parameter.name: parameter.value for parameter in setup.registry.parameters}
    assert [start[f"lab.{key}"] for key in "uvw"] == [0.5, -0.004, 0.006]
    assert setup.experiments[0].instrument.radiation.wavelength == 0.7


def test_an_instrument_file_is_no_pattern():
    with pytest.raises(lamella.InputError, match="an instrument file"):
        lamella.read_pattern(FLIGHT.encode(), "a")
