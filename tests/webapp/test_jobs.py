from types import SimpleNamespace

import pytest
from billiard.exceptions import WorkerLostError

import lamella
from lamella import InputError
from lamella_web.jobs import lifecycle, tasks
from lamella_web.jobs.submission import submit


def step(message="cell", rwp=12.5):
    return SimpleNamespace(message=message, fraction=0.4, rwp=rwp, iteration=3)


def execute(run):
    tasks.execute_run(str(run.pk))
    run.refresh_from_db()
    return run


def test_a_run_ends_with_its_result_and_report(queued):
    run = execute(queued)
    assert (run.state, run.fraction, run.attempt) == ("done", 1, 1)
    assert {"result.json", "report.html", "model.yaml"} <= set(run.outputs())
    summary = lamella.Result.read(run.folder).summary
    assert summary["parameters"]["pa"]["value"] == pytest.approx(0.7, abs=0.01)
    assert run.rwp == pytest.approx(summary["rwp"])


def test_a_message_delivered_twice_starts_one_attempt(queued):
    assert lifecycle.claim(queued.pk).attempt == 1
    assert lifecycle.claim(queued.pk) is None


def test_a_superseded_attempt_can_write_nothing(queued):
    stale = lifecycle.claim(queued.pk)
    lifecycle.recover()
    fresh = lifecycle.claim(queued.pk)
    assert stale.folder != fresh.folder
    assert not lifecycle.report(stale, step())
    assert not lifecycle.finish(stale, 1.0)
    assert lifecycle.finish(fresh, 2.0)


def test_progress_reaches_the_api(api, queued):
    report = tasks.Reporter(lifecycle.claim(queued.pk))
    report(step())
    body = api.get(f"/api/v1/runs/{queued.pk}/").json()
    assert [body[key] for key in ("state", "stage", "fraction", "iteration", "rwp")] == [
        "running",
        "cell",
        0.4,
        3,
        12.5,
    ]
    report(step("diverging", float("inf")))
    assert api.get(f"/api/v1/runs/{queued.pk}/").json()["rwp"] is None


def test_cancelling_stops_the_engine_at_its_next_report(site, queued, monkeypatch):
    passed = []

    def engine(model, progress):
        for stage in ("scale", "cell"):
            progress(step(stage))
            passed.append(stage)
            site.post(f"/runs/{queued.pk}/cancel/")

    monkeypatch.setattr(lamella, "run", engine)
    assert execute(queued).state == "cancelled"
    assert passed == ["scale"]
    assert "was cancelled" in site.get(queued.get_absolute_url()).text


def test_a_finished_run_cannot_be_cancelled(done):
    lifecycle.cancel(done)
    assert execute(done).state == "done"


@pytest.mark.parametrize(
    ("error", "shown"),
    [(InputError("no peak in range", "model.yaml", 2), "model.yaml, line 2:"), (KeyError("k"), "unexpected KeyError")],
)
def test_a_failed_run_says_why(site, queued, monkeypatch, error, shown):
    def engine(model, progress):
        raise error

    monkeypatch.setattr(lamella, "run", engine)
    assert execute(queued).state == "failed"
    assert shown in site.get(queued.get_absolute_url()).text


def test_a_restart_sends_unfinished_runs_again_oldest_first(
    done, project, owner, diamond, sent, django_capture_on_commit_callbacks
):
    interrupted, waiting = (submit(project, owner, diamond) for _ in range(2))
    lifecycle.claim(interrupted.pk)
    with django_capture_on_commit_callbacks(execute=True):
        lifecycle.recover()
    assert sent == [str(interrupted.pk), str(waiting.pk)]


def test_a_run_that_keeps_killing_its_process_is_given_up(queued):
    for _ in range(3):
        assert lifecycle.claim(queued.pk)
        tasks.retry_when_process_dies(exception=WorkerLostError(), args=[str(queued.pk)])
    queued.refresh_from_db()
    assert queued.state == "failed"
    assert "interrupted 3 times" in queued.problems[0]["message"]
