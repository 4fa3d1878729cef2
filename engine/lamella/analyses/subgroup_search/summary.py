"""The result of a subgroup search: every candidate, the recommendation, and the winner's refinement."""

from typing import Any

from lamella.analyses.subgroup_search.state import SearchState
from lamella.analyses.subgroup_search.strategy import false_minima
from lamella.distortions.recommendation import recommend
from lamella.formats.csv_writer import csv_text
from lamella.model.build import Setup
from lamella.results.fit_browser import FITS_FILE, fits_text
from lamella.results.old_outcome import Outcome, result_of
from lamella.results.result import Result

_COLUMNS = (
    *("id", "space_group", "number", "basis", "origin", "index", "cell_multiple", "lattice_id"),
    *("displacive_modes", "strain_modes", "parameters", "same_as", "rwp", "chi_squared", "rank"),
)


def _candidates(ledger: SearchState, order: list[int]) -> list[dict[str, Any]]:
    places, rows = {at: place for place, at in enumerate(order)}, []
    for at, (entry, model) in enumerate(zip(ledger.outline, ledger.model_of.tolist(), strict=True)):
        fit = ledger.fits.get(model, {})
        rows.append(
            {
                **entry,
                "name": ledger.name(at),
                "parameters": int(ledger.freedom[at]),
                "same_as": None if model == at else model,
                "rwp": fit.get("rwp"),
                "chi_squared": fit.get("chi_squared"),
                "rank": places[at] + 1 if at in places else None,
                "fit": places.get(model),
            }
        )
    return rows


def search_result(setup: Setup, ledger: SearchState, strategy: str, last: Outcome) -> Result:
    points = sum(int(one.measured.fitted.sum()) for one in setup.experiments)
    advice = recommend(ledger.scores, lambda low, high: bool(ledger.above[low, high]), points)
    order = sorted(ledger.fits, key=lambda at: (ledger.chi_squared[at], at))
    rows, warnings = _candidates(ledger, order), [advice["verdict"]] * (not advice["decided"])
    if stuck := len(false_minima(ledger)):
        warnings.append(
            f"{stuck} of the candidates fit worse than one of their supergroups, so they are in false minima. "
            "More `starts` may free them."
        )
    keys = ("id", "space_group", "number", "basis", "origin", "displacive_modes", "strain_modes")
    summary = {
        **last["summary"],
        "analysis": "subgroup-search",
        "best": {**{key: rows[advice["id"]][key] for key in keys}, **last["best"], "decided": advice["decided"]},
        "subgroup_search": {
            "strategy": strategy,
            "fitted": len(order),
            "repeated": len(rows) - len(ledger.distinct),
            "recommendation": advice,
            "candidates": rows,
        },
        "warnings": [*warnings, *last["summary"]["warnings"]],
    }
    fits = [
        (f"{one['name']}, {one['parameters']} parameters: Rwp {one['rwp']:.3f} %", ledger.fits[one["id"]]["curves"])
        for one in (rows[at] for at in order)
    ]
    tables = {
        "subgroups.csv": csv_text([_COLUMNS, *([one[key] for key in _COLUMNS] for one in rows)]),
        FITS_FILE: fits_text(setup, fits),
    }
    return result_of(setup.model, {**last, "summary": summary}, tables)
