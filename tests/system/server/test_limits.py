"""Limits, cancelling and the quick lane, on real workers."""

import lamella

MANY = 300


def test_a_cancelled_run_computes_no_more_and_frees_its_workers(stack, series):
    run = stack.submit(series(MANY))
    child = stack.freeze_mid_step(run, done=1)
    assert stack.call("POST", f"runs/{run}/cancel/")["state"] == "cancelled"
    history = stack.sql("SELECT * FROM history WHERE run = %s ORDER BY id", run)
    child.resume()
    assert stack.ended(stack.submit(series(2)))["state"] == "done"
    assert stack.sql("SELECT * FROM history WHERE run = %s ORDER BY id", run) == history
    assert (stack.ended(run)["state"], stack.ended(run)["result"]) == ("cancelled", None)


def test_a_simulation_finishes_while_the_main_worker_is_busy(stack, worker_with, series):
    worker_with("--workers", "1")
    long = stack.submit(series(MANY))
    stack.freeze_mid_step(long)
    files = dict(lamella.examples()["diamond"].files())
    model = lamella.read_model("model.yaml", lamella.NamedFiles(files))
    files["model.yaml"] = model.edited({("analysis",): {"kind": "simulate"}}).text.encode()
    assert stack.ended(stack.submit(files))["state"] == "done"
    assert stack.call("GET", f"runs/{long}/")["state"] == "running"


def test_the_time_limit_counts_all_the_steps_of_a_run(stack, worker_with, series):
    worker_with(LAMELLA_TIME_LIMIT="3")
    run = stack.ended(stack.submit(series(MANY)))
    assert run["state"] == "failed"
    assert "passed its limit of 3" in run["problems"][0]["message"]


def test_a_run_over_the_memory_limit_fails_and_its_process_is_replaced(stack, worker_with, series):
    worker_with("--workers", "1", LAMELLA_MEMORY_LIMIT_MB="20")
    for _ in range(2):
        run = stack.ended(stack.submit(series(MANY)))
        assert run["state"] == "failed"
        assert "more memory than its limit of 20 MB" in run["problems"][0]["message"]
