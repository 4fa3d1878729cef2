"""The phases that a search-match found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from django.utils.html import format_html

from lamella_ui.charts.bokeh_figures import fit_card
from lamella_ui.components.formatting import MISSING, fixed, with_esd
from lamella_ui.components.phases import Table
from lamella_ui.rendering import render

if TYPE_CHECKING:
    from lamella import Result

Entries = Mapping[str, Any]


def _weight(match: Entries) -> str:
    esd = match.get("weight_percent_esd")
    return with_esd(match["weight_percent"], esd) if esd else fixed(match["weight_percent"], 1)


def _size(match: Entries) -> str:
    return f"{match['size']:.0f}" if match["size"] else "Large"


def phases_so_far(glimpse: Entries | None) -> str:
    rows = [
        [one["name"], one["formula"], one["space_group"], _weight(one)] for one in (glimpse or {}).get("phases", ())
    ]
    table = Table("Phases so far", ["Phase", "Formula", "Space group", "Weight %"], rows, unfolded=True)
    listing = render("lamella/results/table.html", {"table": table})
    return format_html('<section class="card" data-found>{}</section>', listing) if rows else ""


def _likes(match: Entries) -> Table:
    rows = [
        [one["name"], one["formula"], one["space_group"], one["file"], one["citation"] or MISSING]
        for one in (match, *match["alike"])
    ]
    title = f"{match['name']}: the entry used" + ", and others that fit as well" * bool(match["alike"])
    return Table(title, ["Name", "Formula", "Space group", "File", "Source"], rows, folded=True)


def identify_context(result: Result) -> dict[str, Any]:
    found = result.summary["identify"]
    header = ["Phase", "Formula", "Space group", "Weight %", "Size (Å)", "Strain %", "Cell change %", "Evidence"]
    rows = [
        [
            *(one[key] for key in ("name", "formula", "space_group")),
            _weight(one),
            _size(one),
            fixed(100 * one["strain"]),
            f"{100 * one['cell_change']:+.2f}",
            fixed(one["evidence"], 0),
        ]
        for one in found["matches"]
    ]
    return {
        "found": found,
        "matches": Table("Phases found", header, rows, unfolded=True),
        "likes": [_likes(one) for one in found["matches"]],
        "warnings": result.summary["warnings"],
        "patterns": [fit_card(result, name) for name in result.curves],
    }


def identify_lines(summary: Entries) -> Sequence[str]:
    """For a terminal."""
    return [
        f"{_weight(one):>10} wt%  {one['name']} ({one['formula']}, {one['space_group']}), size {_size(one).lower()}"
        + " Å" * bool(one["size"])
        + f", from {one['file']}"
        for one in summary["identify"]["matches"]
    ]
