"""Finding and deleting runs, and clearing away the uploads that nothing uses."""

import shutil
from datetime import timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

from lamella_web.accounts.models import User
from lamella_web.errors import Conflict
from lamella_web.jobs.models import Run
from lamella_web.projects import sharing
from lamella_web.projects.models import Project, Role, Upload

_DRAFT_LIFETIME = timedelta(days=7)
_SUBMISSION_TIME = timedelta(minutes=10)


def run_for(user: User, pk: UUID, role: Role = Role.VIEWER) -> Run:
    """To a stranger the run does not exist."""
    run = get_object_or_404(Run.open_to(user), pk=pk)
    if role != Role.VIEWER:
        run.project.require(user, role)
    return run


def delete(run: Run) -> None:
    if run.unfinished:
        raise Conflict("The run is not finished. Cancel it first.")
    folder, uploads = run.folder.parent, list(run.inputs.values_list("upload", flat=True))
    # A file that was uploaded again since may be on its way into another run.
    latest = max(run.created, timezone.now() - _SUBMISSION_TIME)
    run.delete()
    shutil.rmtree(folder, ignore_errors=True)
    _remove_unused(Upload.objects.filter(pk__in=uploads, used__lte=latest))


def clear_drafts() -> None:
    # An import that was killed leaves a project with no members.
    for project in Project.objects.filter(members=None, created__lt=timezone.now() - timedelta(days=1)):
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
