"""From uploaded files, or from an earlier run, to a queued run, for the pages and the API alike."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version

from django.core.files.uploadedfile import UploadedFile
from django.db import IntegrityError, transaction
from django.http import Http404

import lamella
from lamella import InputError, Result
from lamella.errors import Problem
from lamella_web.accounts.models import User
from lamella_web.errors import Conflict, engine_slot, one_line
from lamella_web.jobs import lifecycle
from lamella_web.jobs.models import TITLE_LENGTH, UNFINISHED, Lane, Run, RunInput, State
from lamella_web.projects.file_roles import assemble, guess_model, guess_pattern
from lamella_web.projects.models import Project

MAX_FILE_BYTES, MAX_RUN_BYTES = 64 * 2**20, 2**30
MAX_UNFINISHED = 1000


def check_total(sizes: Iterable[int]) -> None:
    if sum(sizes) > MAX_RUN_BYTES:
        raise InputError(f"The files of one run may have {MAX_RUN_BYTES // 2**20} MB in all.")


def read_uploads(files: Sequence[UploadedFile]) -> tuple[dict[str, bytes], list[Problem]]:
    """The usable files by name, and what is wrong with the others."""
    check_total(file.size or 0 for file in files)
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


@dataclass(frozen=True)
class Submission:
    contents: Mapping[str, bytes]
    model: str | None = None
    data: str | None = None
    """`model` and `data` are guessed if None."""
    title: str = ""
    parent: Run | None = None

    @classmethod
    def of_example(cls, name: str) -> "Submission":
        example = lamella.examples().get(name)
        if example is None:
            raise Http404("There is no such example.")
        return cls(example.files(), "model.yaml", "", example.title)

    @classmethod
    def repeating(cls, run: Run) -> "Submission":
        return cls(run.contents(), run.model_file, run.data_file, run.title, run)

    @classmethod
    def continuing(cls, run: Run) -> "Submission":
        """The refined model, with the files that it names."""
        if run.state != State.DONE:
            raise Conflict(f"The run has no result to continue from: its state is {run.state}.")
        result = Result.read(run.folder)
        title = run.title.removesuffix(", continued")[: TITLE_LENGTH - 11] + ", continued"
        return cls({**result.inputs, "model.yaml": result.model_text.encode()}, "model.yaml", "", title, run)

    def fingerprint(self, project: Project) -> str:
        digests = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in self.contents.items())
        parts = [str(project.pk), digests, self.model, self.data, self.title, str(self.parent and self.parent.pk)]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _earlier(author: User, key: str | None, fingerprint: str) -> Run | None:
    run = author.runs.filter(idempotency_key=key).first() if key else None
    if run and run.fingerprint != fingerprint:
        raise Conflict("This Idempotency-Key was used for a different submission.")
    return run


def submit(project: Project, author: User, submission: Submission, key: str | None = None) -> Run:
    """Checks the files and queues a run of them, or raises InputError. The same `key` gives the same run again."""
    key, fingerprint = key and hashlib.sha256(key.encode()).hexdigest(), submission.fingerprint(project)
    if run := _earlier(author, key, fingerprint):
        return run
    contents = submission.contents
    if not contents:
        raise InputError("Add a model and a measured pattern first.")
    for file in contents:
        if file in ("", ".", "..") or not file.isprintable() or set(file) & set("/\\"):
            raise InputError(f"Rename the file {file!r}: a name may hold no folder or control character.")
    for name in (submission.model, submission.data):
        if name and name not in contents:
            raise InputError(f"There is no file {name!r} among those uploaded.")
    project.check_room(0)
    if author.runs.filter(state__in=UNFINISHED).count() >= MAX_UNFINISHED:
        raise Conflict(f"You have {MAX_UNFINISHED} unfinished runs. Wait for some, or cancel them.")
    with engine_slot():
        name = submission.model or guess_model(contents)
        data = guess_pattern(contents, name) if submission.data is None else submission.data
        model = assemble(contents, name, data)
        lamella.check(model)

    analysis, uploads = model.section.analysis, project.store(contents)
    try:
        with transaction.atomic():
            run = project.runs.create(
                author=author,
                parent=submission.parent,
                title=one_line(submission.title, TITLE_LENGTH)
                or one_line(f"{name} on {data}" if data else name, TITLE_LENGTH),
                model_file=name,
                data_file=data,
                analysis=analysis.kind,
                seed=getattr(analysis, "seed", None),
                version=version("lamella"),
                lane=Lane.QUICK if analysis.kind == "simulate" else Lane.MAIN,
                idempotency_key=key or None,
                fingerprint=fingerprint,
            )
            RunInput.objects.bulk_create(RunInput(run=run, name=file, upload=one) for file, one in uploads.items())
            lifecycle.enqueue(run)
    except IntegrityError:
        if run := _earlier(author, key, fingerprint):
            return run
        raise
    return run
