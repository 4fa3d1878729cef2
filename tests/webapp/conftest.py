import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

import lamella
from lamella_web.accounts.models import Token, User
from lamella_web.celery import app
from lamella_web.jobs.submission import submit
from lamella_web.jobs.tasks import execute_run
from lamella_web.projects.models import Project


@pytest.fixture(autouse=True)
def home(settings, tmp_path):
    settings.LAMELLA_HOME = tmp_path / "home"
    # Otherwise every test client would index all of BokehJS.
    settings.WHITENOISE_AUTOREFRESH = True
    return settings.LAMELLA_HOME


@pytest.fixture(autouse=True)
def sent(monkeypatch):
    """The ids of the runs sent to the broker."""
    ids = []
    monkeypatch.setattr(app, "send_task", lambda name, args: ids.extend(args))
    return ids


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
    return {**diamond, "model.yaml": text}, text[: text.index(b"geomtry:")].count(b"\n") + 1


@pytest.fixture
def attach():
    return lambda contents: [SimpleUploadedFile(name, content) for name, content in contents.items()]


@pytest.fixture
def queued(project, owner, diamond):
    return submit(project, owner, diamond)


@pytest.fixture(scope="session")
def diamond_result():
    return lamella.run(lamella.read_model("model.yaml", lamella.NamedFiles(lamella.examples()["diamond"].files())))


@pytest.fixture
def done(queued, diamond_result, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(lamella, "run", lambda model, progress: diamond_result)
        execute_run(str(queued.pk))
    queued.refresh_from_db()
    return queued
