import contextlib
import re
import tarfile

import numpy as np
import pytest
from typer.testing import CliRunner

import lamella
from lamella.formats.cif.structure import read_structure
from lamella.formats.instruments.choice import choose_bank, read_banks
from lamella.formats.xyz import read_xyz
from lamella_ui.cli import app


def listed(reference):
    """The rows of the reference table: file, points, first and last x, first and last y, and the first esd."""
    text = (reference / "formats/README.md").read_text().partition("## Instrument files")[0]
    rows = {}
    for line in text.splitlines():
        if re.match(r"\| \w+\.\w+ ", line):
            name, _source, *values = [cell.strip() for cell in line.split("|")[1:]]
            rows[name] = values[:6]
    return rows


def load(path, bank=None):
    return lamella.read_pattern(path.read_bytes(), path.name, bank)


def test_every_listed_pattern_converts_to_its_listed_values(reference, tmp_path):
    assert len(listed(reference)) == 36
    for name, (points, *ends, esd) in listed(reference).items():
        written = tmp_path / "out.xye"
        outcome = CliRunner().invoke(app, ["convert", str(reference / "formats" / name), "-o", str(written)])
        assert outcome.exit_code == 0, (name, outcome.output)
        table = np.loadtxt(written)
        x, y = table.T[:2]
        assert len(table) == int(points), name
        assert [x[0], x[-1], y[0], y[-1]] == pytest.approx(list(map(float, ends)), rel=5e-6), name
        if esd:
            assert table[0, 2] == pytest.approx(float(esd), rel=5e-5), name
        assert ("announces" in outcome.stderr) == ("truncated" in name), (name, outcome.stderr)


@pytest.mark.parametrize(
    ("name", "axis", "known", "seconds"),
    [
        ("pyfai_ceo2.xy", "two_theta", {"wavelength": 0.4066}, None),
        ("mantid_tof.xye", "tof", {}, None),
        ("gsas_cons_fxye.fxye", "two_theta", {"wavelength": 0.413529}, None),
        ("gsas_slog_fxye.gsa", "tof", {"difc": 22585.8, "two_theta": 90}, None),
        ("gsas_const_alt_tof.dat", "tof", {"radiation": "neutron"}, None),
        ("fullprof_psi_hrpt.dat", None, {"wavelength": 1.494}, None),
        ("panalytical_powder.xrdml", "two_theta", {"wavelength": 1.540598}, 39.27),
        ("bruker_v3_lab6.raw", "two_theta", {"wavelength2": 1.54439, "radius": 250}, 95),
        ("bruker_v4_tio2.raw", "two_theta", {"wavelength": 1.5406, "ratio": 0.5}, 77.9),
        ("bruker_tiof.brml", "two_theta", {"wavelength": 1.5406, "radius": 141}, 124.8),
        ("bruker_bt86.uxd", "two_theta", {"radius": 200.5, "slit": "variable"}, 0.5),
        ("rigaku_smartlab.ras", "two_theta", {"wavelength2": 1.544414}, 0.075),
        ("pdcif_cod_1517474.cif", "two_theta", {"wavelength": 2.0785, "radiation": "neutron"}, None),
        ("pdcif_nist_660c.cif", "two_theta", {"wavelength": "CuKa", "radius": 217.5}, None),
    ],
)
def test_what_a_file_knows_is_kept(reference, name, axis, known, seconds):
    pattern = load(reference / "formats" / name)
    assert pattern.axis == axis
    assert known.items() <= pattern.instrument.items()
    assert pattern.counting_time == pytest.approx(seconds)


def test_an_attenuator_scales_the_counts_and_their_esds(reference):
    pattern = load(reference / "formats/panalytical_attenuator.xrdml")
    assert pattern.y.max() == 352876
    assert pattern.esd[pattern.y.argmax()] == pytest.approx(188 * np.sqrt(352876 / 188))


def test_banks_and_scans_are_chosen_by_their_own_numbers(reference):
    assert load(reference / "formats/gsas_ralf_alt_3banks.gsa", 3).x[0] == 72095 / 32
    second_range = load(reference / "stacking/measured/kaolinite/Keokuk_kaolinite.RAW", 2)
    assert second_range.x[[0, -1]] == pytest.approx([80, 150])
    with pytest.raises(lamella.InputError, match="the file has: 2"):
        load(reference / "formats/gsas_slog_fxye.gsa", 1)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("formats/bruker_v3_bt86.raw", "formats/bruker_bt86.uxd"),
        ("search/patterns/sio250.raw", "search/patterns/sio250.xy"),
        ("stacking/measured/kaolinite/KGA1-CONT.RAW", "stacking/measured/kaolinite/kga1.xy"),
    ],
)
def test_one_scan_in_two_formats_reads_alike(reference, first, second):
    pattern = load(reference / first)
    same_scan = load(reference / second)
    assert pattern.x == pytest.approx(same_scan.x, abs=5.1e-3)
    assert pattern.y == pytest.approx(same_scan.y)


def is_pattern(path, content):
    if path.suffix.lower() == ".dat":
        return b"TRANSITIONS" not in content
    suffixes = r"\.(xy|xye|raw|xra|cwn|fxye|gsa|gsas|gss|xrdml|prn|gr|iq|chi)"
    return re.fullmatch(suffixes, path.suffix.lower()) or path.name == "expt_XRD.txt"


