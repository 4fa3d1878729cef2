import base64
import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest

import lamella
from lamella_ui.analyses.result_page import result_html
from lamella_ui.components.formatting import with_esd
from lamella_ui.report import report_html, write_figures, write_outputs

MARKUP = "</script><b title>"


@pytest.fixture(scope="module")
def result():
    return lamella.run(lamella.read_model("model.yaml", lamella.NamedFiles(lamella.examples()["diamond"].files())))


def altered(result, **summary):
    return replace(result, summary={**result.summary, **summary})


def test_the_report_is_written_without_django_settings(result, tmp_path):
    result.write(tmp_path / "first")
    script = (
        "from pathlib import Path; from lamella import Result; from lamella_ui.report import write_outputs;"
        "write_outputs(Result.read(Path('first')), Path('second'))"
    )
    environment = {key: value for key, value in os.environ.items() if key != "DJANGO_SETTINGS_MODULE"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "second" / "result.json").exists()
    pa = result.summary["parameters"]["pa"]
    assert with_esd(pa["value"], pa["uncertainty"]) in (tmp_path / "second" / "report.html").read_text(encoding="utf-8")


def test_names_from_a_model_stay_text(result):
    curves = result.curves["lab"]
    [phase] = result.summary["phases"]
    renamed = altered(
        result,
        patterns={MARKUP: result.summary["patterns"]["lab"]},
        warnings=[MARKUP],
        parameters={MARKUP: {"value": 1.0, "esd": None}},
        correlations=[{"a": MARKUP, "b": MARKUP, "r": 0.99}],
        phases=[{**phase, "name": MARKUP, "formula": MARKUP}],
    )
    renamed_curves = {MARKUP: replace(curves, phases={MARKUP: curves.calculated})}
    report = report_html(replace(renamed, curves=renamed_curves, model_text=MARKUP))
    assert "<b title>" not in report
    assert report.count("&lt;/script&gt;&lt;b title&gt;") == 24


def test_only_strong_correlations_are_listed(result):
    pairs = [{"a": "thickness", "b": "width", "r": -0.95}, {"a": "thickness", "b": "unrelated", "r": 0.3}]
    page = result_html(altered(result, correlations=pairs))
    assert "-0.950" in page
    assert "unrelated" not in page


def test_a_fit_that_did_not_converge_says_so(result):
    assert "Not converged" in result_html(altered(result, converged=False))
    assert "Not converged" not in result_html(altered(result, converged=True))


def test_the_figure_is_among_the_outputs_and_spares_an_input_of_its_name(result, tmp_path):
    write_outputs(replace(result, inputs={"lab-fit.svg": b"data"}), tmp_path)
    assert (tmp_path / "lab-fit.svg").read_bytes() == b"data"
    assert ElementTree.parse(tmp_path / "lab-fit_.svg").find(".//*[@class='observed']").get("d")


def test_only_the_first_twelve_patterns_get_a_figure(result, tmp_path):
    pattern = result.summary["patterns"]["lab"]
    patterns = {f"p{index}": {**pattern, "curves": f"p{index}-fit.csv"} for index in range(13)}
    curves = dict.fromkeys(patterns, result.curves["lab"])
    write_figures(replace(altered(result, patterns=patterns), curves=curves), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {f"p{index}-fit.svg" for index in range(12)}


def test_the_report_of_a_fit_holds_every_module_that_is_imported(result):
    report = report_html(result)
    modules = json.loads(re.search(r'<script type="importmap">(.*?)</script>', report)[1])["imports"]
    sources = [base64.b64decode(address.partition(",")[2]).decode() for address in modules.values()]
    imported = {name for source in sources for name in re.findall(r'^(?:import|export|}).* from "(.*)";', source, re.M)}
    assert "saving/files.js" in imported
    assert imported <= modules.keys()
