"""New runs that follow up a search-match, or a batch of them."""

from collections.abc import Sequence
from dataclasses import replace

import lamella
from lamella import InputError, Model, NamedFiles
from lamella.analyses.identify_batch.schema import BatchPattern, IdentifyBatchSection
from lamella.analyses.identify_batch.searches import single_search
from lamella.analyses.identify_batch.summary import IdentifyBatchPart
from lamella.editing.search_terms import SearchTerms
from lamella.files import base_name
from lamella.numerics.records import read_within
from lamella_web.errors import engine_slot
from lamella_web.jobs.models import TITLE_LENGTH, Run
from lamella_web.jobs.submission import Submission, result_to_continue

_BATCH = "identify-batch"
_SEARCHES = ("identify", _BATCH)
_AGAIN = ", again "


def search_title(patterns: Sequence[str]) -> str:
    if len(patterns) == 1:
        return f"The phases in {patterns[0]}"
    return f"The phases in {len(patterns)} patterns"


def search_model(run: Run) -> Model:
    """As it was uploaded, without its other files."""
    if run.analysis not in _SEARCHES:
        raise InputError("Only a search-match can be searched again.")
    uploads = run.uploads()
    contents = {run.model_file: uploads[run.model_file].read()} if run.model_file in uploads else {}
    return lamella.read_model(run.model_file, NamedFiles(contents))


def terms_of(run: Run) -> SearchTerms | None:
    """None for another analysis, and for an imported run whose model this release cannot read."""
    try:
        return SearchTerms.of(search_model(run))
    except InputError:
        return None


def searching_again(run: Run, terms: SearchTerms, change: str) -> Submission:
    """The run's own files, with other terms in its model. `change` ends the title."""
    with engine_slot():
        text = terms.applied_to(search_model(run)).text
    ending = f"{_AGAIN}{change}"[: TITLE_LENGTH // 2]
    title = run.title.partition(_AGAIN)[0][: TITLE_LENGTH - len(ending)] + ending
    same = Submission.repeating(run)
    return replace(same, contents={**same.contents, run.model_file: text.encode()}, title=title)


def batch_patterns(run: Run) -> list[BatchPattern]:
    section = search_model(run).section.analysis
    if not isinstance(section, IdentifyBatchSection):
        raise InputError("This run is not a batch of patterns.")
    return section.patterns


def searching_alone(run: Run, index: int) -> Submission:
    """One pattern of a batch, with the batch's keys and without its other patterns."""
    names = [base_name(listed.file) for listed in batch_patterns(run)]
    others = set(names) - {names[index]}
    contents = {name: upload.read() for name, upload in run.uploads().items() if name not in others}
    with engine_slot():
        contents[run.model_file] = single_search(search_model(run), index).text.encode()
    return Submission(contents, run.model_file, "", search_title([names[index]]), run)


def continuing_pattern(run: Run, model_file: str) -> Submission:
    """The refined model of one pattern of a batch, with the files that it names."""
    result = result_to_continue(run)
    rows = read_within(IdentifyBatchPart, result.summary).batch.rows if run.analysis == _BATCH else []
    files = {**result.inputs, **result.extras}
    for row in rows:
        if row.model and row.model.file == model_file:
            contents = {name: files[name] for name in row.model.inputs} | {"model.yaml": files[model_file]}
            return Submission(contents, "model.yaml", "", search_title([row.pattern]), run)
    raise InputError("This result has no such refined model.")
