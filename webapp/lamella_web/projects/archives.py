"""A project as one zip archive: project.json, uploads/SHA256, runs/NUMBER/FILE and drafts/NUMBER.yaml.

Format 1 has no drafts, and its runs have no note, star or refinement.
"""

import json
import shutil
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import IO, Annotated, Literal
from uuid import UUID

from django.db import transaction
from pydantic import AfterValidator, AwareDatetime, BaseModel, Field, FiniteFloat, ValidationError

from lamella import InputError, Result
from lamella_ui.report import REPORT_NAME, report_html
from lamella_web.accounts.models import User
from lamella_web.errors import one_line, storable
from lamella_web.home import write_whole
from lamella_web.jobs.models import NOTE_LENGTH, TITLE_LENGTH, Run, State
from lamella_web.projects import saved_drafts
from lamella_web.projects.models import NAME_LENGTH, Project, Role, SavedDraft, Upload
from lamella_web.projects.sharing import project_name
from lamella_web.projects.uploads import MEGABYTE, check_total, is_plain_name

# These limits are judgements. They are far above what a project holds, and bound the memory that an import takes.
_LARGEST_MEMBER_MB = 512
"""A file of the archive is read whole."""
_LARGEST_MANIFEST_MB = 64
"""Less than for other files, as parsed JSON takes many times its size."""
_MOST_MEMBERS = 1_000_000
"""The archive's list of files is held in memory."""
_LOG_ROW_BYTES = 100
"""A rough charge to the quota for a line of the log, beside its text, so that empty lines are not free."""
_LONGEST_USERNAME = 150
"""Django's limit."""
_MANIFEST = "project.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OverflowError, RuntimeError, ValueError)


def _file_name(name: str) -> str:
    if not is_plain_name(name):
        raise ValueError("is no plain file name")
    return name


_Text = Annotated[str, AfterValidator(storable)]
_Name = Annotated[str, Field(min_length=1, max_length=255), AfterValidator(_file_name)]
_Digest = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
_Time = Annotated[AwareDatetime, Field(gt=datetime(2000, 1, 1, tzinfo=UTC), lt=datetime(3000, 1, 1, tzinfo=UTC))]


class _ArchivedProblem(BaseModel):
    message: _Text
    file: _Text | None
    line: int | None


class _ArchivedFields(BaseModel):
    """The fields of a run that are carried as they are."""

    title: Annotated[_Text, Field(max_length=TITLE_LENGTH)]
    model_file: _Name
    data_file: _Name | Literal[""]
    analysis: Annotated[_Text, Field(max_length=40)]
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None
    version: Annotated[_Text, Field(max_length=40)]
    state: Literal["done", "failed", "cancelled"]
    created: _Time
    started: _Time | None
    finished: _Time
    fraction: FiniteFloat
    rwp: FiniteFloat | None
    problems: list[_ArchivedProblem]
    note: Annotated[_Text, Field(max_length=NOTE_LENGTH)] = ""
    starred: bool = False


class _ArchivedRun(BaseModel):
    record: _ArchivedFields
    author: _Text
    parent: int | None
    """The number of a run in the archive."""
    root: int | None = None
    """The number of the first step of its refinement, if it is a later one."""
    inputs: dict[_Name, _Digest]
    outputs: list[Annotated[str, Field(pattern=r"^[A-Za-z0-9_+][A-Za-z0-9_.+-]{0,150}$")]]
    log: list[tuple[_Time, _Text]]


class _ArchivedDraft(BaseModel):
    title: Annotated[_Text, Field(max_length=NAME_LENGTH)]
    files: Annotated[dict[_Name, _Digest], Field(max_length=saved_drafts.MAX_FILES)]
    step: int | None
    """The number of a run in the archive."""
    second_version: bool
    saved: _Time


class _ProjectManifest(BaseModel):
    format: Literal[1, 2]
    name: Annotated[_Text, Field(min_length=1, max_length=NAME_LENGTH)]
    runs: list[_ArchivedRun]
    drafts: Annotated[list[_ArchivedDraft], Field(max_length=saved_drafts.MAX_DRAFTS)] = []


