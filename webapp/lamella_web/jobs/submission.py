"""From uploaded files, or from an earlier run, to a queued run, for the pages and the API alike."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version

from django.db import IntegrityError, transaction
from django.http import Http404
from django.utils import timezone

import lamella
from lamella import InputError, Result
from lamella.analyses.fault_search.schema import TriedFault
from lamella.editing.fault_search import FaultSearchOptions, searching_faults, trying_fault
from lamella.results.findings import action_of
from lamella.results.result import unused_name
from lamella.results.summary import read_summary
from lamella_ui.analyses.table import VIEWS, view_of
from lamella_ui.components.fault_wording import tried_text
from lamella_web.accounts.models import User
from lamella_web.errors import Conflict, engine_slot, one_line
from lamella_web.jobs import lifecycle
from lamella_web.jobs.models import TITLE_LENGTH, UNFINISHED, Lane, Run, RunInput, State
from lamella_web.jobs.titles import numbered_title, refinement_title, trial_title
from lamella_web.projects.file_roles import assemble, guess_model, guess_pattern, spare_structures
from lamella_web.projects.models import Project
from lamella_web.projects.uploads import is_plain_name

MAX_UNFINISHED = 1000
"""Of one user. A judgement: room for a scripted batch, while each claim of a step reads all the runs that wait."""


def result_to_continue(run: Run) -> Result:
    if run.state != State.DONE:
        raise Conflict(f"The run has no result to continue from: its state is {run.state}.")
    return Result.read(run.folder)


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
        return cls(run.contents(), run.model_file, run.data_file, refinement_title(run.title), run)

    @classmethod
    def continuing(cls, run: Run) -> "Submission":
        """The refined model, with the files that it names."""
        result = result_to_continue(run)
        title = refinement_title(run.title)
        return cls({**result.inputs, "model.yaml": result.model_text.encode()}, "model.yaml", "", title, run)

    @classmethod
    def trying(cls, run: Run, finding: int) -> "Submission":
        """As `continuing`, with the action of the finding at that index applied."""
        result = result_to_continue(run)
        label = action_of(read_summary(result.summary), finding).label
        with engine_slot():
            text = result.model_after(finding).text
        return cls({**result.inputs, "model.yaml": text.encode()}, "model.yaml", "", trial_title(run.title, label), run)

    @classmethod
    def trying_fault(cls, run: Run, fault: TriedFault) -> "Submission":
        """The model of a fault search, with this one fault in place of the search."""
        result = result_to_continue(run)
        with engine_slot():
            text = trying_fault(result, fault).text
        title = trial_title(run.title, tried_text(fault))
        return cls({**result.inputs, "model.yaml": text.encode()}, "model.yaml", "", title, run)

    def searching_faults(self, options: FaultSearchOptions | None = None) -> "Submission":
        """The same files, with a model that searches them. With no `options`, any further CIF is a known phase."""
        _check_names(self)
        with engine_slot():
            source, data = self.roles()
            options = options or FaultSearchOptions(known_phases=spare_structures(self.contents, source))
            text = searching_faults(assemble(self.contents, source, data), options).text
        name = unused_name("model.yaml", self.contents)
        title = self.title or f"The faults in {data or source}"
        return Submission({**self.contents, name: text.encode()}, name, "", title, self.parent)

    def roles(self) -> tuple[str, str]:
        """`model` and `data`, as given or guessed."""
        model = self.model or guess_model(self.contents)
        return model, guess_pattern(self.contents, model) if self.data is None else self.data

    def fingerprint(self, project: Project) -> str:
        digests = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in self.contents.items())
        parent_id = self.parent.pk if self.parent else None
        parts = [str(project.pk), digests, self.model, self.data, self.title, str(parent_id)]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _earlier_run(author: User, key_digest: str | None, fingerprint: str) -> Run | None:
    if not key_digest:
        return None
    run = author.runs.filter(idempotency_key=key_digest).first()
    if run and run.fingerprint != fingerprint:
        raise Conflict("This Idempotency-Key was used for a different submission.")
    return run


def _check_names(submission: Submission) -> None:
    if not submission.contents:
        raise InputError("Add a model and a measured pattern first.")
    for name in submission.contents:
        if not is_plain_name(name):
            raise InputError(f"Rename the file {name!r}: a name may hold no folder or control character.")
    for chosen in (submission.model, submission.data):
        if chosen and chosen not in submission.contents:
            raise InputError(f"There is no file {chosen!r} among those uploaded.")


def _check_quotas(project: Project, author: User) -> None:
    project.check_room(0)
    if author.runs.filter(state__in=UNFINISHED).count() >= MAX_UNFINISHED:
        raise Conflict(f"You have {MAX_UNFINISHED} unfinished runs. Wait for some, or cancel them.")


def _root_after(parent: Run | None) -> Run | None:
    """Each pattern that is taken from a batch begins a refinement of its own."""
    # An imported run may be of an analysis that this release lacks.
    if parent is None or parent.analysis not in VIEWS or view_of(parent.analysis).continue_label is None:
        return None
    return parent.root or parent


def _checked_run(project: Project, author: User, submission: Submission) -> Run:
    """Not yet saved. Raises InputError for a mistake in the model or its files."""
    with engine_slot():
        model_file, data_file = submission.roles()
        model = assemble(submission.contents, model_file, data_file)
        lamella.check(model)

    analysis = model.section.analysis
    default_title = f"{model_file} on {data_file}" if data_file else model_file
    title = one_line(submission.title, TITLE_LENGTH) or one_line(default_title, TITLE_LENGTH)
    parent = submission.parent
    root = _root_after(parent)
    if parent and root and title in (refinement_title(parent.title), refinement_title(root.title)):
        title = numbered_title(title, root.later_steps.count() + 2)
    return Run(
        project=project,
        author=author,
        parent=parent,
        root=root,
        title=title,
        model_file=model_file,
        data_file=data_file,
        analysis=analysis.kind,
        seed=getattr(analysis, "seed", None),
        version=version("lamella"),
        lane=Lane.QUICK if view_of(analysis.kind).is_quick else Lane.MAIN,
    )


def submit(project: Project, author: User, submission: Submission, key: str | None = None) -> Run:
    """Checks the files and queues a run of them, or raises InputError. The same `key` gives the same run again."""
    key_digest = hashlib.sha256(key.encode()).hexdigest() if key else None
    fingerprint = submission.fingerprint(project)
    if earlier := _earlier_run(author, key_digest, fingerprint):
        return earlier
    _check_names(submission)
    _check_quotas(project, author)
    run = _checked_run(project, author, submission)
    uploads = project.store(submission.contents)
    run.idempotency_key = key_digest
    run.fingerprint = fingerprint
    run.created = timezone.now()  # after its uploads were last used, so that deleting the run frees them
    try:
        with transaction.atomic():
            run.save(force_insert=True)
            RunInput.objects.bulk_create(
                RunInput(run=run, name=name, upload=upload) for name, upload in uploads.items()
            )
            lifecycle.enqueue(run)
    except IntegrityError:
        if earlier := _earlier_run(author, key_digest, fingerprint):
            return earlier
        raise
    return run
