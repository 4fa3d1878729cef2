"""Finding, reading, labelling and deleting runs, and clearing away the uploads that nothing uses."""

import shutil
from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

import lamella
from lamella import InputError
from lamella_web.accounts.models import User
from lamella_web.errors import Conflict, one_line, storable
from lamella_web.jobs.models import NOTE_LENGTH, TITLE_LENGTH, LogLine, Run, State
from lamella_web.projects import sharing
from lamella_web.projects.models import Project, Role, Upload

_DRAFT_LIFETIME = timedelta(days=7)
"""How long a file that no run or saved draft uses is kept for an open form. A judgement, against the disk quota."""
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


def label(run: Run, title: str | None = None, note: str | None = None, starred: bool | None = None) -> None:
    """Changes those that are not None. They are all that a user can change of a run."""
    changes: dict[str, str | bool] = {}
    if title is not None:
        changes["title"] = one_line(title, TITLE_LENGTH)
        if not changes["title"]:
            raise InputError("A run needs a title.")
    if note is not None:
        note = storable(note).replace("\r\n", "\n").strip()
        if len(note) > NOTE_LENGTH:
            raise InputError(f"A note may have {NOTE_LENGTH} characters, and this one has {len(note)}.")
        changes["note"] = note
    if starred is not None:
        changes["starred"] = starred
    if changes:
        Run.objects.filter(pk=run.pk).update(**changes)
        run.refresh_from_db(fields=list(changes))


def _close_the_gap(run: Run) -> None:
    """Keeps the other steps of its refinement together, and its drafts with them."""
    others = run.refinement().exclude(pk=run.pk)
    earliest = others.first()
    if earliest is None:
        return
    step_before = others.filter(pk=run.parent_id).first() if run.parent_id else None
    others.filter(parent=run).update(parent=step_before)
    run.drafts.update(step=step_before or earliest)
    if run.root_id is None:
        run.later_steps.exclude(pk=earliest.pk).update(root=earliest)
        Run.objects.filter(pk=earliest.pk).update(root=None)


def delete(run: Run) -> None:
    if run.unfinished:
        raise Conflict("The run is not finished. Cancel it first.")
    folder = run.folder.parent
    upload_ids = list(run.inputs.values_list("upload", flat=True))
    with transaction.atomic():
        # One deletion at a time, as each may make another step the first.
        list(Project.objects.select_for_update(no_key=True).filter(pk=run.project_id).values("pk"))
        if latest := Run.objects.filter(pk=run.pk).first():
            _close_the_gap(latest)
            latest.delete()
    shutil.rmtree(folder, ignore_errors=True)
    release_uploads(upload_ids, run.created)


def delete_refinement(run: Run) -> None:
    steps = list(run.refinement())
    if any(step.unfinished for step in steps):
        raise Conflict("A step of this refinement is not finished. Cancel it first.")
    # The newest goes last, as only it can tell that the files that they share were not uploaded again since.
    for step in steps:
        delete(step)


def release_uploads(upload_ids: Sequence[int], last_needed: datetime) -> None:
    """Removes those uploads of a deleted run or draft that nothing else uses."""
    # A file that was uploaded again since may be on its way into another run.
    latest_use = max(last_needed, timezone.now() - _SUBMISSION_TIME)
    _remove_unused(Upload.objects.filter(pk__in=upload_ids, used__lte=latest_use))


def clear_drafts() -> None:
    # An import that was killed leaves a project with no members.
    for project in Project.objects.filter(members=None, created__lt=timezone.now() - _IMPORT_TIME):
        sharing.delete(project)
    _remove_unused(Upload.objects.filter(used__lt=timezone.now() - _DRAFT_LIFETIME))


def _remove_unused(uploads: QuerySet[Upload]) -> None:
    for pk in list(uploads.filter(uses=None, draft_uses=None).values_list("pk", flat=True)):
        # The lock keeps the same content from being stored anew until its file is gone.
        with transaction.atomic():
            upload = uploads.select_for_update().filter(pk=pk).first()
            if upload and not upload.uses.exists() and not upload.draft_uses.exists():
                path = upload.path
                upload.delete()
                path.unlink(missing_ok=True)
