"""Starting and stopping the real `serve` command."""

import json
import os
import signal
import socket
import subprocess
import time
import urllib.request

import pytest

import lamella
from lamella.examples import warm_up


def living():
    """The parent and command line of each process, by id."""
    table = subprocess.check_output(["ps", "-Aww", "-o", "pid=,ppid=,stat=,args="], text=True, errors="replace")
    rows = (line.split(None, 3) for line in table.splitlines())
    return {int(pid): (int(parent), "".join(rest)) for pid, parent, state, *rest in rows if not state.startswith("Z")}


def children(pid, word=""):
    return [child for child, (parent, command) in living().items() if parent == pid and word in command]


def eventually(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return value


def whole_family(site):
    """The ids of all that `serve` started, once the worker has its two processes."""
    (worker,) = children(site.process.pid, "lamella-main")
    assert eventually(lambda: len(children(worker)) >= 2)
    return {*children(site.process.pid), *children(worker)}


def call(site, token, route, method="GET"):
    headers = {"Authorization": f"Bearer {token}"}
    request = urllib.request.Request(f"{site.address}/api/v1/{route}", headers=headers, method=method)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as response:
        return json.load(response)


def assert_finds_the_faults(site, token, run):
    assert eventually(lambda: call(site, token, f"runs/{run['id']}/")["finished"])
    result = call(site, token, f"runs/{run['id']}/")["result"]
    assert result["parameters"]["pa"]["value"] == pytest.approx(0.7, abs=0.01)


def test_ctrl_c_stops_every_process_even_where_paths_are_too_long_for_a_socket(site_on, tmp_path):
    deep = tmp_path / ("long name " * 12).strip()
    deep.mkdir()
    site = site_on(deep / "home", TMPDIR=str(deep)).start()
    family = whole_family(site)
    site.process.send_signal(signal.SIGINT)
    assert site.process.wait(60) == 0
    assert eventually(lambda: not family & set(living()), 30)


def test_a_killed_or_terminated_server_leaves_no_process_and_its_run_finishes_after_a_restart(site_on, tmp_path):
    site = site_on(tmp_path / "home")
    token = site.command("token").stdout.strip()
    family = whole_family(site.start())
    run = call(site, token, "examples/diamond/run/", "POST")
    site.process.kill()
    assert eventually(lambda: not family & set(living()), 30)

    site.stop()
    site.start()
    assert_finds_the_faults(site, token, run)

    family = whole_family(site)
    site.process.terminate()
    assert site.process.wait(60) == 0
    assert eventually(lambda: not family & set(living()), 30)


def test_a_second_server_on_a_home_points_to_the_first_which_revives_its_broker_and_workers(site_on, tmp_path):
    site = site_on(tmp_path / "home").start()
    second = site.command("serve", "--port", "0")
    assert second.returncode == 1
    assert f"already running at {site.address}" in second.stderr
    assert site.command("link").stdout.startswith(f"{site.address}/sign-in/")

    token = site.command("token").stdout.strip()
    family = whole_family(site)
    (broker,) = children(site.process.pid, "valkey-server")
    for child in (broker, *children(site.process.pid, "celery")):
        os.kill(child, signal.SIGKILL)
    assert_finds_the_faults(site, token, call(site, token, "examples/diamond/run/", "POST"))
    assert len(family & set(living())) == 1  # the guard of the process group


def test_without_the_embedded_broker_solo_workers_complete_a_run(site_on, tmp_path):
    site = site_on(tmp_path / "home", LAMELLA_BROKER_URL="filesystem://").start()
    assert len(children(site.process.pid, "--pool solo --queues lamella-main")) == 2
    assert not children(site.process.pid, "valkey-server")
    token = site.command("token").stdout.strip()
    assert_finds_the_faults(site, token, call(site, token, "examples/diamond/run/", "POST"))


def test_a_new_install_compiles_in_the_background_and_a_warm_one_does_not(site_on, tmp_path, monkeypatch):
    site = site_on(tmp_path / "home", LAMELLA_WARM_UP="true")
    marker = tmp_path / "home" / "compiled"
    assert children(site.start().process.pid, "warm_up")
    site.stop()
    assert not warm_up.is_warm(marker)
    monkeypatch.setattr(lamella, "examples", lambda every=lamella.examples: {"diamond": every()["diamond"]})
    warm_up.warm_up(marker)
    assert not children(site.start().process.pid, "warm_up")


def test_a_busy_port_is_explained(site_on, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refusal = site_on(tmp_path / "home").command("serve", "--port", str(port))
    assert refusal.returncode == 1
    assert f"Port {port} is in use" in refusal.stderr
    assert "Traceback" not in refusal.stderr
