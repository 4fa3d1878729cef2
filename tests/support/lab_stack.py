"""The services of docker/compose.yaml as plain processes on loopback, with a throwaway PostgreSQL."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import pytest
import requests
from ruamel.yaml import YAML

from lamella_web.server.services import embedded_broker

ROOT = Path(__file__).resolve().parents[2]
HOST = "lamella.example.org"
DOT_ENV = {"LAMELLA_URL": f"https://{HOST}", "POSTGRES_PASSWORD": "throwaway0123456789"}
DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text()
SERVICES = YAML(typ="safe").load(
    re.sub(r"\$\{(\w+)[^}]*\}", lambda variable: DOT_ENV[variable[1]], (ROOT / "docker" / "compose.yaml").read_text())
)["services"]
IMAGE_COMMAND = json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1])
IMAGE_ENVIRONMENT = dict(re.findall(r"^ENV (\w+)=(\S+)", DOCKERFILE, re.MULTILINE))


def eventually(condition, seconds=120, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the wait was in vain"
        time.sleep(pause)
    return value


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


def outside_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith(("LAMELLA_", "DJANGO_", "PG"))}


def await_port(process, port):
    def answers():
        assert process.poll() is None, f"{process.args} stopped"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    eventually(answers)


@contextmanager
def postgresql():
    """Gives the port of a new server with the compose file's user, password and database."""
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb is None:
        pytest.skip("PostgreSQL's initdb is neither on the PATH nor in /usr/lib/postgresql")
    settings = SERVICES["database"]["environment"]
    port = free_port()
    owner = {"user": "postgres", "group": "postgres", "extra_groups": []} if os.geteuid() == 0 else {}
    # Only their owner can enter pytest's own folders, and PostgreSQL refuses to run as root.
    with tempfile.TemporaryDirectory(prefix="lamella-postgresql-") as folder:

        def run(program, *arguments):
            command = Path(initdb).resolve().with_name(program)
            environment = outside_environment()
            environment |= {"LC_ALL": "C", "PGDATA": f"{folder}/data", "PGPASSWORD": settings["POSTGRES_PASSWORD"]}
            subprocess.run([command, *arguments], cwd=folder, env=environment, check=True, **owner)

        Path(folder, "password").write_text(settings["POSTGRES_PASSWORD"])
        if owner:
            shutil.chown(folder, "postgres")
            shutil.chown(f"{folder}/password", "postgres")
        user = settings["POSTGRES_USER"]
        run("initdb", "-U", user, "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8", "--no-sync")
        run("pg_ctl", "start", "--log=log", "-o", f"-h 127.0.0.1 -p {port} -k '' -c fsync=off")
        try:
            run("createdb", "-h", "127.0.0.1", "-p", str(port), "-U", user, user)
            yield port
        finally:
            run("pg_ctl", "stop", "--mode=immediate")


def database_url(port):
    return SERVICES["web"]["environment"]["LAMELLA_DATABASE_URL"].replace("database:5432", f"127.0.0.1:{port}")


