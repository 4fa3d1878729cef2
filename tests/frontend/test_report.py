import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import lamella
from lamella_ui.analyses.result_page import result_html
from lamella_ui.charts.bokeh_figures import excluded_spans, fit_plot
from lamella_ui.components.formatting import with_esd
from lamella_ui.report import report_html

MARKUP = "</script><b title>"


@pytest.fixture(scope="module")
def result():
    return lamella.run(lamella.read_model("model.yaml", lamella.NamedFiles(lamella.examples()["diamond"].files())))


def altered(result, curves=None, **summary):
    return SimpleNamespace(
        extras=result.extras, summary={**result.summary, **summary}, curves=curves or result.curves, model_text=MARKUP
    )


def curves_of(*phases):
    x = np.arange(5.0)
    arrays = {"x": x, "observed": x + 1, "esd": x + 1, "calculated": x, "background": 0 * x, "fitted": x != 2}
    return SimpleNamespace(axis="two_theta", phases=dict.fromkeys(phases, x), **arrays)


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
    assert with_esd(pa["value"], pa["esd"]) in (tmp_path / "second" / "report.html").read_text(encoding="utf-8")


def test_names_from_a_model_stay_text(result):
    report = report_html(
        altered(
            result,
            curves={MARKUP: curves_of(MARKUP)},
            patterns={MARKUP: {"points": 5}},
            warnings=[MARKUP],
            parameters={MARKUP: {"value": 1.0, "esd": None}},
            correlations=[{"a": MARKUP, "b": MARKUP, "r": 0.99}],
            phases=[{"name": MARKUP, "kind": "stack", "formula": MARKUP, "weight_percent": None}],
        )
    )
    assert "<b title>" not in report
    assert report.count("&lt;/script&gt;&lt;b title&gt;") == 14


def test_only_strong_correlations_are_listed(result):
    pairs = [{"a": "thickness", "b": "width", "r": -0.95}, {"a": "thickness", "b": "unrelated", "r": 0.3}]
    page = result_html(altered(result, correlations=pairs))
    assert "-0.950" in page
    assert "unrelated" not in page


def test_a_fit_that_did_not_converge_says_so(result):
    assert "Not converged" in result_html(altered(result, converged=False))
    assert "Not converged" not in result_html(altered(result, converged=True))


def test_phases_are_drawn_at_first_only_in_a_mixture():
    def shown(*phases):
        return [trace.label for trace in fit_plot(curves_of(*phases)).traces if trace.visible]

    assert shown("diamond") == ["Observed", "Calculated", "Background"]
    assert shown("diamond", "silicon") == ["Observed", "Calculated", "Background", "diamond", "silicon"]


def test_excluded_regions_are_found_at_the_ends_and_in_the_middle():
    fitted = np.array([False, True, False, False, True, False])
    assert excluded_spans(np.arange(6.0), fitted) == [(0, 0), (2, 3), (5, 5)]
    assert excluded_spans(np.arange(6.0), np.ones(6, bool)) == []
