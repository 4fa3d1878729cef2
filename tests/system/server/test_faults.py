"""Parts of a lab server are killed in the middle of jobs."""

import re
from collections import defaultdict
from functools import partial

import pytest

import lamella
from support.lab_stack import eventually, has_ended

FITS = 16


def answer(run):
    assert run["state"] == "done", run["problems"]
    return {key: value for key, value in run["result"].items() if key != "seconds"}


@pytest.fixture(scope="module")
def undisturbed(whole_stack, series):
    whole_stack.up()
    return answer(whole_stack.ended(whole_stack.submit(series(FITS))))


@pytest.fixture
def jobs(stack, series, undisturbed):
    """Submits two runs, and gives them with a process suspended in the middle of the first."""

    def begin():
        runs = [stack.submit(series(FITS))]
        process = stack.freeze_mid_step(runs[0], done=2)
        return [*runs, stack.submit(series(FITS))], process

    return begin


@pytest.fixture
def steps_lost(stack, undisturbed):
    """Checks that each run has one result, the right one, and that no finished step was begun again."""

    def check(runs):
        lost = 0
        for run in runs:
            assert answer(stack.ended(run)) == undisturbed
            assert stack.log(run).count("Finished.") == 1
            assert len(list(stack.folder.glob(f"data/projects/*/runs/{run}/*"))) == 1
            histories = defaultdict(str)
            for number, state in stack.sql("SELECT number, state FROM history WHERE run = %s ORDER BY id", run):
                histories[number] += f"{state} "
            assert len(histories) == FITS
            for history in histories.values():
                assert re.fullmatch("(running queued )*running done ", history)
                lost += history.count("queued")
        return lost

    return check


def test_killing_a_workers_child_costs_only_its_step(jobs, steps_lost):
    runs, child = jobs()
    child.kill()
    assert steps_lost(runs) == 1


def test_killing_a_whole_worker_costs_only_the_steps_in_hand(stack, jobs, steps_lost):
    runs, _ = jobs()
    stack.kill("worker")
    stack.start("worker")
    assert steps_lost(runs) >= 1


def test_killing_the_broker_with_its_data_costs_nothing(stack, series, jobs, steps_lost):
    runs, child = jobs()
    stack.kill("broker")
    child.resume()
    assert stack.request("GET", "/health/").json() == {"database": True, "storage": True, "broker": False}
    runs.append(stack.submit(series(FITS)))
    stack.start("broker")
    assert steps_lost(runs) == 0
    # Workers that were busy needed no message, so only a later run shows that they listen again.
    assert steps_lost([stack.submit(series(FITS))]) == 0


def test_killing_the_web_process_costs_nothing(stack, jobs, steps_lost):
    runs, child = jobs()
    stack.kill("web")
    child.resume()
    stack.start("web")
    assert steps_lost(runs) == 0


def test_a_job_that_always_crashes_fails_after_three_attempts_and_says_why(stack):
    run = stack.submit(lamella.examples()["rutile-corundum"].files())
    for _ in range(3):
        child = stack.freeze_mid_step(run)
        child.kill()
        eventually(partial(has_ended, child))
    ended = stack.ended(run)
    assert (ended["state"], ended["outputs"]) == ("failed", [])
    assert "lost its worker 3 times" in ended["problems"][0]["message"]
    assert stack.sql("SELECT count(*) FROM history WHERE run = %s AND state = 'running'", run) == [(3,)]


def test_stopping_a_worker_is_not_held_against_its_steps(stack, jobs, steps_lost):
    runs, _ = jobs()
    worker = stack.processes.pop("worker")
    worker.terminate()
    assert worker.wait(60) == 0
    assert stack.sql("SELECT 1 FROM jobs_step WHERE state = 'running' OR crashes > 0") == []
    stack.start("worker")
    assert steps_lost(runs) >= 1


def test_a_silent_worker_loses_its_step_and_cannot_finish_it_later(stack, worker_with, jobs, steps_lost):
    worker_with("--workers", "2", LAMELLA_LEASE="4")
    runs, child = jobs()
    eventually(lambda: any("was lost" in line for line in stack.log(runs[0])))
    child.resume()
    assert steps_lost(runs) >= 1
