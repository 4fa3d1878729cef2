"""Finding, reading and deleting runs, and clearing away the uploads that nothing uses."""

import shutil
from datetime import timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

import lamella
from lamella_web.accounts.models import User
from lamella_web.errors import Conflict
from lamella_web.jobs.models import LogLine, Run, State
from lamella_web.projects import sharing
from lamella_web.projects.models import Project, Role, Upload

_DRAFT_LIFETIME = timedelta(days=7)
"""How long a file that no run uses is kept for an open form. A judgement, against the user's disk quota."""
_SUBMISSION_TIME = timedelta(minutes=10)
"""A generous judgement of the longest time from storing a file to saving the run that uses it."""
_IMPORT_TIME = timedelta(days=1)
"""A generous judgement of the longest time that the import of a project takes."""
_LOG_LINES = 200
"""A judgement of what a page can usefully show. The API gives the whole log."""


def run_for(user: User, pk: UUID, role: Role = Role.VIEWER) -> Run:
    """To a stranger the run does not exist."""
    run = get_object_or_404(Run.open_to(user), pk=pk)
    if role != Role.VIEWER:
        run.project.require(user, role)
    return run


def latest_log(run: Run) -> list[LogLine]:
    """The last lines, oldest first."""
    newest_first = list(run.log.reverse()[:_LOG_LINES])
    return list(reversed(newest_first))


def result_to_compare(run: Run) -> "lamella.Result":
    if run.state != State.DONE:
        raise Conflict(f"The run “{run.title}” has no result to compare: its state is {run.state}.")
    return lamella.Result.read(run.folder)


def delete(run: Run) -> None:
    if run.unfinished:
        raise Conflict("The run is not finished. Cancel it first.")
    folder = run.folder.parent
    upload_ids = list(run.inputs.values_list("upload", flat=True))
    # A file that was uploaded again since may be on its way into another run.
    latest_use = max(run.created, timezone.now() - _SUBMISSION_TIME)
    run.delete()
    shutil.rmtree(folder, ignore_errors=True)
    _remove_unused(Upload.objects.filter(pk__in=upload_ids, used__lte=latest_use))


def clear_drafts() -> None:
    # An import that was killed leaves a project with no members.
    for project in Project.objects.filter(members=None, created__lt=timezone.now() - _IMPORT_TIME):
        sharing.delete(project)
    _remove_unused(Upload.objects.filter(used__lt=timezone.now() - _DRAFT_LIFETIME))


def _remove_unused(uploads: QuerySet[Upload]) -> None:
    for pk in list(uploads.filter(uses=None).values_list("pk", flat=True)):
        # The lock keeps the same content from being stored anew until its file is gone.
        with transaction.atomic():
            upload = uploads.select_for_update().filter(pk=pk).first()
            if upload and not upload.uses.exists():
                path = upload.path
                upload.delete()
                path.unlink(missing_ok=True)
