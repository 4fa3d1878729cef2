"""A series takes temperatures from its files, and says so."""

import json

import pytest

import lamella
from lamella.analyses.series.positions import series_positions
from lamella.formats.temperatures import temperature_in_header, temperature_in_name


def positions_of(headers, steps=None, **keys):
    analysis = {"kind": "series", "patterns": steps or [{"file": name} for name in headers], **keys}
    model = json.dumps({"phases": {"salt": {"kind": "crystal", "file": "salt.cif"}}, "analysis": analysis})
    files = {name: text.encode() for name, text in {**headers, "model.yaml": model}.items()}
    return series_positions(lamella.read_model("model.yaml", lamella.NamedFiles(files)))


@pytest.mark.parametrize(
    ("name", "kelvin"),
    [
        ("300K.xy", 300),
        ("hot/cucr2o4_7k_11bm.fxye", 7),
        ("MnO_4p2K.dat", 4.2),
        ("scan_001_1.5K.xye", 1.5),
        ("MgO-T250K.xy", 250),
        ("quartz_25C.xy", 298.15),
        ("quartz-600C.xy", 873.15),
        ("ice_-50C.xy", 223.15),
        ("ice 5°C.xy", 278.15),
    ],
)
def test_a_name_gives_its_temperature(name, kelvin):
    assert temperature_in_name(name).kelvin == kelvin


@pytest.mark.parametrize("name", ["Al2O3300K", "Fe3C", "SiC_3C", "MnO_1_5K", "ice-50C", "fired_900C_300K", "1.2.5K"])
def test_an_ambiguous_name_gives_a_doubt(name):
    stated = temperature_in_name(f"{name}.xy")
    assert stated.kelvin is None
    assert stated.doubt


@pytest.mark.parametrize(
    ("header", "kelvin"),
    [
        ("# Temperature: 25 °C", 298.15),
        ("# T = 80 K", 80),
        ("! sample temp [degC] -20.5", 252.65),
        ("_diffrn_ambient_temperature 120(2)", 120),
        ("TEMP  300.0", None),
        ("# detector temperature: 25 C", None),
        ("# Temperature: 300 K\n# Temperature: 400 K", None),
    ],
)
def test_a_header_gives_a_temperature_only_with_its_unit(header, kelvin):
    assert temperature_in_header(f"{header}\n10 100\n".encode()).kelvin == kelvin


def test_the_header_of_a_real_synchrotron_file_is_read(reference):
    assert temperature_in_header((reference / "modes/powder/cucr2o4_7k_11bm.fxye").read_bytes()).kelvin == 6.778


def test_headers_outrank_names_and_a_disagreement_is_reported():
    headers = {"300K.xy": "# T = 301 K", "500K.xy": "# T = 450 K"}
    positions = positions_of(headers)
    assert (positions.variable, positions.at, positions.sources) == ("Temperature (K)", [301, 450], ["header"] * 2)
    assert "450 K by its header and 500 K by its name" in positions.findings[1].message
    assert positions_of(headers, temperatures="names").at == [300, 500]


def test_the_variable_decides_the_unit_and_whether_temperatures_are_wanted():
    names = {"25C.xy": "", "373.15K.xy": ""}
    assert positions_of(names).at == [298.15, 373.15]
    assert positions_of(names, variable="Time (s)").at == [1, 2]
    mixed = positions_of(names, [{"file": "25C.xy", "at": 27}, {"file": "373.15K.xy"}], variable="Temperature (°C)")
    assert (mixed.at, mixed.sources, mixed.suits_power_law) == ([27, 100], ["model", "name"], False)
    assert positions_of({"a.xy": "# T = 295.1 K", "b.xy": "# T = 295.3 K"}).sources == ["number"] * 2


def test_one_unclear_name_leaves_the_steps_numbered_with_the_reason():
    names = {"MnO_10K.xy": "", "MnO_1_5K.xy": ""}
    positions = positions_of(names)
    assert positions.at == [1, 2]
    assert "MnO_1_5K.xy has no clear temperature" in positions.findings[0].message
    with pytest.raises(lamella.InputError, match="may be the decimals"):
        positions_of(names, temperatures="names")


def test_a_typeset_minus_is_a_minus():
    assert temperature_in_name("ice_\u221250C.xy").kelvin == pytest.approx(223.15)
    assert temperature_in_header("# T = \u221250 °C\n".encode()).kelvin == pytest.approx(223.15)


@pytest.mark.parametrize("name", ["oxide_1,100K.xy", "1.100K.xy"])
def test_decimals_that_may_be_thousands_are_not_guessed(name):
    stated = temperature_in_name(name)
    assert stated.kelvin is None
    assert "thousands" in stated.doubt
