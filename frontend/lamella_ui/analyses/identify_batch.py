"""A batch of search-matches: one table, its figure, and some of the fits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from django.utils.html import format_html
from django.utils.safestring import SafeString

from lamella.analyses.identify_batch.summary import (
    TABLE_FILE,
    BatchRow,
    BatchTable,
    ColumnWeight,
    FinishedSearchGlimpse,
    IdentifyBatchPart,
)
from lamella.analyses.identify_batch.table import tallest_spacings
from lamella.editing.search_terms import SearchTerms
from lamella.numerics.estimate import Estimate
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.analyses.series import shown_steps
from lamella_ui.analyses.view import View, shared_summary
from lamella_ui.charts.stacked_bars import BarShare, MixtureBar, stacked_bars
from lamella_ui.components.findings import findings_html
from lamella_ui.components.fit_card import fit_card
from lamella_ui.components.formatting import MISSING, fixed
from lamella_ui.components.glimpses import RunGlimpses, fit_in_progress
from lamella_ui.components.links import PageLinks
from lamella_ui.components.matches import share_text, unknown_ticks, weight_text
from lamella_ui.components.names import name_text
from lamella_ui.components.search_again import search_again_card
from lamella_ui.components.tables import ResultTable
from lamella_ui.rendering import joined, render

_NO_PHASE = "No phase was found"
_AMORPHOUS = "Amorphous or unknown"
_NOT_SEARCHED = "Could not be searched"


@dataclass(frozen=True)
class _WeightCell:
    text: str
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class _ShownRow:
    row: BatchRow
    weights: Sequence[_WeightCell]
    rwp: str
    unknown: str
    unknown_spacings: str
    amorphous: str
    warnings: int
    has_error: bool
    model_address: str | None


def _table_of(result: Result) -> BatchTable:
    return read_within(IdentifyBatchPart, result.summary).batch


def _shown_weight(weight: ColumnWeight, row: BatchRow) -> Estimate | None:
    """Of the whole sample, where a standard gives that. None for the standard itself."""
    return weight.absolute_weight_percent if row.amorphous_percent else weight.weight_percent


def _weight_cell(weight: ColumnWeight | None, row: BatchRow, has_standard: bool) -> _WeightCell:
    if weight is None:
        return _WeightCell(MISSING)
    shown = _shown_weight(weight, row)
    remarks = []
    members = " + ".join(weight.labels)
    if not weight.column.casefold().startswith(members.casefold()):
        remarks.append(members)
    if has_standard and not row.amorphous_percent:
        remarks.append("Of the phases only")
    if weight.detection_limit:
        remarks.append("Not detected")
    return _WeightCell(weight_text(shown) if shown else "Standard", remarks)


def _amorphous_text(row: BatchRow) -> str:
    if row.amorphous_percent:
        return weight_text(row.amorphous_percent)
    return f"Halo at {row.amorphous.d:.2f} Å" if row.amorphous else MISSING


def _warning_count(row: BatchRow) -> int:
    return sum(finding.severity != "note" for finding in row.findings)


def _shown_row(row: BatchRow, table: BatchTable, links: PageLinks) -> _ShownRow:
    weights = {weight.column: weight for weight in row.weights}
    model_address = links.model_address or links.file_address
    return _ShownRow(
        row=row,
        weights=[_weight_cell(weights.get(column), row, table.has_standard) for column in table.columns],
        rwp=fixed(row.rwp),
        unknown=share_text(row.unknown) if row.unknown else MISSING,
        unknown_spacings=", ".join(tallest_spacings(row.unknown)) if row.unknown else "",
        amorphous=_amorphous_text(row),
        warnings=_warning_count(row),
        has_error=any(finding.severity == "error" for finding in row.findings),
        model_address=model_address(row.model.file) if row.model else None,
    )


def _bar(row: BatchRow, has_standard: bool) -> MixtureBar:
    if not row.weights:
        return MixtureBar(row.pattern, {}, _NOT_SEARCHED if row.error else _NO_PHASE)
    if has_standard and not row.amorphous_percent:
        return MixtureBar(row.pattern, {}, "The standard was not seen")
    weights = {weight.column: _shown_weight(weight, row) for weight in row.weights} | {
        _AMORPHOUS: row.amorphous_percent
    }
    shares = {column: BarShare(weight.value, weight_text(weight)) for column, weight in weights.items() if weight}
    return MixtureBar(row.pattern, shares)


def _figures(result: Result) -> Mapping[str, SafeString]:
    table = _table_of(result)
    bars = [_bar(row, table.has_standard) for row in table.rows]
    drawn = {column for bar in bars for column in bar.shares}
    if not drawn:
        return {}
    return {"phases": stacked_bars([column for column in (*table.columns, _AMORPHOUS) if column in drawn], bars)}


def _head(result: Result, links: PageLinks) -> SafeString:
    table = _table_of(result)
    return render(
        "lamella/results/identify_batch.html",
        findings=findings_html(shared_summary(result), has_manual=links.has_manual),
        columns=list(map(name_text, table.columns)),
        has_standard=table.has_standard,
        rows=[_shown_row(row, table, links) for row in table.rows],
        has_findings=any(row.findings for row in table.rows),
        table_address=links.file_address(TABLE_FILE),
        figure=_figures(result).get("phases"),
        opens_models=links.model_address is not None,
        form=links.search_form,
        search_again=search_again_card(links, SearchTerms(table.require, table.forbid)),
    )


def _page(result: Result) -> SafeString:
    patterns = shared_summary(result).patterns
    rows = [row for row in _table_of(result).rows if row.pattern in result.curves]
    longest = max(len(curves.x) for curves in result.curves.values())
    fits = []
    for index in shown_steps(len(rows), longest):
        name = rows[index].pattern
        ticks = unknown_ticks(rows[index].unknown)
        card = fit_card(result, name, patterns[name], among_several=True, excludable=False, further_ticks=ticks)
        fits.append((name, card))
    return render("lamella/results/batch_fits.html", fits=fits, count=len(rows))


def _live(glimpses: RunGlimpses) -> SafeString:
    finished = glimpses.finished_as(FinishedSearchGlimpse)
    if not finished:
        return fit_in_progress(glimpses)
    rows = [[search.pattern, ", ".join(search.labels) or _NO_PHASE] for search in finished]
    table = render(
        "lamella/results/table.html", table=ResultTable("Searched so far", ["Pattern", "Phases"], rows, False)
    )
    return joined([format_html('<section class="card" data-found>{}</section>', table), fit_in_progress(glimpses)])


def _weights_text(row: BatchRow) -> str:
    texts = []
    for weight in row.weights:
        if shown := _shown_weight(weight, row):
            remark = " (not detected)" if weight.detection_limit else ""
            texts.append(f"{' + '.join(weight.labels)} {weight_text(shown)}{remark}")
    if row.amorphous_percent:
        texts.append(f"amorphous or unknown {weight_text(row.amorphous_percent)}")
        return f"{', '.join(texts)} wt% of the sample"
    return f"{', '.join(texts)} wt%"


def row_text(row: BatchRow) -> str:
    if row.error:
        return _NOT_SEARCHED
    parts = [_weights_text(row) if row.weights else _NO_PHASE]
    if row.unknown:
        parts.append(f"an unknown phase with {share_text(row.unknown)} of the peaks' area")
    if row.amorphous and not row.amorphous_percent:
        parts.append("an amorphous part")
    if row.rwp is not None:
        parts.append(f"Rwp {row.rwp:.2f} %")
    if count := _warning_count(row):
        parts.append("1 warning" if count == 1 else f"{count} warnings")
    return "; ".join(parts)


def _lines(result: Result) -> Iterator[str]:
    rows = _table_of(result).rows
    width = max(len(row.pattern) for row in rows)
    for row in rows:
        yield f"{row.pattern:<{width}}  {row_text(row)}"
    yield f"{TABLE_FILE} holds the table with each pattern's warnings, and names its refined model."


VIEW = View(head=_head, page=_page, live=_live, terminal=_lines, figures=_figures, continue_label=None, is_series=True)
