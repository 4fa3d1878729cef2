"""The life of a run, with the worker in this process."""

import os
import subprocess
import sys
from datetime import timedelta

import pytest
from django.utils import timezone

import lamella
from lamella import InputError, Progress
from lamella.analyses import runner
from lamella.numerics.records import plain
from lamella_web.jobs import lifecycle, scheduling, tasks, watchdog
from lamella_web.jobs.models import Run, Step
from lamella_web.jobs.submission import Submission, submit
from lamella_web.projects.models import disk_used


def worked(run):
    tasks.work(run.lane)
    run.refresh_from_db()
    return run


def first_item():
    tasks.execute(scheduling.claim("main"))
    return scheduling.claim("main")


def lose_workers():
    Step.objects.update(heartbeat=timezone.now() - timedelta(days=1))
    lifecycle.sweep()


def test_a_run_ends_with_its_result_and_report(queued):
    run = worked(queued)
    assert (run.state, run.fraction, run.steps.count()) == ("done", 1, 0)
    assert {"result.json", "report.html", "model.yaml"} <= set(run.outputs())
    assert run.size == sum(path.stat().st_size for path in run.outputs().values())
    summary = lamella.Result.read(run.folder).summary
    assert summary["parameters"]["pa"]["value"] == pytest.approx(0.7, abs=0.01)
    assert run.rwp == pytest.approx(summary["rwp"])


def test_a_worker_imports_every_analysis_before_it_has_processes_and_a_server_imports_none():
    script = """
import sys, django
django.setup()
import lamella_web.server.services
assert "lamella.analyses.runner" not in sys.modules and "numba" not in sys.modules
from lamella.analyses.table import ANALYSES
from lamella_web.celery import app
app.Worker(pool="solo", quiet=True)
assert all(name.partition(":")[0] in sys.modules for name in ANALYSES.values())
"""
    environment = {**os.environ, "DJANGO_SETTINGS_MODULE": "lamella_web.settings", "CELERY_SKIP_CHECKS": "1"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True, timeout=120)


def test_a_message_delivered_twice_starts_one_attempt(queued):
    assert scheduling.claim("main").attempt == 1
    lifecycle.sweep()
    assert scheduling.claim("main") is None


def test_a_superseded_attempt_can_write_nothing(queued):
    stale = scheduling.claim("main")
    lose_workers()
    fresh = scheduling.claim("main")
    assert not lifecycle.report(stale, Progress("cell", 0.4))
    assert not lifecycle.beat(stale)
    lifecycle.finish(stale, 1.0, 0)
    assert Run.objects.get().state == "running"
    lifecycle.finish(fresh, 2.0, 0)
    assert Run.objects.values_list("state", "rwp", "result_attempt").get() == ("done", 2.0, 2)


def test_progress_and_log_reach_the_api(api, queued):
    report = tasks.Reporter(watchdog.Watchdog(first_item()), 1)
    url = f"/api/v1/runs/{queued.pk}/"
    report(Progress("cell", 0.4, 12.5, 3))
    expected = {"state": "running", "stage": "cell", "fraction": 0.4, "iteration": 3, "rwp": 12.5}
    assert expected.items() <= api.get(url).json().items()
    report(Progress("diverging", 0.5, float("inf")))
    assert api.get(url).json()["rwp"] is None
    api.post(f"{url}cancel/")
    assert [line["text"] for line in api.get(f"{url}log/").json()["results"]] == ["cell", "diverging", "Cancelled."]


def test_cancelling_stops_the_engine_at_its_next_report(site, queued, monkeypatch):
    passed = []

    def engine(model, item, progress):
        for stage in ("scale", "cell"):
            progress(Progress(stage, 0.4))
            passed.append(stage)
            site.post(f"/runs/{queued.pk}/cancel/")

    monkeypatch.setattr(runner, "work", engine)
    assert worked(queued).state == "cancelled"
    assert passed == ["scale"]
    assert "was cancelled" in site.get(queued.get_absolute_url()).text


def test_a_finished_run_cannot_be_cancelled(done):
    lifecycle.cancel(done)
    assert worked(done).state == "done"


@pytest.mark.parametrize(
    ("error", "shown"),
    [
        (InputError("no peak in range", "model.yaml", 2), "model.yaml, line 2:"),
        (KeyError("k"), "unexpected KeyError"),
        (MemoryError(), "more memory"),
    ],
)
def test_a_failed_run_says_why(site, queued, monkeypatch, error, shown):
    def engine(model, item, progress):
        raise error

    monkeypatch.setattr(runner, "work", engine)
    assert worked(queued).state == "failed"
    assert shown in site.get(queued.get_absolute_url()).text