def test_every_pattern_and_structure_in_the_other_folders_loads(reference):
    patterns = []
    structures = []
    whole_clusters = []
    for path in reference.rglob("*.*"):
        suffix = path.suffix.lower()
        content = path.read_bytes()
        if is_pattern(path, content):
            pattern = load(path)
            patterns.append(pattern)
            if suffix == ".gr":
                assert pattern.axis == ("r" if b"#" in content else None), path
        elif suffix in (".cif", ".mcif") and "nist" not in path.name:
            structures.append(read_structure(content, path.name))
        elif suffix == ".xyz":
            announced = int(content.split()[0])
            if len(read_xyz(content, path.name).species) == announced:
                whole_clusters.append(path)
    assert sum(len(pattern.x) > 20 for pattern in patterns) >= 88
    assert sum(structure.cell.all() for structure in structures) > 40
    assert len(whole_clusters) == 4


def test_an_mcif_gives_its_atoms_and_moments(reference):
    structure = read_structure((reference / "rietveld/lamno3/LaMnO3_answer.mcif").read_bytes(), "m")
    assert structure.group.name == "P n m a"
    assert [site.moment for site in structure.sites] == [None, (3.657, 0, 0), None, None]


def banks(reference, name):
    return read_banks((reference / name).read_bytes(), name)


def test_instrument_files_give_their_listed_values(reference):
    [synchrotron] = banks(reference, "formats/cw_synchrotron.prm")
    assert [synchrotron.keys[key] for key in ("radiation", "wavelength", "polarization")] == ["xray", 0.413529, 0.99]
    [reactor] = banks(reference, "formats/cw_hb2a.instprm")
    assert reactor.keys["wavelength"] == pytest.approx(2.406269)
    variances = [reactor.keys["profile"][key] * 1e4 / (8 * np.log(2)) for key in "uvw"]
    assert variances == pytest.approx([798.889, -444.367, 242.406])
    powgen = banks(reference, "formats/tof_powgen.prm")
    chosen = choose_bank(powgen, "f", None, None, load(reference / "formats/gsas_slog_fxye.gsa"))
    assert len(powgen) == 6
    assert [chosen.keys[key] for key in ("difc", "difa", "zero")] == [22581.63, 0, 4.41]


def test_a_bank_never_gets_the_calibration_of_another(reference):
    gem = banks(reference, "formats/tof_gem_6banks.instprm")
    fourth = load(reference / "rietveld/srtio3_gem/gem05984.gss", 4)
    for bank in (None, "6"):
        with pytest.raises(lamella.InputError, match=r"4 at 34\.96°"):
            choose_bank(gem, "f", bank, None, fourth)
    assert choose_bank(gem, "f", None, 154.46, fourth).keys["difc"] == 9085.77
    with pytest.raises(lamella.InputError, match="another bank's"):
        choose_bank(gem, "f", "2", None, load(reference / "formats/gsas_slog_fxye.gsa"))


def test_the_cif_library_loads_and_wrong_densities_are_reported(reference):
    refused = 0
    total = 0
    with tarfile.open(reference / "search/cif-library.tar.gz") as archive:
        for member in archive:
            if not member.name.endswith(".cif"):
                continue
            total += 1
            content = archive.extractfile(member).read()
            try:
                structure = read_structure(content, member.name)
            except lamella.InputError as error:
                assert error.problems[0].line, member.name
                refused += 1
                continue
            stated = re.search(rb"_exptl_crystal_density_diffrn\s+([\d.]+)", content)
            if stated and float(stated[1]) and abs(structure.density / float(stated[1]) - 1) > 0.05:
                assert any("density" in warning for warning in structure.warnings), member.name
    assert total == 9527
    assert refused <= 0.01 * total


PIECES = [b"", b"\0", b"9", b"-", b"\n", b" ", b"\xff\xff\xff\x7f", b"1e999", b"<", b"x"]


def damaged(content, random):
    """A few bytes replaced by a piece. Half the time they are in the header."""
    reach = random.choice([1500, 10**9])
    start = int(random.integers(min(len(content), reach)))
    [piece] = random.choice(PIECES, 1, shuffle=False).tolist()
    end = start + int(random.integers(5))
    return content[:start] + piece + content[end:]


def readers(reference):
    for path in sorted((reference / "formats").iterdir()):
        if path.name in listed(reference):
            yield path, lamella.read_patterns
        elif path.suffix != ".md":
            yield path, read_banks
    yield reference / "search/patterns/sio250.raw", lamella.read_patterns
    yield reference / "rietveld/alumina_zirconia_popa/alzrc.dat", lamella.read_patterns
    yield reference / "total/benzene.xyz", read_xyz
    for name in ("nac/NAC.cif", "lamno3/LaMnO3_answer.mcif", "lab6_lab/LaB6_cod_1000055.cif"):
        yield reference / "rietveld" / name, read_structure


@pytest.mark.filterwarnings("error")
def test_a_corrupted_file_reads_or_gives_our_error(reference):
    random = np.random.default_rng(1)
    read = 0
    for path, reader in readers(reference):
        content = path.read_bytes()
        for _ in range(int(np.clip(1e6 / len(content), 3, 100))):
            with contextlib.suppress(lamella.InputError):
                if reader(damaged(content, random), path.name):
                    read += 1
    assert read > 500


def test_a_truncated_pattern_gives_a_true_beginning_or_our_error(reference):
    random = np.random.default_rng(2)
    read = 0
    for path, reader in readers(reference):
        if reader is not lamella.read_patterns:
            continue
        content = path.read_bytes()
        whole = load(path)
        for length in random.integers(1, len(content), int(np.clip(2e6 / len(content), 4, 25))):
            with contextlib.suppress(lamella.InputError):
                part = lamella.read_pattern(content[:length], path.name)
                # A last whole number that lost digits looks like any other, where no count of points is given.
                sure = len(part.x)
                if content[length - 1 : length + 1].isdigit() and not part.warnings:
                    sure -= 1
                assert np.array_equal(part.x, whole.x[: len(part.x)]), (path.name, length)
                assert np.array_equal(part.y[:sure], whole.y[:sure]), (path.name, length)
                read += 1
    assert read > 300
