"""The methods of a result, put together: for its page, and as files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from django.utils.safestring import SafeString

from lamella.analyses.identify.summary import IdentifyPart
from lamella.numerics.records import read_within
from lamella.results.result import Result, unused_name
from lamella.results.summary import FitSummary
from lamella_ui.analyses.table import view_of_result
from lamella_ui.methods import papers
from lamella_ui.methods.citations import Citations, bibtex_entry, citation_key, program_entry, reference_text
from lamella_ui.methods.fitting import closing_sentences, refined_sentence, weight_sentences
from lamella_ui.methods.measurement import correction_sentences, pattern_sentences
from lamella_ui.methods.phases import phase_sentences
from lamella_ui.methods.searches import ANALYSIS_SENTENCES
from lamella_ui.methods.used import RunRecord
from lamella_ui.rendering import render

_RIETVELD_KINDS = ("crystal", "distorted", "stack")
"""The phases whose intensities are calculated from a periodic structure."""


@dataclass(frozen=True)
class MethodsSection:
    paragraph: str
    references: Sequence[str]
    """By author."""
    structure_sources: Sequence[str]
    """Of the entries that a search-match took from its library, as their files give them."""
    bibtex: str


def _opening(run: RunRecord, cite: Citations) -> str:
    program = f"Lamella {run.summary.version}"
    has_pattern = any(pattern.axis != "r" for pattern in run.summary.patterns.values())
    if has_pattern and any(phase.kind in _RIETVELD_KINDS for phase in run.summary.phases):
        return f"The analysis was made with {program}, by the Rietveld method {cite(papers.RIETVELD)}."
    return f"The {'analysis' if run.summary.patterns else 'calculation'} was made with {program}."


def _sentences(run: RunRecord, cite: Citations) -> Iterator[str]:
    summary = run.summary
    is_series = view_of_result(run.result).is_series
    yield _opening(run, cite)
    if summary.analysis in ANALYSIS_SENTENCES:
        yield ANALYSIS_SENTENCES[summary.analysis](run.result, cite)
    yield from pattern_sentences(run, is_series, cite)
    yield from correction_sentences(run, cite)
    yield from phase_sentences(run, cite)
    if isinstance(summary, FitSummary):
        yield refined_sentence(summary, is_series)
        yield from weight_sentences(summary, cite)
        yield from closing_sentences(summary, is_series, cite)


def _structure_sources(run: RunRecord) -> list[str]:
    if run.summary.analysis != "identify":
        return []
    matches = read_within(IdentifyPart, run.result.summary).identify.matches
    return [f"{match.name}: {match.citation}" for match in matches if match.citation]


def methods_of(result: Result) -> MethodsSection:
    run = RunRecord.of(result)
    cite = Citations()
    paragraph = " ".join(filter(None, _sentences(run, cite)))
    cited = sorted(cite.papers, key=citation_key)
    entries = [program_entry(run.summary.version), *map(bibtex_entry, cited)]
    return MethodsSection(
        paragraph=paragraph,
        references=[reference_text(paper) for paper in cited],
        structure_sources=_structure_sources(run),
        bibtex="\n\n".join(entries) + "\n",
    )


def methods_html(result: Result) -> SafeString:
    return render("lamella/results/methods.html", methods=methods_of(result))


def methods_text(methods: MethodsSection) -> str:
    blocks = ["Methods", methods.paragraph]
    if methods.references:
        blocks += ["Papers to cite", "\n".join(methods.references)]
    if methods.structure_sources:
        blocks += ["Sources of the structures", "\n".join(methods.structure_sources)]
    return "\n\n".join(blocks) + "\n"


def write_methods(result: Result, folder: Path) -> None:
    """methods.txt and methods.bib. An input of such a name keeps it, and these get a number."""
    methods = methods_of(result)
    for name, text in (("methods.txt", methods_text(methods)), ("methods.bib", methods.bibtex)):
        (folder / unused_name(name, [*result.inputs, *result.extras])).write_bytes(text.encode())
