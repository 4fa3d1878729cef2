"""What a view of an analysis is, and what its parts do unless it says otherwise."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from django.utils.safestring import SafeString
from pydantic.json_schema import JsonSchemaValue

from lamella.parameters.numbers import Section
from lamella.results.result import Result
from lamella.results.summary import FitSummary, Summary, read_summary
from lamella_ui.components.glimpses import RunGlimpses, fit_in_progress
from lamella_ui.components.links import PageLinks
from lamella_ui.components.phases import phase_cards
from lamella_ui.components.refinement import refinement_html, refinement_lines

_TITLES = {
    "repeats": "Repeat an ensemble fit",
    "series": "Fit a series",
    "modes": "List distortion modes",
    "rigid-units": "Find rigid unit modes",
    "compare": "Compare models",
    "section": "Draw reciprocal space",
    "mode-search": "Find distortion modes",
    "magnetic-search": "Find the magnetic structure",
    "subgroup-search": "Find the space group",
    "identify": "Identify phases",
    "identify-batch": "Identify phases in many patterns",
    "surface": "Map an Rwp surface",
    "fault-search": "Find faults",
}
"""In a user's words. Any other analysis is called by its `kind`."""


@dataclass(frozen=True, kw_only=True)
class WorkbenchForm:
    """What the workbench offers for one kind of analysis. workbench/analysis.js reads these fields."""

    kind: str
    title: str
    description: str
    schema: JsonSchemaValue
    """Each of its properties becomes a field."""


def form_from_schema(section: type[Section]) -> WorkbenchForm:
    """The section's docstring is the description, and those of its keys are the hints."""
    schema = section.model_json_schema()
    kind = schema["properties"]["kind"]["const"]
    title = _TITLES.get(kind, kind.replace("-", " ").capitalize())
    return WorkbenchForm(kind=kind, title=title, description=schema.get("description", ""), schema=schema)


def shared_summary(result: Result) -> Summary:
    return read_summary(result.summary)


def default_page(result: Result) -> SafeString:
    """The refinement if there was one, and else the phases."""
    summary = shared_summary(result)
    if isinstance(summary, FitSummary):
        return refinement_html(result, summary)
    return phase_cards(result, summary)


def default_lines(result: Result) -> Iterable[str]:
    """The refinement, if there was one."""
    summary = shared_summary(result)
    return refinement_lines(summary) if isinstance(summary, FitSummary) else []


def no_figures(result: Result) -> Mapping[str, str]:
    return {}


@dataclass(frozen=True, kw_only=True)
class View:
    """All that the command line and the site know of one kind of analysis."""

    page: Callable[[Result], SafeString] = default_page
    """The result page below its findings, the same on the site and in the report."""
    live: Callable[[RunGlimpses], SafeString] = fit_in_progress
    """What the progress page shows. Empty while there is nothing."""
    terminal: Callable[[Result], Iterable[str]] = default_lines
    """The lines that `lamella run` prints before the findings."""
    figures: Callable[[Result], Mapping[str, str]] = no_figures
    """SVG files for the result's folder, by name without the suffix. Those of the fitted patterns are added."""
    form: Callable[[type[Section]], WorkbenchForm] = form_from_schema
    """From the class of the analysis's keys."""

    head: Callable[[Result, PageLinks], SafeString] | None = None
    """In place of the findings, for a view that leads with an answer. It must show the findings too."""
    continue_label: str | None = "Continue from the result"
    """Of the site's button that runs the result's model. None if that model is no step forward."""
    is_quick: bool = False
    """Whether the site runs it at once, beside the queue of long runs."""
    is_series: bool = False
    """Whether it fits one pattern after another. No upload then replaces a pattern, and no BIC weighs the whole."""
