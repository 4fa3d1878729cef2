import json

import numpy as np
import pytest

from lamella import Progress
from lamella.analyses import runner
from lamella.numerics.records import plain
from lamella_ui.analyses.live import live_html
from lamella_web.jobs import lifecycle, scheduling, tasks
from lamella_web.jobs.watchdog import Watchdog

PATTERN = {"name": "<b>lab", "axis": "two_theta", "x": [1, 2, 3], "observed": [1, 5, 1], "calculated": [1, 4, 1]}


@pytest.fixture
def step(queued):
    tasks.execute(scheduling.claim("main"))
    return scheduling.claim("main")


def live(api, step):
    return api.get(f"/api/v1/runs/{step.run_id}/live/").json()


def test_glimpses_follow_the_fit_keep_its_peaks_and_do_not_change_it(diamond_model, diamond_outcome, diamond_result):
    seen = []

    def look(progress):
        if progress.glimpse:
            seen.append(plain(progress.glimpse()))

    [item] = runner.analysis_of(diamond_model).batch(diamond_model, [])
    outcome = runner.work(diamond_model, item, look)
    assert outcome.model == diamond_outcome.model
    [first] = seen[0]["patterns"]
    [last] = seen[-1]["patterns"]
    curves = diamond_result.curves["lab"]
    assert len(last["x"]) < len(curves.x) / 4
    assert max(last["observed"]) == curves.observed.max()
    final = np.interp(last["x"], curves.x, curves.calculated)
    assert last["calculated"] == pytest.approx(final, rel=1e-3)
    assert max(first["calculated"]) != pytest.approx(final.max(), rel=1e-2)


def test_a_glimpse_is_made_only_when_one_is_due_and_goes_when_the_run_ends(step, api, monkeypatch):
    monkeypatch.setattr(tasks, "SECONDS_BETWEEN_GLIMPSES", 1e6)
    report = tasks.Reporter(Watchdog(step), 1)
    made = []

    def glimpse():
        made.append(1)
        return {"patterns": [PATTERN]}

    for stage in ("cell", "width"):
        report(Progress(stage, 0.1, glimpse=glimpse))
    answer = live(api, step)
    assert (made, answer["current"], answer["log"][-1]["text"]) == ([1], {"patterns": [PATTERN]}, "width")
    assert "&lt;b&gt;lab" in answer["html"]
    assert "<b>" not in answer["html"]
    lifecycle.cancel(step.run)
    assert live(api, step)["current"] is None


def test_a_glimpse_that_fails_does_not_stop_the_run(step, api):
    tasks.Reporter(Watchdog(step), 1)(Progress("cell", 0.1, glimpse=lambda: {"value": float("nan")}))
    answer = live(api, step)
    assert (answer["current"], answer["log"][-1]["text"]) == (None, "cell")


def test_a_finished_item_leaves_its_glimpse(step, api, diamond_outcome, monkeypatch):
    monkeypatch.setattr(runner, "work", lambda model, item, progress: diamond_outcome)
    tasks.execute(step)
    assert live(api, step)["finished"] == [{"rwp": diamond_outcome.summary.rwp}]


def test_finished_fits_are_drawn_as_dots_even_when_they_are_equal():
    assert live_html("series", None, [{"rwp": 5.0}] * 3).count("h0") == 3
    assert live_html("simulate", None, []) == ""


def test_a_result_draws_the_refined_stack(site, done):
    planes = json.loads((done.folder / "scenes.json").read_bytes())["diamond"]["stack"]["planes"]
    assert sum(plane["fault"] for plane in planes) == round(0.3 * len(planes))
    for page in (site.get(done.get_absolute_url()).content, (done.folder / "report.html").read_bytes()):
        assert b'data-scene="stack"' in page
