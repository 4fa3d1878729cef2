"""The result of a batch: its table, the fit of each pattern, and each pattern's refined model."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import PureWindowsPath

from lamella.analyses.identify_batch.columns import PhaseColumns
from lamella.analyses.identify_batch.schema import IdentifyBatchSection
from lamella.analyses.identify_batch.searches import row_names
from lamella.analyses.identify_batch.stages import RefinedPhases, SearchedPattern
from lamella.analyses.identify_batch.summary import (
    TABLE_FILE,
    BatchRow,
    BatchTable,
    IdentifyBatchPart,
    KeptModel,
)
from lamella.analyses.identify_batch.table import table_csv
from lamella.analyses.protocol import section_of
from lamella.errors import InputError
from lamella.fit.finding import Finding, Severity
from lamella.model.model import Model
from lamella.numerics.records import plain
from lamella.parameters.document import edit_yaml
from lamella.parameters.quantities import KeyPath
from lamella.results.findings import findings_of
from lamella.results.outcome import Failure, Outcome, PatternTexts, result_of, sound_fits
from lamella.results.result import RESERVED_NAMES, Result, unused_name
from lamella.results.summary import FitSummary, summary_without_fit

_MOST_NAMED = 6
"""A judgement: as many patterns as one sentence carries."""


class _ModelFiles:
    """The refined models and the files that their searches added, beside the other files of a result."""

    def __init__(self, taken: Sequence[str], own_names: Mapping[str, str]) -> None:
        """`own_names` gives the name in the result's folder of each file of the user's."""
        self.models: dict[str, bytes] = {}
        self.added: dict[str, bytes] = {}
        self._taken = list(taken)
        self._own_names = own_names
        self._added_names: dict[str, str] = {}

    def _add(self, wanted: str, text: str, files: dict[str, bytes]) -> str:
        name = unused_name(wanted, self._taken)
        self._taken.append(name)
        files[name] = text.encode()
        return name

    def keep(self, pattern: str, refined: RefinedPhases, own_files: Sequence[tuple[KeyPath, str]]) -> KeptModel:
        """Patterns that share an entry share its file, and two entries of one name get a file each."""
        names = {path: self._own_names[name] for path, name in own_files}
        for path, name in refined.added_files:
            text = refined.added_texts[name]
            if text not in self._added_names:
                self._added_names[text] = self._add(name, text, self.added)
            names[path] = self._added_names[text]
        file = self._add(f"{PureWindowsPath(pattern).stem}-model.yaml", edit_yaml(refined.text, names), self.models)
        return KeptModel(file=file, inputs=list(dict.fromkeys(names.values())))


def _inputs(model: Model, searches: Sequence[SearchedPattern]) -> list[tuple[KeyPath, str]]:
    """The listed patterns that are there, and the files that the searches share, such as the instrument's."""
    inputs: dict[KeyPath, str] = {}
    for index, listed in enumerate(section_of(model, IdentifyBatchSection).patterns):
        with suppress(InputError):
            model.files.read(listed.file)
            inputs["analysis", "patterns", index, "file"] = listed.file
    pattern_path = ("patterns", next(iter(model.section.patterns), "data"), "file")
    for search in searches:
        inputs |= {path: name for path, name in search.own_files if path != pattern_path}
    return list(inputs.items())


def _naming(patterns: Sequence[str]) -> str:
    named = ", ".join(patterns[:_MOST_NAMED])
    return named if len(patterns) <= _MOST_NAMED else f"{named} and {len(patterns) - _MOST_NAMED} more"


def _batch_findings(outcomes: Mapping[str, SearchedPattern | Failure]) -> list[Finding]:
    """They point to the rows, which have each pattern's own."""
    severities: dict[str, set[Severity]] = {}
    findings = []
    for name, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            message = f"{name} could not be searched: {outcome.error}"
            findings.append(Finding(code="pattern-left-out", severity="warning", message=message))
        else:
            severities[name] = {finding.severity for finding in findings_of(outcome.summary)}
    if untrusted := [name for name, found in severities.items() if "error" in found]:
        message = f"Do not trust the answer for {_naming(untrusted)}. The table says why."
        findings.insert(0, Finding(code="pattern-errors", severity="error", message=message))
    if doubted := [name for name, found in severities.items() if "warning" in found and "error" not in found]:
        message = f"The table has warnings on {_naming(doubted)}."
        findings.append(Finding(code="pattern-warnings", severity="warning", message=message))
    return findings


def _shared_result(model: Model, outcomes: Mapping[str, SearchedPattern | Failure]) -> tuple[Result, dict[str, str]]:
    """Without the batch's own part and models, and the name in its folder of each input."""
    searches = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, SearchedPattern)}
    findings = _batch_findings(outcomes)
    patterns = {name: next(iter(search.summary.patterns.values())) for name, search in searches.items()}
    summary = summary_without_fit("identify-batch", [finding.message for finding in findings])
    inputs = _inputs(model, list(searches.values()))
    whole = Outcome(
        summary=replace(summary, findings=findings, patterns=patterns),
        model=model.text,
        inputs=inputs,
        patterns={
            name: PatternTexts(curves=search.curves, reflections=None, instrument=None)
            for name, search in searches.items()
        },
    )
    result = result_of(model, whole, tables={TABLE_FILE: ""})
    given_names = dict.fromkeys(name for _, name in inputs)
    return result, dict(zip(given_names, result.inputs, strict=True))


def _row(name: str, outcome: SearchedPattern | Failure, columns: PhaseColumns, files: _ModelFiles) -> BatchRow:
    if isinstance(outcome, Failure):
        return BatchRow(pattern=name, error=outcome.error, rwp=None, unknown=None, amorphous=None, model=None)
    standard = outcome.summary.standard if isinstance(outcome.summary, FitSummary) else None
    return BatchRow(
        pattern=name,
        error=None,
        weights=columns.weights(outcome.identify.matches, outcome.summary.phases),
        rwp=outcome.summary.rwp,
        unknown=outcome.identify.unknown,
        amorphous=outcome.identify.amorphous,
        amorphous_percent=standard.amorphous_percent if standard else None,
        # An action edits the result's model.yaml, which is the batch's.
        findings=[replace(finding, action=None) for finding in findings_of(outcome.summary)],
        model=files.keep(name, outcome.refined, outcome.own_files) if outcome.refined else None,
    )


def batch_result(model: Model, outcomes: Sequence[SearchedPattern | Failure]) -> Result:
    """Raises InputError if no pattern could be searched."""
    section = section_of(model, IdentifyBatchSection)
    names = row_names(section.patterns)
    shared, own_names = _shared_result(model, dict(zip(names, outcomes, strict=True)))
    curve_files = [pattern["curves"] for pattern in shared.summary["patterns"].values()]
    files = _ModelFiles([*RESERVED_NAMES, *shared.inputs, *shared.extras, *curve_files], own_names)

    columns = PhaseColumns(match for search in sound_fits(outcomes) for match in search.identify.matches)
    rows = [_row(name, outcome, columns, files) for name, outcome in zip(names, outcomes, strict=True)]
    table = BatchTable(columns=columns.headings, rows=rows, require=list(section.require), forbid=list(section.forbid))

    # As inputs, the library's CIFs do not overwrite a user's files of the same names.
    inputs = {**shared.inputs, **files.added}
    extras = {TABLE_FILE: table_csv(table).encode(), **files.models}
    summary = shared.summary | {"inputs": list(inputs), "extras": list(extras)} | plain(IdentifyBatchPart(batch=table))
    return replace(shared, summary=summary, inputs=inputs, extras=extras)
