"""The real `serve` on loopback, with SQLite and the embedded broker."""

import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import requests
from harness import Case

import lamella

MANAGE = [sys.executable, str(Path(__file__).resolve().parents[2] / "manage.py")]
USERS = "for n in range(20): print('token', Token.issue(User.objects.create(username=f'user{n}'), 'benchmark'))"
STORED = """
from django.utils import timezone
user = User.objects.get(username='user0')
project = Project.default_for(user)
Run.objects.bulk_create(
    Run(project=project, author=user, title=str(n), state='cancelled', finished=timezone.now()) for n in range(10_000)
)"""

REFINEMENTS = """
from django.utils import timezone
from lamella_web.jobs.models import RunInput
user = User.objects.get(username='user0')
project = Project.default_for(user)
upload = project.store({'clay.xy': b'1 2'})['clay.xy']
runs = []
for n in range(10_000):
    root = runs[n - n % 5] if n % 5 else None
    fields = dict(title=f'Clay {n}', rwp=n % 97, starred=n % 50 == 0, state='cancelled', finished=timezone.now())
    runs.append(Run(project=project, author=user, root=root, **fields))
Run.objects.bulk_create(runs)
RunInput.objects.bulk_create(RunInput(run=run, name=name, upload=upload) for run in runs for name in 'abc')"""


class Site:
    def __init__(self, address, tokens, link):
        self.address = address
        self.tokens = tokens
        self.link = link

    def call(self, method, route, user=0, **options):
        with requests.Session() as session:
            session.trust_env = False
            headers = {"Authorization": f"Bearer {self.tokens[user]}"}
            answer = session.request(method, f"{self.address}/api/v1/{route}", headers=headers, **options)
        answer.raise_for_status()
        return answer.json()

    def submit(self, files, user=0):
        return self.call("POST", "runs/", user, files=[("files", entry) for entry in files.items()])

    def ended(self, run, user=0):
        while True:
            run = self.call("GET", f"runs/{run['id']}/", user)
            if run["finished"]:
                break
            time.sleep(0.5)
        assert run["state"] == "done", run["problems"]
        return run


@contextmanager
def serving(workers=2, script=""):
    with tempfile.TemporaryDirectory() as home:
        options = {"env": {**os.environ, "LAMELLA_HOME": home}, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([*MANAGE, "serve", "--port", "0", "--workers", str(workers)], **options) as process:
            try:
                link = next(line.strip() for line in process.stdout if "/sign-in/" in line)
                made = subprocess.run([*MANAGE, "shell", "-c", USERS + script], check=True, **options).stdout
                yield Site(link.partition("/sign-in/")[0], re.findall(r"token (\S+)", made), link)
            finally:
                process.terminate()
                process.communicate()


def between(run, first, second):
    return (datetime.fromisoformat(run[second]) - datetime.fromisoformat(run[first])).total_seconds()


def diamond():
    return lamella.examples()["diamond"].files()


def crowd():
    """Fails unless every run ends with the same answer."""
    with serving() as site, ThreadPoolExecutor(20) as pool:
        site.ended(site.submit(diamond()))
        started = time.perf_counter()
        users = list(range(20)) * 10
        runs = list(pool.map(partial(site.submit, diamond()), users))
        answers = [site.ended(run, user)["rwp"] for run, user in zip(runs, users, strict=True)]
        assert len({run["id"] for run in runs}) == 200 and np.ptp(answers) < 1e-6
        return time.perf_counter() - started


def calls():
    """The slower of the 95th percentiles of list and status calls."""
    with serving(script=STORED) as site:
        run = site.ended(site.submit(diamond()))

        def seconds(route):
            started = time.perf_counter()
            site.call("GET", route)
            return time.perf_counter() - started

        lists = [seconds(f"runs/?page={page}") for page in range(1, 201)]
        details = [seconds(f"runs/{run['id']}/") for _ in range(200)]
        return max(np.percentile(lists, 95), np.percentile(details, 95))


def searches():
    """The median of the slowest query, with a row for each of 2000 refinements as the pages have."""
    with serving(script=REFINEMENTS) as site:

        def seconds(query):
            started = time.perf_counter()
            site.call("GET", f"runs/?steps=latest&{query}")
            return time.perf_counter() - started

        queries = ("page=40", "search=clay", "search=quartz", "starred=true", "ordering=title", "ordering=-rwp")
        return max(np.median([seconds(query) for _ in range(9)]) for query in queries)


def start():
    """The slowest of ten, from sending the files to a worker's taking the run."""
    with serving() as site:
        site.ended(site.submit(diamond()))
        delays = []
        for _ in range(10):
            time.sleep(1)
            sent = time.time()
            delays.append(datetime.fromisoformat(site.ended(site.submit(diamond()))["started"]).timestamp() - sent)
        return max(delays)


def spread(workers):
    files = dict(lamella.examples()["series"].files())
    steps = [{"file": name} for name in files if name.endswith(".xy")] * 24
    model = lamella.read_model("model.yaml", lamella.NamedFiles(files))
    files["model.yaml"] = model.edited({("analysis",): {"kind": "series", "chained": False, "patterns": steps}}).text
    with serving(workers) as site:
        site.ended(site.submit(files))
        return between(site.ended(site.submit(files)), "created", "finished")


CASES = [
    Case("crowd", "Server: 20 users submit 200 refinements, none lost", crowd, None),
    Case("calls", "Server: list and status calls with 10,000 runs, 95th percentile", calls, 0.2),
    Case("searches", "Server: searching and sorting 10,000 runs", searches, 0.2),
    Case("start", "Server: an idle one starts a run", start, 0.5),
    Case("spread-1", "Server: a series of 120 fits on one worker", partial(spread, 1), None),
    Case("spread-2", "Server: the same on two", partial(spread, 2), None),
]