@pytest.mark.parametrize(("limit", "shown"), [("TIME_LIMIT", "of computing"), ("MEMORY_LIMIT_MB", "more memory")])
def test_a_run_over_a_limit_fails_and_its_process_is_ended(queued, settings, monkeypatch, limit, shown):
    def end_process():
        raise SystemExit

    setattr(settings, f"LAMELLA_{limit}", 0)
    monkeypatch.setattr(watchdog, "end_process", end_process)
    monkeypatch.setattr(watchdog, "_SECONDS_TO_STOP", 0)
    monkeypatch.setattr(watchdog.connection, "close", lambda: None)
    with pytest.raises(SystemExit):
        watchdog.Watchdog(first_item()).run()
    assert shown in worked(queued).problems[0]["message"]


def test_the_sweep_makes_up_for_a_lost_message(queued, sent):
    lifecycle.sweep()
    assert sent == ["main"]


def test_a_run_that_keeps_killing_its_process_is_given_up(queued):
    for _ in range(3):
        assert scheduling.claim("main")
        lose_workers()
    assert worked(queued).state == "failed"
    assert "lost its worker 3 times" in queued.problems[0]["message"]


@pytest.mark.parametrize("chained", ["true", "false"])
def test_a_series_resumes_from_its_checkpoint_with_the_undisturbed_result(project, owner, monkeypatch, chained):
    files = dict(lamella.examples()["series"].files())
    files["model.yaml"] = files["model.yaml"].replace(b"kind: series", f"kind: series\n  chained: {chained}".encode())
    undisturbed = lamella.run(lamella.read_model("model.yaml", lamella.NamedFiles(files)))
    run = submit(project, owner, Submission(files))
    computed = []
    real_work = runner.work

    def noted_work(model, item, progress):
        computed.append(plain(item)["step"])
        return real_work(model, item)

    monkeypatch.setattr(runner, "work", noted_work)
    while len(computed) < 2:
        tasks.execute(scheduling.claim("main"))
    scheduling.claim("main")
    lose_workers()
    tasks._cached_run.cache_clear()
    assert lamella.Result.read(worked(run).folder).summary["series"] == undisturbed.summary["series"]
    assert computed == [0, 1, 2, 3, 4]


def test_a_repeat_has_the_same_inputs_and_result(api, done):
    url = api.post(f"/api/v1/runs/{done.pk}/repeat/").json()["url"]
    tasks.work("main")
    first = api.get(f"/api/v1/runs/{done.pk}/").json()
    second = api.get(url).json()
    assert second["parent"] == first["id"]
    assert [file["sha256"] for file in second["inputs"]] == [file["sha256"] for file in first["inputs"]]
    assert second["result"]["parameters"] == first["result"]["parameters"]


def test_a_continued_run_starts_from_the_refined_model(api, done, diamond_result):
    run = Run.objects.get(pk=api.post(f"/api/v1/runs/{done.pk}/continue/").json()["id"])
    assert run.contents()["model.yaml"].decode() == diamond_result.model_text
    assert api.post(f"/api/v1/runs/{run.pk}/continue/").status_code == 409
    assert worked(run).rwp == pytest.approx(done.rwp, rel=1e-3)


def test_deleting_a_run_frees_only_the_files_that_no_other_uses(api, done, owner, diamond, home):
    repeat = api.post(f"/api/v1/runs/{done.pk}/repeat/").json()["url"]
    assert api.delete(repeat).status_code == 409
    assert api.delete(f"/api/v1/runs/{done.pk}/").status_code == 204
    assert Run.objects.get().contents() == diamond
    api.post(f"{repeat}cancel/")
    assert api.delete(repeat).status_code == 204
    assert disk_used(owner) == 0
    assert [path for path in (home / "projects").rglob("*") if path.is_file()] == []


def test_a_project_is_deleted_with_its_files_once_its_runs_have_ended(api, queued, project):
    assert api.delete(f"/api/v1/projects/{project.pk}/").status_code == 409
    lifecycle.cancel(queued)
    assert api.delete(f"/api/v1/projects/{project.pk}/").status_code == 204
    assert not project.folder.exists()


def test_a_full_disk_delays_the_result_and_loses_nothing(queued, diamond_outcome, monkeypatch):
    computed = []
    faults = [OSError(28, "No space left on device")] * 2
    write = tasks.write_outputs

    def unreliable(*arguments):
        if faults:
            raise faults.pop()
        write(*arguments)

    def noted_work(*_):
        computed.append(1)
        return diamond_outcome

    monkeypatch.setattr(runner, "work", noted_work)
    monkeypatch.setattr(tasks, "write_outputs", unreliable)
    monkeypatch.setattr(tasks, "_SECONDS_BETWEEN_RETRIES", 0)
    tasks.work("main")
    queued.refresh_from_db()
    assert (queued.state, computed, faults) == ("done", [1], [])
