import os
import subprocess
import sys
from pathlib import Path

import pytest
import schemathesis
from django.core import signals
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections, transaction
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from lamella_web.accounts.models import Token, User
from lamella_web.projects import saved_drafts
from lamella_web.projects.archives import export_project
from support.findings import add_findings

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
MANAGE = Path(__file__).resolve().parents[3] / "manage.py"


def test_the_schema_is_valid_and_made_without_warnings(tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", file=tmp_path / "schema.yaml")


@pytest.mark.parametrize(("scheme", "clean"), [("https", True), ("http", False)])
def test_the_deployment_check_is_clean_with_an_https_address(tmp_path, scheme, clean):
    environment = {**os.environ, "LAMELLA_HOME": str(tmp_path), "LAMELLA_URL": f"{scheme}://lamella.example.org"}
    command = [sys.executable, MANAGE, "check", "--deploy", "--fail-level", "WARNING"]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (ended.returncode == 0) == clean, ended.stderr


@pytest.fixture
def application(settings):
    """The site, kept on the test's own connection to the database."""
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)
    yield get_wsgi_application()
    for signal in (signals.request_started, signals.request_finished):
        signal.connect(close_old_connections)


def test_generated_requests_meet_no_fault_and_no_breach_of_the_schema(application, owner, done, diamond):
    add_findings(done.folder)
    colleague = User.objects.create(username="colleague")
    done.project.members.create(user=colleague, role="viewer")
    owner.set_password("stacking faults")
    owner.save()
    secret = Token.issue(owner, "tests")
    schema = schemathesis.openapi.from_wsgi("/api/v1/schema/", application)
    operations = [operation.ok() for operation in schema.get_all_operations()]
    with export_project(done.project) as stream:
        archive = stream.read()
    simulation = diamond["model.yaml"].replace(b"file: diamond.xy", b"").replace(b"kind: refine", b"kind: simulate")
    # What no generator would come upon, and a route needs in order to succeed.
    cif = b"data_x\n" + b"".join(b"_cell_length_%c 3\n" % axis for axis in b"abc") + b"_space_group_name_H-M_alt P1\n"
    cif += b"loop_ _atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\nC 0 0 0\n"
    bodies = {
        "POST /api/v1/projects/{id}/layers/": {"file": "c", "files": {"c": done.project.store({"c": cif})["c"].digest}},
        "POST /api/v1/projects/{id}/uploads/": {"files": [simulation]},
        **{
            f"POST /api/v1/projects/{{id}}/{route}/": {"text": simulation.decode()}
            for route in ("draft", "preview", "runs")
        },
        "POST /api/v1/projects/{id}/drafts/": {"text": "format: 1"},
        "PUT /api/v1/projects/{id}/drafts/{draft_id}/": {"text": "format: 1", "revision": 1},
        "POST /api/v1/runs/": {"files": [simulation]},
        "POST /api/v1/runs/{id}/try/": {"finding": 1},
        "POST /api/v1/imports/": {"archive": archive},
        "POST /api/v1/users/": {"username": "newcomer"},
        "POST /api/v1/account/password/": {"old": "stacking faults", "new": "turbostratic disorder"},
        "POST /api/v1/projects/{id}/members/": {"username": "colleague", "role": "editor"},
        "POST /api/v1/examples/{name}/run/": {"project": str(done.project_id)},
    }
    draft = saved_drafts.create(done.project, owner, saved_drafts.DraftContent("", {}))
    succeeded = set()

    def real_parameters(path):
        return {
            "id": str(done.project_id if "/projects/" in path else done.pk),
            "name": "diamond" if "/examples/" in path else "model.yaml",
            "other": str(done.pk),
            "draft_id": str(draft.pk),
            "user_id": colleague.pk,
            "token_id": Token.find(secret).pk,
        }

    def send(case, real):
        if real:
            known = real_parameters(case.path).items()
            case.path_parameters = {key: value for key, value in known if f"{{{key}}}" in case.path}
        # Each request is undone, so that a deletion hides nothing from those after it.
        with transaction.atomic():
            response = case.call(headers={"Authorization": f"Bearer {secret}"})
            transaction.set_rollback(True)
        case.validate_response(response, checks=CHECKS)
        if response.status_code < 300:
            succeeded.add(case.operation.label)

    # Deleted files do not come back, so deletions go last.
    for operation in sorted(operations, key=lambda operation: operation.method.upper() == "DELETE"):
        if operation.label in bodies:
            send(operation.Case(body=bodies[operation.label]), real=True)
        else:
            send(operation.Case(), real=True)
        cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in GenerationMode])

        @seed(5)
        @settings(max_examples=20, phases=[Phase.generate])
        @given(cases, st.sampled_from([True, True, True, False]))
        def explore(case, real):
            send(case, real)

        explore()
    assert succeeded == {operation.label for operation in operations}