def _archived(run: Run, numbers: Mapping[UUID, int], first_step: int) -> _ArchivedRun:
    return _ArchivedRun(
        record=_ArchivedFields.model_validate(run, from_attributes=True),
        author=run.author.username,
        parent=numbers.get(run.parent_id) if run.parent_id else None,
        root=None if first_step == numbers[run.pk] else first_step,
        inputs={name: upload.digest for name, upload in run.uploads().items()},
        outputs=list(run.outputs()),
        log=list(run.log.values_list("time", "text")),
    )


def _archived_runs(runs: Sequence[Run], numbers: Mapping[UUID, int]) -> list[_ArchivedRun]:
    # The true first step may be unfinished, and so be left out.
    first_steps: dict[UUID, int] = {}
    for number, run in enumerate(runs):
        first_steps.setdefault(run.first_step_id, number)
    return [_archived(run, numbers, first_steps[run.first_step_id]) for run in runs]


def _archived_draft(draft: SavedDraft, uploads: Mapping[str, Upload], numbers: Mapping[UUID, int]) -> _ArchivedDraft:
    return _ArchivedDraft(
        title=draft.title,
        files={name: upload.digest for name, upload in uploads.items()},
        step=numbers.get(draft.step_id) if draft.step_id else None,
        second_version=draft.second_version,
        saved=draft.saved,
    )


def _write_uploads(archive: zipfile.ZipFile, uploads: Iterable[Upload]) -> None:
    for upload in uploads:
        name = f"uploads/{upload.digest}"
        if name not in archive.NameToInfo:
            archive.write(upload.path, name)


def export_project(project: Project) -> IO[bytes]:
    """A temporary file. Unfinished runs are left out."""
    runs = list(project.runs.exclude(finished=None).select_related("author").order_by("created"))
    numbers = {run.pk: number for number, run in enumerate(runs)}
    manifest = _ProjectManifest(format=2, name=project.name, runs=_archived_runs(runs, numbers))
    stream = tempfile.TemporaryFile()  # noqa: SIM115 (the caller closes it)
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, run in enumerate(runs):
            _write_uploads(archive, run.uploads().values())
            for name, path in run.outputs().items():
                archive.write(path, f"runs/{number}/{name}")
        for number, draft in enumerate(project.drafts.order_by("saved").iterator(chunk_size=1)):
            uploads = draft.uploads()
            _write_uploads(archive, uploads.values())
            archive.writestr(f"drafts/{number}.yaml", draft.text)
            manifest.drafts.append(_archived_draft(draft, uploads, numbers))
        archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1))
    stream.seek(0)
    return stream


def import_project(stream: IO[bytes], user: User) -> Project:
    """A new project of `user`, or InputError and no trace. The archive is as little trusted as any upload."""
    try:
        with zipfile.ZipFile(stream) as archive:
            _check_sizes(archive, user)
            manifest = _ProjectManifest.model_validate_json(_read(archive, _MANIFEST))
            return _unpack(archive, manifest, user)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or _MANIFEST
        cause = "it needs a newer release" if place == "format" else f"{place}: {first['msg']}"
        raise InputError(f"This project archive cannot be read: {cause}.") from error
    except _DAMAGE as error:
        raise InputError(f"This is not a whole project archive: {error}.") from error


def _declared_size(archive: zipfile.ZipFile, name: str) -> int:
    """Zero for a missing file, which is reported when it is read."""
    member = archive.NameToInfo.get(name)
    return member.file_size if member else 0


def _check_sizes(archive: zipfile.ZipFile, user: User) -> None:
    sizes = [member.file_size for member in archive.infolist()]
    if len(sizes) > _MOST_MEMBERS or max(sizes, default=0) > _LARGEST_MEMBER_MB * MEGABYTE:
        raise InputError(f"The archive has over {_MOST_MEMBERS:,} files, or one of over {_LARGEST_MEMBER_MB} MB.")
    Project(creator=user).check_room(sum(sizes))
    if _declared_size(archive, _MANIFEST) > _LARGEST_MANIFEST_MB * MEGABYTE:
        raise InputError(f"The archive's {_MANIFEST} has over {_LARGEST_MANIFEST_MB} MB.")


