import csv

import numpy as np
import pytest

import lamella
from lamella_ui.analyses.result_page import result_html
from support.toolkit import counts, diamond, fit, model_of


def document(analysis, **settings):
    found = diamond(0.7, method="ensemble", ensemble={"structures": 10, "layers": 100, "q": None, **settings})
    return {**found, "parameters": {"pa": 0.7}, "analysis": analysis}


@pytest.fixture(scope="module")
def data():
    return counts(lamella.simulate(model_of(diamond(0.7)), (38, 50, 0.04)))


@pytest.fixture(scope="module")
def result(data):
    return fit(document({"kind": "repeats", "count": 3}, seed=5), data)


def test_repeats_are_the_plain_fits_with_successive_seeds(data, result):
    plain = [fit(document({"kind": "refine"}, seed=seed), data).summary for seed in (5, 6, 7)]
    rwp = [summary["rwp"] for summary in plain]
    repeats = result.summary["repeats"]
    rates = [summary["phases"][0]["generated"]["parameters"]["pa"]["generated"] for summary in plain]
    cells = [summary["parameters"]["diamond.cell.a"]["value"] for summary in plain]
    assert repeats["rwp"] == pytest.approx({"mean": np.mean(rwp), "sd": np.std(rwp, ddof=1)})
    assert repeats["generated"]["pa"]["sd"] == pytest.approx(np.std(rates, ddof=1))
    assert repeats["parameters"]["diamond.cell.a"]["sd"] == pytest.approx(np.std(cells, ddof=1))
    assert (result.summary["rwp"], result.summary["best"]["seed"]) == (min(rwp), 5 + np.argmin(rwp))
    rows = csv.DictReader(result.extras["repeats.csv"].decode().splitlines())
    assert [float(row["pa generated"]) for row in rows] == rates


def test_the_page_shows_the_scatter_and_then_the_best_fit(result):
    page = result_html(result)
    assert page.index("Histogram of Generated pa") < page.index("Rates in the 10 stacks of 100 layers")


def test_repeats_of_the_exact_method_are_refused(data):
    with pytest.raises(lamella.InputError, match="same every time"):
        fit({**diamond(), "analysis": {"kind": "repeats"}}, data)
