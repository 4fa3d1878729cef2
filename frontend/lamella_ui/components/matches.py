"""The answer of a search-match, on a page and in the terminal."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from django.utils.safestring import SafeString

from lamella.analyses.identify.captions import caption_of, weight_of_match
from lamella.analyses.identify.naming import is_other_phase
from lamella.analyses.identify.summary import EntryDescription, Identification, UnknownPhase, WeighedPhase
from lamella.numerics.estimate import Estimate
from lamella.results.findings import findings_of
from lamella.results.summary import FitSummary, PhaseSummary, Summary
from lamella_ui.charts import palette
from lamella_ui.charts.axes import AXIS_LABELS
from lamella_ui.charts.fit_traces import ReflectionRow
from lamella_ui.components.formatting import MISSING, fixed, with_esd
from lamella_ui.components.links import PageLinks
from lamella_ui.components.names import formula_text, name_text
from lamella_ui.components.tables import ResultTable
from lamella_ui.rendering import render

_AXIS_UNITS = {"two_theta": "° 2θ", "tof": " µs", "q": " Å⁻¹", "d": " Å", "energy": " keV"}
_MOST_PEAKS_IN_A_LINE = 8
"""A judgement of what one line of a terminal holds."""


@dataclass(frozen=True)
class _LikeGroup:
    """The entries of one name that fit as well as a match."""

    first: EntryDescription
    formula: str
    place: int
    """Of the first, among the match's likes."""
    further: int
    """How many more there are."""


@dataclass(frozen=True)
class _MatchRow:
    match: WeighedPhase
    label: str
    formula: str
    weight: str
    absolute_weight: str | None
    limit: str
    numbers: Sequence[str]
    likes: Sequence[_LikeGroup]
    other_phases: int
    """How many of those groups are not just the match under another name."""


@dataclass(frozen=True)
class _RivalRow:
    place: int
    """Among the explanations, of which the answer is the first."""
    difference: str
    rwp: str
    alike: bool


def weight_text(weight: Estimate) -> str:
    """A lone phase has no uncertainty."""
    uncertainty = weight.uncertainty or weight.esd
    return with_esd(weight.value, uncertainty) if uncertainty else fixed(weight.value, 1)


def _limit_text(detection_limit: float | None) -> str:
    return f"Below its detection limit of {float(f'{detection_limit:.2g}'):g}" if detection_limit else ""


def _like_groups(match: WeighedPhase) -> list[_LikeGroup]:
    """Polymorphs can share a chemical name, so there the space group counts too."""
    places = defaultdict[tuple[str, str], list[int]](list)
    for place, entry in enumerate(match.alike):
        places[entry.name.casefold(), "" if entry.category == "mineral" else entry.space_group].append(place)
    return [
        _LikeGroup(match.alike[first], formula_text(match.alike[first].formula), first, len(others))
        for first, *others in places.values()
    ]


def _other_phases(match: WeighedPhase) -> list[str]:
    return [group.first.name for group in _like_groups(match) if is_other_phase(match, group.first)]


def _is_absent(match: WeighedPhase) -> bool:
    """Such a phase is there because it was required, and its size, strain and cell are only those it started with."""
    return match.required and match.evidence <= 0


def _is_stack(phase: PhaseSummary | None) -> bool:
    """A disordered clay has a thickness and faults in place of a size, and its own card shows them."""
    return phase is not None and phase.kind == "stack"


def _numbers(match: WeighedPhase, phase: PhaseSummary | None) -> list[str]:
    if _is_absent(match):
        return [MISSING, MISSING, MISSING, "None"]
    if _is_stack(phase):
        return [MISSING, MISSING, MISSING, fixed(match.evidence, 0)]
    return [
        f"{match.size:.0f}" if match.size else "Large",
        fixed(100 * match.strain),
        f"{round(100 * match.cell_change, 2) + 0.0:+.2f}",
        fixed(match.evidence, 0),
    ]


def _match_row(match: WeighedPhase, phase: PhaseSummary | None) -> _MatchRow:
    absolute = phase.absolute_weight_percent if phase else None
    return _MatchRow(
        match=match,
        label=name_text(caption_of(match)),
        formula=formula_text(match.formula),
        weight=weight_text(weight_of_match(match)),
        absolute_weight=weight_text(absolute) if absolute else None,
        limit=_limit_text(phase.detection_limit if phase else None),
        numbers=_numbers(match, phase),
        likes=_like_groups(match),
        other_phases=len(_other_phases(match)),
    )


def rival_text(search: Identification, place: int) -> str:
    """How the explanation at that place differs from the answer."""
    answer = search.explanations[0]
    rival = search.explanations[place]
    added = list(Counter(rival.phases) - Counter(answer.phases))
    dropped = list(Counter(answer.phases) - Counter(rival.phases))
    if added and dropped:
        return f"with {' and '.join(added)} in place of {' and '.join(dropped)}"
    if added:
        return f"with {' and '.join(added)} as well"
    if dropped:
        return f"without {' and '.join(dropped)}"
    swapped = [label for label, file in zip(rival.phases, rival.files, strict=True) if file not in answer.files]
    return f"with another entry of {' and '.join(swapped)}" if swapped else "with the same entries"


