import io
import zipfile

import numpy as np
import openpyxl
import pytest

import lamella


def packed(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


ROWS = [
    ["Sample 7"],
    [],
    [None, "2theta", "counts", "esd"],
    *([None, 10 + 0.25 * index, 100 + index, 3.5] for index in range(20)),
]


def test_each_sheet_with_numbers_is_a_scan():
    decimal_commas = [["1,5", 6.5], ["2,5", 7.5], ["3,5", 8.5]]
    content = workbook(notes=[["nothing here"]], first=ROWS, second=decimal_commas)
    first, second = lamella.read_patterns(content, "any name")
    assert first.name == "first"
    assert first.axis == "two_theta"
    assert first.x[-1] == 14.75
    assert first.y[-1] == 119
    assert first.esd[0] == 3.5
    assert second.x.tolist() == [1.5, 2.5, 3.5]


def test_a_damaged_workbook_reads_or_gives_our_error():
    with zipfile.ZipFile(io.BytesIO(workbook(first=ROWS))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    random = np.random.default_rng(1)
    refused = 0
    for name in list(members) * 8:
        start = random.integers(len(members[name]))
        three_bytes_short = members[name][:start] + members[name][start + 3 :]
        try:
            pattern = lamella.read_pattern(packed({**members, name: three_bytes_short}), "a")
            assert pattern.x[0] >= 10
        except lamella.InputError:
            refused += 1
    assert refused > 10


ENTITY = '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "1 2 3">]>'
ENTITY += "<xrdMeasurements><xrdMeasurement>&b;</xrdMeasurement></xrdMeasurements>"


@pytest.mark.parametrize(
    "content",
    [
        ENTITY.encode(),
        ENTITY.encode("utf-16"),
        packed({"E0/RawData0.xml": ENTITY}),
        packed({"xl/workbook.xml": ENTITY}),
    ],
)
def test_xml_entities_are_refused_wherever_they_are(content):
    with pytest.raises(lamella.InputError, match="entities"):
        lamella.read_pattern(content, "a")


def test_an_archive_past_the_limit_is_refused_before_it_is_unpacked(monkeypatch):
    monkeypatch.setattr("lamella.formats.containers.MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(lamella.InputError, match="unpacks to more"):
        lamella.read_pattern(packed({"E0/RawData0.xml": bytes(2**21)}), "a")


def test_paths_in_an_archive_never_reach_the_disk(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path / "inner")
    with pytest.raises(lamella.InputError, match="no powder pattern"):
        lamella.read_pattern(packed({"../x/RawData0.xml": "<a/>"}), "a")
    assert [path.name for path in tmp_path.rglob("*")] == ["inner"]


def test_a_rocking_curve_is_no_powder_pattern():
    scan = '<scan scanAxis="Omega"><dataPoints><counts>1 2 3</counts></dataPoints></scan>'
    text = f"<xrdMeasurements><xrdMeasurement>{scan}</xrdMeasurement></xrdMeasurements>"
    with pytest.raises(lamella.InputError, match="a scan of Omega"):
        lamella.read_pattern(text.encode(), "a")


def test_gsas_logarithmic_bins_without_listed_times_are_calculated():
    text = "t\nBANK 3 3 1 SLOG 1000 2000 0.01 0 ESD\n    10.0     1.0    20.0     2.0    30.0     3.0\n"
    pattern = lamella.read_pattern(text.encode(), "a")
    assert pattern.x == pytest.approx(1005 * 1.01 ** np.arange(3))
    assert pattern.axis == "tof"
    assert pattern.name == "3"
    assert pattern.per_bin is True


def test_a_gap_is_reported():
    text = "".join(f"{x:.1f} 5\n" for x in [*np.arange(10, 12, 0.1), *np.arange(30, 32, 0.1)])
    assert "from 11.9 to 30" in lamella.read_pattern(text.encode(), "a").warnings[0]
