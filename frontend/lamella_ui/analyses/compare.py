"""Compared models: the verdict, the ranking and the tests."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from django.utils.html import format_html, format_html_join

from lamella_ui.charts.fit import AXIS_LABELS
from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.components.formatting import MISSING, estimate, fixed
from lamella_ui.components.phases import Table

if TYPE_CHECKING:
    from lamella import Result

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#33404d")
_MOST_PLOTS = 4


def chance(p_value: float) -> str:
    return "< 0.0001" if p_value < 1e-4 else f"{p_value:.2g}"


def hamilton_rows(tests: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [
        {**test, "f": fixed(test["f"]), "p": chance(test["p_value"]), "cautious": chance(test["cautious_p_value"])}
        for test in tests
    ]


def _definition(row: Mapping[str, Any]) -> str:
    held = [f"{key} = {value if isinstance(value, str) else format(value, 'g')}" for key, value in row["fix"].items()]
    return ", ".join(filter(None, [row["file"], *held])) or "as written"


def _plot(name: str, excess: Mapping[str, Any]) -> tuple[str, str]:
    x, looks = np.array(excess["x"]), itertools.cycle(itertools.product(("solid", "dashed"), _COLOURS))
    strokes = [
        Stroke(model, x, np.array(y), colour, style)
        for (model, y), (style, colour) in zip(excess["models"].items(), looks, strict=False)
    ]
    return name, sketch(f"Excess χ² along {name}", AXIS_LABELS[excess["axis"]], strokes, height=200)


def ranking_context(result: Result) -> dict[str, Any]:
    found = result.summary["comparison"]
    models = found["models"]
    names = sorted(dict.fromkeys(name for row in models for name in row["values"]), key=lambda name: "." in name)
    values = [
        [name, *(estimate(row["values"][name]) if name in row["values"] else MISSING for row in models)]
        for name in names
    ]
    traces = [pair for pair in zip(result.curves, found["excess"], strict=True) if pair[1]["models"]]
    return {
        "comparison": found,
        "points": result.summary["points"],
        "models": [
            {
                **row,
                "definition": _definition(row),
                "rwp": fixed(row["rwp"], 3),
                "gof": fixed(row["gof"], 3),
                "delta_bic": fixed(row["delta_bic"], 1),
            }
            for row in models
        ],
        "tests": hamilton_rows(found["tests"]),
        "excess": [_plot(*pair) for pair in traces[:_MOST_PLOTS]],
        "by_model": Table("Refined values", ["Name", *(row["name"] for row in models)], values, folded=True),
    }


def finished_models(finished: Sequence[Mapping[str, Any]]) -> str:
    """For the progress page."""
    fits = sorted((one for one in finished if "name" in one), key=lambda one: one["rwp"])
    row = '<tr><th scope="row">{}</th><td class="number">{}</td></tr>'
    card = (
        '<section class="card"><h2>Finished models</h2><table><thead><tr><th scope="col">Model</th>'
        '<th scope="col" class="number">Rwp %</th></tr></thead><tbody>{}</tbody></table></section>'
    )
    rows = format_html_join("", row, ((one["name"], fixed(one["rwp"], 3)) for one in fits))
    return format_html(card, rows) if fits else ""
