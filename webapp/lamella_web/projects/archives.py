"""A project as one zip archive: project.json, uploads/SHA256, and runs/NUMBER/FILE for each result."""

import json
import shutil
import struct
import tempfile
import zipfile
import zlib
from datetime import UTC, datetime
from typing import IO, Annotated, Literal

from django.db import transaction
from pydantic import AfterValidator, AwareDatetime, BaseModel, Field, FiniteFloat, ValidationError

from lamella import InputError, Result
from lamella_ui.report import REPORT_NAME, report_html
from lamella_web.accounts.models import User
from lamella_web.errors import one_line, storable
from lamella_web.home import write_whole
from lamella_web.jobs.models import TITLE_LENGTH, Run, State
from lamella_web.jobs.submission import check_total
from lamella_web.projects.models import NAME_LENGTH, Project, Upload
from lamella_web.projects.sharing import project_name

_LARGEST_MEMBER, _MOST_MEMBERS = 2**29, 1_000_000
_LARGEST_MANIFEST = 2**26
_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OverflowError, RuntimeError, ValueError)


def _file_name(name: str) -> str:
    if name in (".", "..") or not name.isprintable() or set(name) & set("/\\"):
        raise ValueError("is no plain file name")
    return name


_Text = Annotated[str, AfterValidator(storable)]
_Name = Annotated[str, Field(min_length=1, max_length=255), AfterValidator(_file_name)]
_Time = Annotated[AwareDatetime, Field(gt=datetime(2000, 1, 1, tzinfo=UTC), lt=datetime(3000, 1, 1, tzinfo=UTC))]


class _Problem(BaseModel):
    message: _Text
    file: _Text | None
    line: int | None


class _Record(BaseModel):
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
    problems: list[_Problem]


class _Run(BaseModel):
    record: _Record
    author: _Text
    parent: int | None
    inputs: dict[_Name, Annotated[str, Field(pattern="^[0-9a-f]{64}$")]]
    outputs: list[Annotated[str, Field(pattern=r"^[A-Za-z0-9_+][A-Za-z0-9_.+-]{0,150}$")]]
    log: list[tuple[_Time, _Text]]


class _Manifest(BaseModel):
    format: Literal[1]
    name: Annotated[_Text, Field(min_length=1, max_length=NAME_LENGTH)]
    runs: list[_Run]


def export_project(project: Project) -> IO[bytes]:
    """A temporary file. Unfinished runs are left out."""
    stream, entries, written = tempfile.TemporaryFile(), [], set()  # noqa: SIM115 (the caller closes it)
    runs = list(project.runs.exclude(finished=None).select_related("author").order_by("created"))
    numbers = {run.pk: number for number, run in enumerate(runs)}
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, run in enumerate(runs):
            uploads, outputs = run.uploads(), run.outputs()
            for upload in uploads.values():
                if upload.digest not in written:
                    archive.write(upload.path, f"uploads/{upload.digest}")
                    written.add(upload.digest)
            for name, path in outputs.items():
                archive.write(path, f"runs/{number}/{name}")
            entries.append(
                _Run(
                    record=_Record.model_validate(run, from_attributes=True),
                    author=run.author.username,
                    parent=numbers.get(run.parent_id) if run.parent_id else None,
                    inputs={name: upload.digest for name, upload in uploads.items()},
                    outputs=list(outputs),
                    log=list(run.log.values_list("time", "text")),
                )
            )
        archive.writestr("project.json", _Manifest(format=1, name=project.name, runs=entries).model_dump_json(indent=1))
    stream.seek(0)
    return stream


def import_project(stream: IO[bytes], user: User) -> Project:
    """A new project of `user`, or InputError and no trace. The archive is as little trusted as any upload."""
    try:
        with zipfile.ZipFile(stream) as archive:
            sizes = [member.file_size for member in archive.infolist()]
            if len(sizes) > _MOST_MEMBERS or max(sizes, default=0) > _LARGEST_MEMBER:
                raise InputError(
                    f"The archive has over {_MOST_MEMBERS:,} files, or one of over {_LARGEST_MEMBER >> 20} MB."
                )
            Project(creator=user).check_room(sum(sizes))
            if getattr(archive.NameToInfo.get("project.json"), "file_size", 0) > _LARGEST_MANIFEST:
                raise InputError(f"The archive's project.json has over {_LARGEST_MANIFEST >> 20} MB.")
            manifest = _Manifest.model_validate_json(_read(archive, "project.json"))
            # Until it has a member nobody sees the project, so the copying needs no long transaction.
            project = user.projects.create(name=project_name(manifest.name))
            try:
                made: list[Run] = []
                for number, entry in enumerate(manifest.runs):
                    made.append(_import_run(archive, project, number, entry, made))
                project.members.create(user=user, role="owner")
            except BaseException:
                shutil.rmtree(project.folder, ignore_errors=True)
                project.delete()
                raise
            return project
    except InputError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "project.json"
        cause = "it needs a newer release" if place == "format" else f"{place}: {first['msg']}"
        raise InputError(f"This project archive cannot be read: {cause}.") from error
    except _DAMAGE as error:
        raise InputError(f"This is not a whole project archive: {error}.") from error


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


def _import_run(archive: zipfile.ZipFile, project: Project, number: int, entry: _Run, earlier: list[Run]) -> Run:
    uploads: dict[str, Upload] = {}
    check_total(
        getattr(archive.NameToInfo.get(f"uploads/{digest}"), "file_size", 0) for digest in entry.inputs.values()
    )
    for name, digest in entry.inputs.items():
        uploads |= project.store({name: _read(archive, f"uploads/{digest}")})
        if uploads[name].digest != digest:
            raise InputError("this file of the archive is damaged", name)
    if not {entry.record.model_file, entry.record.data_file} <= {"", *uploads}:
        raise InputError(f"The archive lacks the model or the pattern of the run {entry.record.title}.")
    parent = earlier[entry.parent] if entry.parent is not None and 0 <= entry.parent < len(earlier) else None
    run = Run(project=project, author=project.creator, parent=parent, **entry.record.model_dump())
    run.title = one_line(run.title, TITLE_LENGTH)
    run.size = sum(len(text) + 100 for _, text in entry.log) + len(json.dumps(run.problems))
    if run.state == State.DONE:
        for name in set(entry.outputs) - {REPORT_NAME}:
            write_whole(run.folder / name, content := _read(archive, f"runs/{number}/{name}"))
            run.size += len(content)
        try:
            # Both the page and the API must be able to show it.
            report = report_html(result := Result.read(run.folder), run.title).encode()
            json.dumps(result.summary, ensure_ascii=False, allow_nan=False).encode()
        except Exception as error:
            raise InputError(f"The result of the run {run.title} is damaged.") from error
        # The report is made afresh, since colleagues will open it as Lamella's own.
        write_whole(run.folder / REPORT_NAME, report)
        run.size += len(report)
    project.check_room(run.size)
    with transaction.atomic():
        run.save()
        for name, upload in uploads.items():
            run.inputs.create(name=name, upload=upload)
        for time, text in entry.log:
            run.log.create(time=time, text=text)
        run.log.create(text=f"Imported from an archive, which names {entry.author[:150]} as its author.")
    return run
