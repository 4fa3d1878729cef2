"""The steps of a refinement: runs that go on from one another, and what each of them changed."""

from functools import lru_cache

from django.db.models import Q

from lamella import InputError
from lamella.editing.additions import document_of
from lamella_ui.components.model_changes import change_phrases
from lamella_web.errors import storable
from lamella_web.jobs.models import Run, State
from lamella_web.jobs.titles import trial_of
from lamella_web.projects.drafts import MODEL_FILE
from lamella_web.projects.file_roles import assemble

_REMEMBERED_STEPS = 2000
"""A judgement: the open refinements of a lab. Reading a model's YAML takes tens of milliseconds."""


def steps_with(run: Run) -> list[Run]:
    """All the steps of this run's refinement, oldest first."""
    root_id = run.root_id or run.pk
    return list(run.project.runs.filter(Q(pk=root_id) | Q(root=root_id)).defer("glimpse").order_by("created"))


def given_text(run: Run) -> str:
    """The model that the run began with, as YAML."""
    if run.model_file == MODEL_FILE and not run.data_file:
        return run.uploads()[MODEL_FILE].read().decode(errors="replace")
    return assemble(run.contents(), run.model_file, run.data_file).text


def refined_text(run: Run) -> str:
    return (run.folder / MODEL_FILE).read_text(encoding="utf-8")


def _replaced_files(run: Run, parent: Run) -> list[str]:
    earlier = parent.uploads()
    shared = {name: upload for name, upload in run.uploads().items() if name in earlier and name != run.model_file}
    return [f"Replaced {name}" for name, upload in shared.items() if upload.digest != earlier[name].digest]


@lru_cache(maxsize=_REMEMBERED_STEPS)
def _edits(run: Run, parent: Run, parent_is_done: bool) -> list[str]:
    """A step starts from its parent's result or from its parent's own model, so the nearer of the two counts."""
    document = document_of(given_text(run))
    phrases = change_phrases(document_of(refined_text(parent)), document) if parent_is_done else None
    if phrases is None or len(phrases) > 1:
        from_given = change_phrases(document_of(given_text(parent)), document)
        phrases = from_given if phrases is None else min(phrases, from_given, key=len)
    return [*phrases, *_replaced_files(run, parent)]


def changes_of(run: Run, parent: Run | None) -> list[str]:
    """Empty for a first step, and for one that changed nothing."""
    if trial := trial_of(run.title):
        return [f"Tried: {trial}"]
    if parent is None:
        return []
    try:
        return [storable(phrase) for phrase in _edits(run, parent, parent.state == State.DONE)]
    except (InputError, ValueError):
        # An imported model is unchecked, and may hold an integer too long to write out.
        return ["Changed a model that can no longer be read"]
