import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

import lamella
from lamella.analyses import runner
from lamella_web.accounts.models import Token, User
from lamella_web.celery import app
from lamella_web.jobs import tasks
from lamella_web.jobs.submission import Submission, submit
from lamella_web.jobs.watchdog import Watchdog
from lamella_web.projects.models import Project


@pytest.fixture(autouse=True)
def home(settings, tmp_path):
    settings.LAMELLA_HOME = tmp_path / "home"
    # Otherwise every test client would index all of BokehJS.
    settings.WHITENOISE_AUTOREFRESH = True
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    return settings.LAMELLA_HOME


@pytest.fixture(autouse=True)
def worker_in_this_process(monkeypatch):
    """The watchdog could end pytest, and a test's transaction lives in one connection that must stay open."""
    monkeypatch.setattr(Watchdog, "start", lambda self: None)
    monkeypatch.setattr(Watchdog, "join", lambda self: None)
    monkeypatch.setattr(tasks, "close_old_connections", lambda: None)
    monkeypatch.setattr(tasks, "_SECONDS_OF_A_TASK", float("inf"))


@pytest.fixture(autouse=True)
def sent(monkeypatch):
    """The lane of each message sent to the broker."""
    lanes = []
    monkeypatch.setattr(app, "send_task", lambda name, args, queue: lanes.extend(args))
    return lanes


@pytest.fixture
def owner(db):
    return User.local()


@pytest.fixture
def project(owner):
    return Project.default_for(owner)


@pytest.fixture
def site(owner):
    client = Client()
    client.force_login(owner)
    return client


@pytest.fixture
def api(owner):
    return Client(enforce_csrf_checks=True, headers={"Authorization": f"Bearer {Token.issue(owner, 'tests')}"})


@pytest.fixture
def diamond():
    return dict(lamella.examples()["diamond"].files())


@pytest.fixture
def broken(diamond):
    """The diamond example with a mistake, and the mistake's line."""
    text = diamond["model.yaml"].replace(b"geometry:", b"geomtry:")
    line = text[: text.index(b"geomtry:")].count(b"\n") + 1
    return {**diamond, "model.yaml": text}, line


@pytest.fixture
def attach():
    return lambda contents: [SimpleUploadedFile(name, content) for name, content in contents.items()]


@pytest.fixture
def queued(project, owner, diamond):
    return submit(project, owner, Submission(diamond))


@pytest.fixture
def colleague(db):
    """Makes an account, and gives it with a signed-in browser."""

    def make(name, **fields):
        user = User.objects.create_user(name, **fields)
        client = Client()
        client.force_login(user)
        return user, client

    return make


@pytest.fixture(scope="session")
def diamond_model():
    return lamella.read_model("model.yaml", lamella.NamedFiles(lamella.examples()["diamond"].files()))


@pytest.fixture(scope="session")
def diamond_outcome(diamond_model):
    [item] = runner.analysis_of(diamond_model).batch(diamond_model, [])
    return runner.work(diamond_model, item)


@pytest.fixture(scope="session")
def diamond_result(diamond_model, diamond_outcome):
    return runner.analysis_of(diamond_model).finish(diamond_model, [diamond_outcome])


@pytest.fixture
def done(queued, diamond_outcome, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(runner, "work", lambda model, item, progress: diamond_outcome)
        tasks.work("main")
    queued.refresh_from_db()
    assert queued.state == "done", queued.problems
    return queued