def _rival_rows(search: Identification) -> list[_RivalRow]:
    """Those that fit alike come first."""
    rows = [
        _RivalRow(place, rival_text(search, place), fixed(rival.rwp), rival.alike)
        for place, rival in enumerate(search.explanations[1:], 1)
    ]
    return sorted(rows, key=lambda row: not row.alike)


def _axis_of(summary: Summary) -> str:
    return next(iter(summary.patterns.values())).axis


def _shift_text(search: Identification, summary: Summary) -> str | None:
    if search.shift is None:
        return None
    return f"{round(search.shift, 3) + 0.0:+.3g}{_AXIS_UNITS.get(_axis_of(summary), '')}"


def share_text(unknown: UnknownPhase) -> str:
    return f"{100 * unknown.share:.2g} %" if unknown.share < 0.995 else "100 %"


def _peaks_table(unknown: UnknownPhase, axis: str) -> ResultTable:
    peaks = sorted(unknown.peaks, key=lambda peak: -peak.d)
    rows = [[fixed(peak.d, 4), f"{peak.position:#.5g}".removesuffix("."), fixed(peak.height, 0)] for peak in peaks]
    return ResultTable("Its peaks", ["d (Å)", AXIS_LABELS.get(axis, axis), "Height %"], rows)


def unknown_ticks(unknown: UnknownPhase | None) -> list[ReflectionRow]:
    """For the plot: one row, or none."""
    if unknown is None:
        return []
    row = ReflectionRow(
        phase="Unknown phase",
        colour=palette.INK,
        position=[peak.position for peak in unknown.peaks],
        d=[peak.d for peak in unknown.peaks],
        hkl=[MISSING] * len(unknown.peaks),
    )
    return [row]


def matches_card(search: Identification, summary: Summary, links: PageLinks) -> SafeString:
    unknown = search.unknown
    phases = {phase.name: phase for phase in summary.phases}
    standard = summary.standard if isinstance(summary, FitSummary) else None
    return render(
        "lamella/results/matches.html",
        rows=[_match_row(match, phases.get(match.phase)) for match in search.matches],
        standard=standard,
        amorphous_weight=weight_text(standard.amorphous_percent) if standard else None,
        warnings=sum(finding.severity == "warning" for finding in findings_of(summary)),
        threshold=fixed(search.threshold, 0),
        elements=search.elements,
        shift=_shift_text(search, summary),
        amorphous=fixed(search.amorphous.d) if search.amorphous else None,
        unknown_share=share_text(unknown) if unknown else None,
        unknown_peaks=_peaks_table(unknown, _axis_of(summary)) if unknown else None,
        answer_rwp=fixed(search.explanations[0].rwp) if search.explanations else None,
        rivals=_rival_rows(search),
        library=search.library,
        form=links.search_form,
    )


def _match_lines(match: WeighedPhase, phase: PhaseSummary | None) -> Iterator[str]:
    parts = [f"{match.name} ({match.formula}, {match.space_group})"]
    if caption_of(match).casefold() != match.name.casefold():
        parts = [caption_of(match), f"as {parts[0]}"]
    if _is_absent(match):
        parts.append("not seen")
    elif not _is_stack(phase):
        parts.append(f"size {match.size:.0f} Å" if match.size else "size large")
    parts.append(f"from {match.file}")
    if match.required:
        parts.append("required")
    yield f"{weight_text(weight_of_match(match)):>10} wt%  {', '.join(parts)}"
    if match.choice:
        yield f"{'':16}{match.choice}"
    elif others := _other_phases(match):
        yield f"{'':16}These fit as well: {', '.join(others)}."


def _unknown_line(unknown: UnknownPhase) -> str:
    tallest = sorted(unknown.peaks, key=lambda peak: -peak.height)[:_MOST_PEAKS_IN_A_LINE]
    peaks = ", ".join(f"{peak.d:.3f} ({peak.height:.0f})" for peak in tallest)
    return f"An unknown phase has {share_text(unknown)} of the peaks' area. Its tallest, as d in Å (height): {peaks}"


def match_lines(search: Identification, summary: Summary) -> Iterator[str]:
    if not search.matches:
        yield "No phase was found."
    phases = {phase.name: phase for phase in summary.phases}
    for match in search.matches:
        yield from _match_lines(match, phases.get(match.phase))
    if search.unknown:
        yield _unknown_line(search.unknown)
    if search.elements:
        yield f"The answer needs these elements: {' '.join(search.elements)}"
    if shift := _shift_text(search, summary):
        yield f"The pattern is shifted by {shift}."
    for rival in _rival_rows(search):
        if rival.alike:
            yield f"It fits alike {rival.difference}."
