import json

import numpy as np
import pytest
from typer.testing import CliRunner

from lamella.search_match.library.starter import starter_cifs
from lamella_ui.cli import app


def lamella(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def model(tmp_path):
    assert lamella("example", "diamond", "-o", tmp_path / "in").exit_code == 0
    return tmp_path / "in/model.yaml"


def test_the_examples_are_listed():
    assert "diamond" in lamella("example").output


def test_run_fills_a_folder_that_runs_again(model, tmp_path):
    data = tmp_path / "my data.xy"
    data.write_bytes(model.with_name("diamond.xy").read_bytes())
    first = lamella("run", model, "--data", data, "-o", tmp_path / "fit")
    assert first.exit_code == 0
    assert "pa " in first.stdout
    data.unlink()
    assert lamella("run", tmp_path / "fit/model.yaml", "-o", tmp_path / "again").exit_code == 0
    inputs = {"model.yaml", "my_data.xy"}
    of_the_pattern = {"lab-fit.csv", "lab-fit.svg", "lab-instrument.yaml"}
    of_the_whole = {"result.json", "report.html", "result.cif", "scenes.json", "methods.txt", "methods.bib"}
    assert {path.name for path in (tmp_path / "again").iterdir()} == inputs | of_the_pattern | of_the_whole
    summary = json.loads((tmp_path / "again/result.json").read_text())
    assert summary["parameters"]["pa"]["value"] == pytest.approx(0.7, abs=0.003)


def test_simulate_on_q_puts_the_basal_peak_at_two_pi_over_the_height(model, tmp_path):
    assert lamella("simulate", model, "--q", 2, 4, 0.001, "-o", tmp_path / "q.xy").exit_code == 0
    q, y = np.loadtxt(tmp_path / "q.xy").T
    assert len(q) == 2001
    assert q[y.argmax()] == pytest.approx(2 * np.pi / 2.06, abs=0.003)


def test_a_converted_model_still_finds_its_files(model, tmp_path):
    assert lamella("convert", model, "-o", tmp_path / "elsewhere/m.yaml").exit_code == 0
    assert "../in/diamond.xy" in (tmp_path / "elsewhere/m.yaml").read_text()


def test_a_pattern_converts_to_the_same_numbers(model, tmp_path):
    assert lamella("convert", model.with_name("diamond.xy"), "-o", tmp_path / "d.xye").exit_code == 0
    assert np.array_equal(np.loadtxt(tmp_path / "d.xye")[:, :2], np.loadtxt(model.with_name("diamond.xy")))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run missing.yaml -o out", "no file"),
        ("run in/diamond.xy -o out", "not a model"),
        ("run in/model.yaml -o in/model.yaml", "exists"),
        ("simulate in/model.yaml --range 50 10 0.1 -o x.xy", "start < stop"),
        ("simulate in/model.yaml --range 10 200 0.1 -o x.xy", "cannot be 2θ"),
        ("simulate in/model.yaml --q 1 20 0.1 -o x.xy", "reaches only"),
        ("simulate in/model.yaml --method quick -o x.xy", "'exact' or 'ensemble'"),
        ("simulate in/model.yaml -o in/model.yaml", "overwrite"),
        ("convert in/diamond.xy -o x.doc", ".xye"),
        ("example ruby", "no example"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(model, monkeypatch, arguments, cause):
    monkeypatch.chdir(model.parents[1])
    outcome = lamella(*arguments.split())
    assert outcome.exit_code == 2
    assert cause in outcome.stderr


def test_an_edited_example_is_not_overwritten(model):
    model.write_text("mine")
    assert lamella("example", "diamond", "-o", model.parent).exit_code == 2
    assert model.read_text() == "mine"


def test_a_series_is_summarised_step_by_step(tmp_path):
    lamella("example", "series", "-o", tmp_path)
    run = lamella("run", tmp_path / "model.yaml", "-o", tmp_path / "fit", "--jobs", 1)
    assert run.exit_code == 0
    assert "Temperature (K) 1100: Rwp" in run.stdout


def test_a_mixture_with_a_pawley_phase_is_summarised_without_its_weight(tmp_path):
    lamella("example", "rutile-corundum", "-o", tmp_path)
    model = tmp_path / "model.yaml"
    rutile = model.read_text(encoding="utf-8").partition("  corundum:")[0]
    model.write_text(rutile + "  corundum: {kind: pawley, space_group: R -3 c, cell: {a: 4.759, c: 12.99}}", "utf-8")
    run = lamella("run", model, "-o", tmp_path / "fit")
    assert run.exit_code == 0
    assert "corundum: no weight fraction" in run.stdout


def test_identify_searches_a_folder_of_cifs_or_a_shared_library_made_from_it(tmp_path, monkeypatch):
    monkeypatch.setenv("LAMELLA_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    lamella("example", "identify", "-o", "in")
    (tmp_path / "cifs").mkdir()
    for name, content in {**starter_cifs(), "broken.cif": b"data_x"}.items():
        (tmp_path / "cifs" / name).write_bytes(content)
    assert "rejected broken.cif" in lamella("library", "ours", "--add", "cifs").stdout
    assert "ours: " in lamella("library").stdout
    for library, elements, count in (("cifs", "", 3), ("ours", "Si,O,Fe", 2)):
        options = ("--library", library, "--wavelength", "CuKa", "--elements", elements, "-o", f"out-{library}")
        assert "wt%  Quartz" in lamella("identify", "in/unknown.xy", *options).stdout
        assert len(json.loads((tmp_path / f"out-{library}/result.json").read_text())["phases"]) == count
    assert lamella("run", "out-cifs/model.yaml", "-o", "again").exit_code == 0
    assert lamella("identify", "in/unknown.xy", "--library", "nowhere", "-o", "x").exit_code == 2
