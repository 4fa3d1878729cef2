"""A search over modes on its result page, on the progress page, in the terminal and as a figure file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.components.fit_browser import fit_browser
from lamella_ui.components.formatting import MISSING, fixed
from lamella_ui.components.phases import Table
from lamella_ui.rendering import render

if TYPE_CHECKING:
    from lamella import Result

Entries = Mapping[str, Any]
_COLOURS = ("#0b6390", "#c2571a", "#2e7d4f", "#8456a8", "#a8830b", "#b23a6b", "#3b8f99", "#6b5b4b")
_UNNAMED = "#8a949c"
_MISFITS = {"patterns": "Rwp (%)", "target": "Distance (Å)"}
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 880, 34, 290
_MOST_ROWS = 200


def _ticks(top: float, least: float = 0) -> np.ndarray:
    steps = 10 ** np.floor(np.log10(top / 8)) * np.array([1, 2, 5, 10])
    return np.arange(0, top, max(steps[np.argmax(steps >= top / 8)], least))


def front_plot(search: Entries, models: Sequence[Entries], clickable: bool = False) -> SafeString:
    """The misfit against the number of genes, coloured by space group. The SVG stands alone."""
    wide, high = max(one["count"] for one in models) * 1.03 + 0.3, max(one["misfit"] for one in models) * 1.06 or 1.0

    def across(count: float) -> str:
        return f"{np.interp(count, (0, wide), (_LEFT + 12, _RIGHT)):.1f}"

    def up(misfit: float) -> str:
        return f"{np.interp(misfit, (0, high), (_BOTTOM, _TOP)):.1f}"

    groups = list(dict.fromkeys(one["space_group"] for one in models if one.get("space_group")))
    colours = dict(zip(groups, _COLOURS, strict=False))
    points = [
        {
            "x": across(one["count"]),
            "y": up(one["misfit"]),
            "colour": colours.get(one.get("space_group"), _UNNAMED),
            "title": f"{one['count']} {search['over']}: {one['misfit']:.4g} {one.get('space_group') or ''}",
            "index": index,
            "clickable": clickable,
            "chosen": index == search.get("chosen"),
        }
        for index, one in enumerate(models)
    ]
    context = {
        "over": search["over"],
        "misfit": _MISFITS[search["against"]],
        "points": points,
        "radius": 6 if len(points) < 50 else 3,
        "key": [{"x": _LEFT + 12 + 100 * at, "name": name, "colour": colours[name]} for at, name in enumerate(colours)],
        "columns": [{"x": across(tick), "text": f"{tick:g}"} for tick in _ticks(wide, 1)],
        "rows": [{"y": up(tick), "text": f"{tick:g}"} for tick in _ticks(high)],
        "floor": up(search["all"]["misfit"]) if "all" in search else None,
    }
    return render("lamella/results/mode_front.html", context)


def _history_plot(runs: Sequence[Entries]) -> SafeString:
    strokes = []
    for number, run in enumerate(runs):
        generation, best, mean = np.array(run["history"], dtype=float).T
        colour = _COLOURS[number % len(_COLOURS)]
        strokes.append(Stroke(f"Penalty {run['penalty']:g}", generation, best, colour))
        strokes.append(Stroke("", generation, mean, colour, "dashed"))
    return sketch("The best and the mean fitness of each generation", "Generation", strokes, height=220)


def _change(model: Entries) -> str:
    names = [*(f"+ {name}" for name in model["added"]), *(f"− {name}" for name in model["dropped"])]
    return ", ".join(names) if len(names) <= 4 else f"{len(model['added'])} more, {len(model['dropped'])} fewer"


def _models_table(search: Entries) -> Table:
    fitted = search["against"] == "patterns"
    header = [search["over"].capitalize(), "Change", _MISFITS[search["against"]], "Space group"]
    rows = [
        [str(one["count"]), _change(one), fixed(one["misfit"], 3 if fitted else 4), one["space_group"] or MISSING]
        + (
            [fixed(one["delta_bic"], 1), MISSING if one["p_value"] is None else f"{one['p_value']:.2g}"]
            if fitted
            else []
        )
        for one in search["models"][:_MOST_ROWS]
    ]
    return Table("The best model of each size", header + ["ΔBIC", "Hamilton's p"] * fitted, rows, True)


def mode_search_context(result: Result) -> dict[str, Any]:
    search = result.summary["mode_search"]
    fitted, over = search["against"] == "patterns", search["over"]
    runs = [
        [
            f"{one['penalty']:g}",
            str(len(one["genes"])),
            fixed(one["misfit"], 3),
            fixed(one["fitness"], 3),
            str(len(one["history"])),
            str(one["fitted"]),
            str(one["asked"] - one["fitted"]),
        ]
        for one in search["runs"]
    ]
    header = ["Penalty", over.capitalize(), _MISFITS[search["against"]], "Fitness", "Generations", "Fits", "From cache"]
    amplitudes = [[name, fixed(value, 3)] for name, value in search["amplitudes"].items()]
    return {
        "warnings": result.summary["warnings"],
        "search": {
            **search,
            "fitted": fitted,
            "plot": front_plot(search, search["models"], fitted),
            "history": _history_plot(search["runs"]) if runs else "",
            "sweep": Table("The sweep over the penalty", header, runs),
            "tables": [
                Table("The chosen model", ["Name", "Amplitude (Å)"], amplitudes),
                _models_table(search),
            ],
        },
        "fit_browser": fit_browser(result, search["chosen"]) if fitted else None,
    }


def search_so_far(finished: Sequence[Entries]) -> str:
    """Empty until the preparation has ended."""
    found, best = [one for one in finished if "front" in one], dict[int, float]()
    runs: defaultdict[int, dict[str, Any]] = defaultdict(lambda: {"history": []})
    for one in found:
        best |= {count: min(misfit, best.get(count, misfit)) for count, misfit in one["front"]}
        if "run" in one:
            runs[one["run"]] = {**one, "history": runs[one["run"]]["history"] + one["history"]}
    if not best:
        return ""
    models = [{"count": count, "misfit": best[count]} for count in sorted(best)]
    cards = [("The best model of each size", front_plot(found[0], models))]
    cards += [("Fitness", _history_plot([runs[number] for number in sorted(runs)]))] if runs else []
    card = '<section class="card"><h2>{} <span class="quiet">so far</span></h2>{}</section>'
    return format_html("{}", format_html_join("", card, cards))


def mode_search_lines(summary: Entries) -> list[str]:
    search = summary["mode_search"]
    width = max(map(len, search["amplitudes"]), default=0)
    return [*(f"{name:<{width}}  {value:+.3f} Å" for name, value in search["amplitudes"].items()), *search["verdict"]]


def write_mode_search_figure(result: Result, folder: Path) -> None:
    """modes.svg. An input is not overwritten."""
    if search := result.summary.get("mode_search"):
        name, taken = "modes", {name.casefold() for name in result.inputs}
        while f"{name}.svg" in taken:
            name += "_"
        (folder / f"{name}.svg").write_text(front_plot(search, search["models"]), encoding="utf-8")