def _unpack(archive: zipfile.ZipFile, manifest: _ProjectManifest, user: User) -> Project:
    # Until it has a member nobody sees the project, so the copying needs no long transaction.
    project = user.projects.create(name=project_name(manifest.name))
    try:
        runs: list[Run] = []
        for number, archived in enumerate(manifest.runs):
            runs.append(_import_run(archive, project, number, archived, runs))
        for number, draft in enumerate(manifest.drafts):
            _import_draft(archive, project, number, draft, runs)
        project.members.create(user=user, role=Role.OWNER)
    except BaseException:
        shutil.rmtree(project.folder, ignore_errors=True)
        project.delete()
        raise
    return project


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    """Unpacks no more than the size that the archive declares, which zipfile can promise only for deflate."""
    try:
        member = archive.getinfo(name)
    except KeyError:
        raise zipfile.BadZipFile(f"{name} is missing") from None
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile(f"{name} is packed by another method than deflate")
    try:
        with archive.open(member) as file:
            return file.read(member.file_size + 1)
    except OSError as error:
        raise zipfile.BadZipFile(f"{name} cannot be read") from error


def _numbered(runs: Sequence[Run], number: int | None) -> Run | None:
    return runs[number] if number is not None and 0 <= number < len(runs) else None


def _import_uploads(archive: zipfile.ZipFile, project: Project, digests: Mapping[str, str]) -> dict[str, Upload]:
    check_total(_declared_size(archive, f"uploads/{digest}") for digest in digests.values())
    uploads: dict[str, Upload] = {}
    for name, digest in digests.items():
        # A small archive can name one large file thousands of times.
        known = project.uploads.filter(digest=digest).first()
        uploads |= {name: known} if known else project.store({name: _read(archive, f"uploads/{digest}")})
        if uploads[name].digest != digest:
            raise InputError("this file of the archive is damaged", name)
    return uploads


def _import_inputs(archive: zipfile.ZipFile, project: Project, archived: _ArchivedRun) -> dict[str, Upload]:
    uploads = _import_uploads(archive, project, archived.inputs)
    for needed in (archived.record.model_file, archived.record.data_file):
        if needed and needed not in uploads:
            raise InputError(f"The archive lacks the model or the pattern of the run {archived.record.title}.")
    return uploads


def _import_outputs(archive: zipfile.ZipFile, run: Run, number: int, names: Iterable[str]) -> int:
    """Gives the bytes written."""
    size = 0
    for name in set(names) - {REPORT_NAME}:
        content = _read(archive, f"runs/{number}/{name}")
        write_whole(run.folder / name, content)
        size += len(content)
    try:
        # Both the page and the API must be able to show it.
        result = Result.read(run.folder)
        report = report_html(result, run.title).encode()
        json.dumps(result.summary, ensure_ascii=False, allow_nan=False).encode()
    except Exception as error:
        raise InputError(f"The result of the run {run.title} is damaged.") from error
    # The report is made afresh, since colleagues will open it as Lamella's own.
    write_whole(run.folder / REPORT_NAME, report)
    return size + len(report)


def _import_run(
    archive: zipfile.ZipFile, project: Project, number: int, archived: _ArchivedRun, earlier_runs: list[Run]
) -> Run:
    uploads = _import_inputs(archive, project, archived)
    run = Run(project=project, author=project.creator, **archived.record.model_dump())
    run.parent = _numbered(earlier_runs, archived.parent)
    if earlier_step := _numbered(earlier_runs, archived.root):
        run.root_id = earlier_step.first_step_id
    run.title = one_line(run.title, TITLE_LENGTH)
    run.size = sum(len(text) + _LOG_ROW_BYTES for _, text in archived.log) + len(json.dumps(run.problems))
    run.size += len(run.note)
    if run.state == State.DONE:
        run.size += _import_outputs(archive, run, number, archived.outputs)
    project.check_room(run.size)
    author = archived.author[:_LONGEST_USERNAME]
    with transaction.atomic():
        run.save()
        for name, upload in uploads.items():
            run.inputs.create(name=name, upload=upload)
        for time, text in archived.log:
            run.log.create(time=time, text=text)
        run.log.create(text=f"Imported from an archive, which names {author} as its author.")
    return run


def _import_draft(
    archive: zipfile.ZipFile, project: Project, number: int, archived: _ArchivedDraft, runs: Sequence[Run]
) -> None:
    _import_uploads(archive, project, archived.files)
    text = storable(_read(archive, f"drafts/{number}.yaml").decode())
    step = _numbered(runs, archived.step)
    content = saved_drafts.DraftContent(text, archived.files, archived.title, step.pk if step else None)
    draft = saved_drafts.create(project, project.creator, content, second_version=archived.second_version)
    project.drafts.filter(pk=draft.pk).update(saved=archived.saved)
