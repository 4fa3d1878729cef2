"""The state of the upload form.

A browser forgets chosen files when a page comes back with a mistake. So the form stores them in the project at
once, and carries signed references to them from one try to the next.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from django.core import signing
from django.http import HttpRequest

from lamella import InputError
from lamella.errors import Problem
from lamella_web.errors import OverQuota, storable
from lamella_web.jobs.models import Run
from lamella_web.jobs.submission import check_total, read_uploads
from lamella_web.projects.file_roles import guess_model
from lamella_web.projects.models import Project, Upload

# The value of a menu that leaves the choice to Lamella. No file's name has a slash.
GUESS = "/"
MAX_EDITABLE_BYTES = 500_000


@dataclass
class Draft:
    project: Project
    uploads: dict[str, Upload] = field(default_factory=dict)
    title: str = ""
    model: str | None = None
    data: str | None = None
    problems: list[Problem] = field(default_factory=list)

    @classmethod
    def of_run(cls, run: Run) -> "Draft":
        problems = [Problem(**problem) for problem in run.problems]
        return cls(run.project, run.uploads(), run.title, run.model_file, run.data_file or None, problems)

    @classmethod
    def posted(cls, project: Project, request: HttpRequest) -> "Draft":
        form = request.POST
        draft = cls(project, title=form.get("title", ""))
        draft._keep(form.getlist("kept"))
        draft.uploads.pop(form.get("remove", ""), None)
        contents, draft.problems = read_uploads(request.FILES.getlist("files"))
        try:
            draft._edit(form.get("edited", ""), form.get("text"), contents)
            draft.uploads.update(project.store(contents))
        except OverQuota as error:
            draft.problems += error.problems
        model, data = form.get("model", GUESS), form.get("data", GUESS)
        draft.model = model if model in draft.uploads else None
        draft.data = data if data == "" or data in draft.uploads else None
        return draft

    def _keep(self, references: Iterable[str]) -> None:
        for reference in references:
            with suppress(signing.BadSignature, Upload.DoesNotExist):
                name, digest = signing.loads(reference, salt=__name__)
                self.uploads[name] = self.project.uploads.get(digest=digest)

    def _edit(self, name: str, text: str | None, contents: dict[str, bytes]) -> None:
        if text is not None and name in self.uploads:
            text = text.replace("\r\n", "\n")
            if text != _text(self.uploads[name].read()):
                contents.setdefault(name, storable(text).encode())

    def contents(self) -> dict[str, bytes]:
        check_total(upload.size for upload in self.uploads.values())
        return {name: upload.read() for name, upload in self.uploads.items()}

    def context(self) -> dict[str, Any]:
        """What the form's template shows."""
        contents = self.contents()
        edited = self.model
        with suppress(InputError):
            edited = edited or guess_model(contents)
        editable = edited is not None and len(contents[edited]) <= MAX_EDITABLE_BYTES and b"\0" not in contents[edited]
        return {
            "draft": self,
            "guess": GUESS,
            "kept": [
                {"name": name, "size": upload.size, "reference": signing.dumps([name, upload.digest], salt=__name__)}
                for name, upload in sorted(self.uploads.items())
            ],
            "editor": {"name": edited, "text": _text(contents[edited])} if edited and editable else None,
            "problems": quoted(self.problems, contents),
        }


def _text(content: bytes) -> str:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Older programs write Å and ° in Latin-1.
        text = content.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def quoted(problems: Iterable[Problem], contents: dict[str, bytes]) -> list[dict[str, Any]]:
    """Each problem with the lines around it, where it names a line."""
    lines: dict[str, list[str]] = {}
    shown = []
    for problem in problems:
        excerpt = []
        if problem.file and problem.line and problem.file in contents:
            if problem.file not in lines:
                lines[problem.file] = _text(contents[problem.file]).removesuffix("\n").split("\n")
            first = max(problem.line - 1, 1)
            nearby = lines[problem.file][first - 1 : problem.line + 1]
            excerpt = [(number, text[:200]) for number, text in enumerate(nearby, first)]
        shown.append({"message": problem.message, "file": problem.file, "line": problem.line, "excerpt": excerpt})
    return shown