class LabStack(ExitStack):
    """Only addresses, ports and folders differ from the compose file, and Valkey stands in for Redis."""

    def __init__(self, folder, database_port):
        super().__init__()
        self.folder = folder
        self.processes = {}
        self.token = None
        self.ports = {"web": free_port(), "broker": free_port()}
        self.substitutes = {
            "^lamella-server$": str(Path(sys.executable).with_name("lamella-server")),
            "^python$": sys.executable,
            "^redis-server$": str(embedded_broker()),
            r"^0\.0\.0\.0$": "127.0.0.1",
            r"(?<![^:])8000\b": str(self.ports["web"]),
            "database:5432": f"127.0.0.1:{database_port}",
            "broker:6379": f"127.0.0.1:{self.ports['broker']}",
            r"^/data\b": str(folder / "data"),
        }
        self.database = self.enter_context(psycopg.connect(database_url(database_port), autocommit=True))
        self.http = self.enter_context(requests.Session())
        self.http.trust_env = False

    def local(self, text):
        for pattern, substitute in self.substitutes.items():
            text = re.sub(pattern, substitute, text)
        return text

    def _options(self, service, extra):
        variables = {**IMAGE_ENVIRONMENT, **SERVICES[service].get("environment", {})}
        variables = {name: self.local(value) for name, value in variables.items()}
        # The image's packages come byte-compiled, and its volume keeps the kernels. Otherwise every start is slow.
        variables |= {"PYTHONDONTWRITEBYTECODE": "", "NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR", "")}
        return {"env": {**outside_environment(), **variables, "no_proxy": "*", **extra}, "cwd": self.folder}

    def execute(self, *command):
        """As `docker compose exec web` would."""
        options = self._options("web", {})
        return subprocess.check_output([*map(self.local, command)], text=True, timeout=120, **options)

    def start(self, service, *arguments, **environment):
        command = [*map(self.local, SERVICES[service]["command"]), *arguments]
        if service == "broker":
            command += ["--bind", "127.0.0.1", "--port", str(self.ports["broker"]), "--loglevel", "warning"]
            environment["LC_ALL"] = "C"
        process = psutil.Popen(command, **self._options(service, environment))
        self.processes[service] = process
        self.callback(self._kill, process)
        if service in self.ports:
            await_port(process, self.ports[service])

    def up(self):
        for service in ("broker", "worker", "web"):
            if service not in self.processes:
                self.start(service)

    def _kill(self, process):
        with suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait(60)

    def kill(self, service):
        """Kills the service's first process, which must take all the others with it."""
        process = self.processes.pop(service)
        family = process.children(recursive=True)
        self._kill(process)
        eventually(lambda: all(map(has_ended, family)), 30)

    def sql(self, query, *values):
        return self.database.execute(query, values).fetchall()

    def request(self, method, path, proto="https", **options):
        """As the TLS proxy would pass it on."""
        headers = {"Host": HOST, "X-Forwarded-Proto": proto, "Authorization": f"Bearer {self.token}"}
        headers["Connection"] = "close"
        address = f"http://127.0.0.1:{self.ports['web']}{path}"
        return self.http.request(method, address, headers=headers, allow_redirects=False, timeout=60, **options)

    def call(self, method, route, **options):
        answer = self.request(method, f"/api/v1/{route}", **options)
        assert answer.status_code in (200, 201), answer.text
        return answer.json()

    def submit(self, files):
        return self.call("POST", "runs/", files=[("files", entry) for entry in files.items()])["id"]

    def ended(self, run):
        eventually(lambda: self.sql("SELECT finished FROM jobs_run WHERE id = %s", run)[0][0], pause=0.1)
        return self.call("GET", f"runs/{run}/")

    def log(self, run):
        return [text for (text,) in self.sql("SELECT text FROM jobs_logline WHERE run_id = %s ORDER BY id", run)]

    def freeze_mid_step(self, run, done=0):
        """Suspends and gives a process that computes an item of the run, once `done` others are finished."""
        holders = """SELECT process FROM jobs_step JOIN jobs_run ON jobs_run.id = run_id
            WHERE run_id = %s AND jobs_step.state = 'running' AND item IS NOT NULL AND items_done >= %s"""

        def caught():
            assert not self.sql("SELECT finished FROM jobs_run WHERE id = %s", run)[0][0], self.log(run)
            ids = self.sql(holders, run, done)
            if not ids:
                return None
            for process in self.processes["worker"].children(recursive=True):
                if (process.pid,) in ids and not has_ended(process):
                    process.suspend()
                    if self._no_open_transaction() and (process.pid,) in self.sql(holders, run, done):
                        return process
                    process.resume()
            return None

        return eventually(caught, pause=0.01)

    def _no_open_transaction(self):
        time.sleep(0.02)
        return not self.sql(
            """SELECT 1 FROM pg_stat_activity
            WHERE backend_type = 'client backend' AND xact_start IS NOT NULL AND pid <> pg_backend_pid()"""
        )
