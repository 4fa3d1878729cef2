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
    assert (second.name, second.keys["difc"], second.keys["zero"], second.keys["two_theta"]) == ("2", 16000.5, -2.1, 90)
    assert [second.keys["profile"][key] for key in ("sigma2", "sigma0", "gamma1", "beta0", "alpha1")] == [
        7,
        1,
        7.5,
        0.03,
        0.09,
    ]
    assert (third.keys["difb"], third.keys["zero"], "profile" in third.keys, len(third.warnings)) == (
        0.4,
        1.5,
        False,
        1,
    )


def test_a_table_of_widths_gives_back_the_terms_it_was_made_from():
    t = np.tan(np.radians([10, 30, 50, 70]))
    rows = zip(
        [20, 60, 100, 140], np.sqrt(0.01 * t * t - 0.004 * t + 0.006), 0.02 * t + 0.03 * np.sqrt(1 + t * t), strict=True
    )
    table = "Resolution\n4\n" + "".join("{} {} {}\n".format(*row) for row in rows)
    assert read_banks(table.encode(), "a")[0].keys["profile"] == pytest.approx(
        read_banks(ANGLES.encode(), "a")[0].keys["profile"]
    )


def test_the_model_outranks_the_instrument_file_which_outranks_the_pattern():
    data = b"# wavelength = 0.7\n" + b"".join(b"%d %d\n" % (at, 9 + at % 3) for at in range(10, 60))
    document = diamond()
    document["patterns"]["lab"] = {
        "file": "d.xy",
        "instrument": {"file": "a.irf", "profile": {"u": free(0.5), "w": {"refine": True}}},
    }
    setup = prepare(model_of(document, {"d.xy": data, "a.irf": ANGLES.encode()}))
    start = {one.name: one.value for one in setup.registry.parameters}
    assert [start[f"lab.{key}"] for key in "uvw"] == [0.5, -0.004, 0.006]
    assert setup.experiments[0].instrument.radiation.wavelength == 0.7


def test_an_instrument_file_is_no_pattern():
    with pytest.raises(lamella.InputError, match="an instrument file"):
        lamella.read_pattern(FLIGHT.encode(), "a")
