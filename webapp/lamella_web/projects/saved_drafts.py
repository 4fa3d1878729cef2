"""Keeping the workbench's drafts in their project, so that no save overwrites a change that it has not seen."""

from collections.abc import Mapping
from dataclasses import dataclass
from uuid import UUID, uuid4

from django.db import transaction
from django.db.models import Count, Max, Min, QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

from lamella import InputError
from lamella_web.accounts.models import User
from lamella_web.errors import Conflict, OverQuota, one_line
from lamella_web.projects import run_access
from lamella_web.projects.models import NAME_LENGTH, DraftFile, Project, Role, SavedDraft
from lamella_web.projects.uploads import MEGABYTE, check_total, is_plain_name

MAX_DRAFTS = 500
"""In one project. A judgement: far more than a group works on, and few enough for one page to list."""
MAX_TEXT_BYTES = 2 * MEGABYTE
"""A judgement: a model of some 20,000 atoms, and little enough to send after each edit."""
MAX_FILES = 5100
"""As many as one upload may have, which is a series of 5000 patterns and a few other files."""
RECENT_DRAFTS = 3
"""How many a page offers at first sight. A judgement: they must not push the page's own content out of view."""
_LONGEST_FILE_NAME = 255
"""The width of the column."""
_ROW_BYTES = 100
"""A rough charge to the quota for a file's name, so that many names for one upload are not free."""
_CHANGED = "This draft was changed elsewhere since you read it. Read it again, or save yours as a new draft."


@dataclass(frozen=True)
class DraftContent:
    text: str
    files: Mapping[str, str]
    """The SHA-256 of each upload, by name."""
    title: str = ""
    step: UUID | None = None

    @property
    def size(self) -> int:
        return len(self.text.encode()) + _ROW_BYTES * len(self.files)


def draft_for(user: User, pk: UUID, role: Role = Role.VIEWER) -> SavedDraft:
    """To a stranger the draft does not exist."""
    drafts = SavedDraft.objects.filter(project__in=Project.open_to(user)).select_related("project", "author")
    draft = get_object_or_404(drafts, pk=pk)
    draft.project.require(user, role)
    return draft


def listed(project: Project) -> QuerySet[SavedDraft]:
    """Last saved first, without their texts, and with what tells those with no title apart."""
    drafts = project.drafts.select_related("author", "step").defer("text").order_by("-saved")
    return drafts.annotate(file_count=Count("files"), first_file=Min("files__name"), last_file=Max("files__name"))


def _checked(project: Project, content: DraftContent) -> DraftContent:
    """As it will be stored."""
    if len(content.text.encode()) > MAX_TEXT_BYTES:
        raise InputError(f"The text of a draft may have {MAX_TEXT_BYTES // MEGABYTE} MB.")
    if len(content.files) > MAX_FILES:
        raise InputError(f"A draft may have {MAX_FILES} files.")
    for name in content.files:
        if not is_plain_name(name) or len(name) > _LONGEST_FILE_NAME:
            raise InputError(
                f"Rename the file {name!r}: a name may hold no folder or control character, "
                f"and at most {_LONGEST_FILE_NAME} characters."
            )
    # The run may have been deleted while the draft was open, which must not keep the draft from being saved.
    step = content.step if content.step and project.runs.filter(pk=content.step).exists() else None
    return DraftContent(content.text, content.files, one_line(content.title, NAME_LENGTH), step)


def _holds(draft: SavedDraft, content: DraftContent) -> bool:
    return content == DraftContent(draft.text, draft.digests(), draft.title, draft.step_id)


def _set_files(draft: SavedDraft, files: Mapping[str, str]) -> None:
    earlier_files = draft.digests()
    if files == earlier_files:
        return
    known = draft.project.uploads.filter(digest__in={*files.values(), *earlier_files.values()})
    # This locks them against the sweep, and keeps a removed one for a while, as another tab may still use it.
    known.update(used=draft.saved)
    uploads = {upload.digest: upload for upload in known}
    for name, digest in files.items():
        if digest not in uploads:
            raise InputError("this file is not in the project; upload it again", name)
    check_total(uploads[digest].size for digest in files.values())
    draft.files.all().delete()
    DraftFile.objects.bulk_create(
        DraftFile(draft=draft, name=name, upload=uploads[digest]) for name, digest in files.items()
    )


def create(
    project: Project, author: User, content: DraftContent, pk: UUID | None = None, second_version: bool = False
) -> SavedDraft:
    """The same `pk` and content give the same draft again, so a request whose answer was lost can be repeated."""
    content = _checked(project, content)
    pk = pk or uuid4()
    with transaction.atomic():
        # Of two requests for the last place, or with one id, the second must see the first.
        list(Project.objects.select_for_update(no_key=True).filter(pk=project.pk).values("pk"))
        if earlier := SavedDraft.objects.filter(pk=pk).first():
            if earlier.project_id == project.pk and _holds(earlier, content):
                return earlier
            raise Conflict("A different draft has this id.")
        if project.drafts.count() >= MAX_DRAFTS:
            raise OverQuota(f"The project has {MAX_DRAFTS} drafts. Delete some on its page.")
        project.check_room(content.size)
        draft = project.drafts.create(
            id=pk,
            author=author,
            title=content.title,
            text=content.text,
            step_id=content.step,
            second_version=second_version,
            size=content.size,
        )
        _set_files(draft, content.files)
    return draft


def save(draft: SavedDraft, author: User, content: DraftContent, revision: int) -> SavedDraft:
    """Raises Conflict if the draft has moved on from `revision`, unless to this very content."""
    content = _checked(draft.project, content)
    stored = SavedDraft.objects.filter(pk=draft.pk)
    if content.size > draft.size:
        draft.project.check_room(content.size - draft.size)
    with transaction.atomic():
        was_current = stored.filter(revision=revision).update(
            revision=revision + 1,
            author=author,
            title=content.title,
            text=content.text,
            step_id=content.step,
            size=content.size,
            saved=timezone.now(),
        )
        latest = get_object_or_404(stored)
        if was_current:
            _set_files(latest, content.files)
        elif not _holds(latest, content):
            raise Conflict(_CHANGED)
    return latest


def delete(draft: SavedDraft, revision: int | None = None) -> None:
    """With a `revision`, raises Conflict if the draft has moved on from it."""
    with transaction.atomic():
        latest = get_object_or_404(SavedDraft.objects.select_for_update(), pk=draft.pk)
        if revision not in (None, latest.revision):
            raise Conflict("This draft was changed elsewhere since you read it, so it was not deleted.")
        upload_ids = list(latest.files.values_list("upload", flat=True))
        latest.delete()
    run_access.release_uploads(upload_ids, latest.saved)
