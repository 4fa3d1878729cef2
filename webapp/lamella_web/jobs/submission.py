"""From uploaded files to a queued run, for the pages and the API alike."""

from collections.abc import Iterable, Mapping

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.http import Http404

import lamella
from lamella import InputError
from lamella.errors import Problem
from lamella_web.accounts.models import User
from lamella_web.jobs import lifecycle
from lamella_web.jobs.models import TITLE_LENGTH, Run, RunInput
from lamella_web.jobs.roles import assemble, guess_model, guess_pattern
from lamella_web.projects.models import Project

MAX_FILE_BYTES = 64 * 2**20


def read_uploads(files: Iterable[UploadedFile]) -> tuple[dict[str, bytes], list[Problem]]:
    """The usable files by name, and what is wrong with the others."""
    contents: dict[str, bytes] = {}
    problems = []
    for file in files:
        name = file.name or "unnamed"
        if not file.size:
            problems.append(Problem("the file is empty", name))
        elif file.size > MAX_FILE_BYTES:
            problems.append(Problem(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB", name))
        elif contents.setdefault(name, content := file.read()) != content:
            problems.append(Problem("two different files have this name; rename one", name))
    return contents, problems


def submit(
    project: Project,
    author: User,
    contents: Mapping[str, bytes],
    *,
    model: str | None = None,
    data: str | None = None,
    title: str = "",
) -> Run:
    """Check the files and queue a run of them, or raise InputError. `model` and `data` are guessed if None."""
    if not contents:
        raise InputError("Add a model and a measured pattern first.")
    for name in (model, data):
        if name and name not in contents:
            raise InputError(f"There is no file {name!r} among those uploaded.")
    model = model or guess_model(contents)
    data = guess_pattern(contents, model) if data is None else data
    lamella.check(assemble(contents, model, data))

    title = title.strip() or (f"{model} on {data}" if data else model)
    uploads = {name: project.store(content) for name, content in contents.items()}
    with transaction.atomic():
        run = project.runs.create(author=author, title=title[:TITLE_LENGTH], model_file=model, data_file=data)
        RunInput.objects.bulk_create(RunInput(run=run, name=name, upload=upload) for name, upload in uploads.items())
        lifecycle.enqueue(run.pk)
    return run


def submit_example(project: Project, author: User, name: str) -> Run:
    example = lamella.examples().get(name)
    if example is None:
        raise Http404("There is no such example.")
    return submit(project, author, example.files(), model="model.yaml", data="", title=example.title)
