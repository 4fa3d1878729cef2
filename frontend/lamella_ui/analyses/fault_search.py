"""A fault search: the answer, its map, and the race that decided it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from django.utils.safestring import SafeString

from lamella.analyses.fault_search.summary import (
    FaultSearchPart,
    FaultsGlimpse,
    FoundFault,
    Plane,
    PlaneTried,
    RivalModel,
)
from lamella.numerics.records import read_within
from lamella.parameters.numbers import Section
from lamella.results.findings import findings_of
from lamella.results.result import Result
from lamella.results.summary import FitSummary
from lamella_ui.analyses.view import View, WorkbenchForm, default_page, form_from_schema, shared_summary
from lamella_ui.charts.fault_map import fault_map_svg, is_on, leading_map
from lamella_ui.components.fault_fits import fault_fit_cards
from lamella_ui.components.fault_maps import fault_maps_html, map_key
from lamella_ui.components.fault_wording import (
    fault_remarks,
    length_text,
    operation_text,
    plane_text,
    probability_text,
    shift_text,
    verdict_facts,
)
from lamella_ui.components.findings import findings_html
from lamella_ui.components.formatting import MISSING, fixed
from lamella_ui.components.glimpses import RunGlimpses, fit_in_progress
from lamella_ui.components.links import PageLinks
from lamella_ui.components.names import formula_text
from lamella_ui.components.phases import scene_scripts
from lamella_ui.components.refinement import closing_lines
from lamella_ui.rendering import NO_HTML, joined, render

_VERDICT_NAMES = {True: "faulted", False: "unfaulted", None: "undecided"}
_VERDICT_LABELS = {True: "Faulted", False: "No faults found", None: "Undecided"}
_MOST_LIVE_MAPS = 2
"""As many as fit side by side."""


@dataclass(frozen=True)
class _FaultRow:
    text: str
    remarks: str
    probability: str
    shift: str
    length: str


@dataclass(frozen=True)
class _RivalRow:
    text: str
    plane: str
    rwp: str
    parameters: int
    behind: str
    file: str
    address: str


def _part(result: Result) -> FaultSearchPart:
    return read_within(FaultSearchPart, result.summary)


def verdict_label(part: FaultSearchPart) -> str:
    return _VERDICT_LABELS[part.best.faulted] if part.layer else "Not searched"


def _mapped_faults(part: FaultSearchPart) -> Sequence[FoundFault]:
    """A vector means nothing in the cell of another plane."""
    return part.best.faults if part.layer and part.layer.plane == part.best.plane else ()


def _fault_row(fault: FoundFault) -> _FaultRow:
    has_shift = fault.kind != "turbostratic" and (fault.length > 0 or fault.shift_uncertainty is not None)
    return _FaultRow(
        text=fault.text,
        remarks="; ".join(fault_remarks(fault)),
        probability=probability_text(fault),
        shift=shift_text(fault.shift) if has_shift else MISSING,
        length=length_text(fault) if has_shift else MISSING,
    )


def _behind_text(rival: RivalModel) -> str:
    return f"{rival.behind:,.0f}" if abs(rival.behind) >= 100 else fixed(rival.behind, 1)


def _rival_groups(rivals: Sequence[RivalModel], links: PageLinks) -> list[tuple[str, list[_RivalRow]]]:
    """Those that fit as well as the best, and the rest, each under its heading."""
    alike: list[_RivalRow] = []
    poorer: list[_RivalRow] = []
    for rival in rivals:
        row = _RivalRow(
            text=rival.text,
            plane=plane_text(rival.plane),
            rwp=fixed(rival.rwp),
            parameters=rival.parameters,
            behind=_behind_text(rival),
            file=rival.file,
            address=links.file_address(rival.file),
        )
        (alike if rival.is_alike else poorer).append(row)
    heading = "This pattern cannot tell these apart" if len(alike) > 1 else "The best model"
    return [(title, rows) for title, rows in ((heading, alike), ("These are less likely", poorer)) if rows]


def _plane_row(tried: PlaneTried) -> tuple[str, str, str, str, str]:
    gain = None if tried.gain is None else 100 * max(0.0, tried.gain)
    return plane_text(tried.plane), tried.note, tried.cut, fixed(gain, 0), fixed(tried.rwp)


def _answer(result: Result, part: FaultSearchPart, links: PageLinks) -> SafeString:
    best = part.best
    layer = part.layer
    findings = findings_of(shared_summary(result))
    return render(
        "lamella/results/fault_answer.html",
        verdict=_VERDICT_NAMES[best.faulted],
        label=verdict_label(part),
        sentence=best.sentence,
        warnings=sum(finding.severity == "warning" for finding in findings),
        maps=fault_maps_html(layer, _mapped_faults(part), links.fault_form) if layer else NO_HTML,
        layer=layer,
        formula=formula_text(layer.formula) if layer else "",
        plane=plane_text(layer.plane) if layer else "",
        gamma=fixed(layer.gamma, 1) if layer else "",
        faults=[_fault_row(fault) for fault in best.faults],
        fault_plane=plane_text(best.plane),
        facts=verdict_facts(best),
        rwp=_rwp_with_and_without(part.rivals),
        tried=f"{part.faults_tried:,}",
        form=links.fault_form,
    )


def _rwp_with_and_without(rivals: Sequence[RivalModel]) -> list[tuple[str, str]]:
    """The least on each side."""
    sides = {
        "without faults": [rival for rival in rivals if rival.kind != "faults"],
        "with faults": [rival for rival in rivals if rival.kind == "faults"],
    }
    return [(side, fixed(min(model.rwp for model in models))) for side, models in sides.items() if models]


def _head(result: Result, links: PageLinks) -> SafeString:
    summary = shared_summary(result)
    part = _part(result)
    scenes = scene_scripts(result) if part.best.faults else {}
    return render(
        "lamella/results/fault_search.html",
        errors=findings_html(summary, links.finding_form, ["error"], links.has_manual),
        answer=_answer(result, part, links),
        findings=findings_html(summary, links.finding_form, ["warning", "note"], links.has_manual),
        fits=fault_fit_cards(result, part.rivals),
        rivals=_rival_groups(part.rivals, links) if len(part.rivals) > 1 else [],
        has_race=any(rival.kind == "faults" for rival in part.rivals),
        threshold=fixed(part.threshold, 0),
        tried=f"{part.faults_tried:,}",
        planes=[_plane_row(tried) for tried in part.planes],
        stacks=[(phase, kinds["stack"]) for phase, kinds in scenes.items() if "stack" in kinds],
    )


def _page(result: Result) -> SafeString:
    model = "the stack" if _part(result).best.faults else "the crystal"
    return render("lamella/results/fault_refinement.html", model=model, refinement=default_page(result))


def _live(glimpses: RunGlimpses) -> SafeString:
    """The planes that fit best so far, above any fit in progress."""
    current = glimpses.current_as(FaultsGlimpse)
    seen = [*([current] if current else []), *reversed(glimpses.finished_as(FaultsGlimpse))]
    best_of_plane: dict[Plane, FaultsGlimpse] = {}
    for glimpse in sorted(seen, key=lambda glimpse: glimpse.rwp):
        if glimpse.layer.maps:
            best_of_plane.setdefault(glimpse.layer.plane, glimpse)
    if not best_of_plane:
        return fit_in_progress(glimpses)
    panels = []
    for glimpse in list(best_of_plane.values())[:_MOST_LIVE_MAPS]:
        shown = leading_map(glimpse.layer, glimpse.faults)
        title = f"{operation_text(shown.kind, shown.angle).capitalize()} on {plane_text(glimpse.layer.plane)}"
        faults = [(fault.text, f"{fault.p:.2g}") for fault in glimpse.faults]
        panels.append((title, fixed(glimpse.rwp), fault_map_svg(glimpse.layer, shown, glimpse.faults), faults))
    return joined([render("lamella/faults_live.html", panels=panels), fit_in_progress(glimpses)])


def _fault_lines(faults: Sequence[FoundFault]) -> Iterator[str]:
    rows = [_fault_row(fault) for fault in faults]
    width = max(len(row.probability) for row in rows)
    for row in rows:
        details = [row.text]
        if row.shift != MISSING:
            details.append(f"shift {row.shift}, {row.length} Å")
        if row.remarks:
            details.append(row.remarks)
        yield f"  p = {row.probability:<{width}}  {'; '.join(details)}"


def _rival_lines(rivals: Sequence[RivalModel]) -> Iterator[str]:
    for heading, rows in _rival_groups(rivals, PageLinks()):
        yield f"{heading}:"
        for row in rows:
            yield f"  Rwp {row.rwp:>5} %  behind by {row.behind:>6}  {row.text}  [{row.file}]"


def _lines(result: Result) -> Iterator[str]:
    part = _part(result)
    yield part.best.sentence
    yield ""
    if part.best.faults:
        yield f"Faults on {plane_text(part.best.plane)}, with the probability that a layer"
        yield from _fault_lines(part.best.faults)
    yield from (f"{label}: {value}" for label, value in verdict_facts(part.best))
    if part.layer is None:
        yield from (f"{plane_text(tried.plane)}: {tried.note}" for tried in part.planes)
    yield from _rival_lines(part.rivals)
    summary = shared_summary(result)
    if isinstance(summary, FitSummary):
        yield from closing_lines(summary)


def _figures(result: Result) -> dict[str, str]:
    """fault-map is the one that the page shows first. Of the others, those that have a fault are written."""
    part = _part(result)
    if part.layer is None:
        return {}
    faults = _mapped_faults(part)
    first = leading_map(part.layer, faults)
    figures: dict[str, str] = {"fault-map": fault_map_svg(part.layer, first, faults)}
    for fault_map in part.layer.maps:
        if fault_map is not first and any(is_on(fault, fault_map) for fault in faults):
            figures[f"fault-map-{map_key(fault_map).replace(':', '-')}"] = fault_map_svg(part.layer, fault_map, faults)
    return figures


def _form(section: type[Section]) -> WorkbenchForm:
    return replace(form_from_schema(section), title="Find faults")


VIEW = View(
    head=_head,
    page=_page,
    live=_live,
    terminal=_lines,
    figures=_figures,
    form=_form,
    continue_label="Refine this model",
)
