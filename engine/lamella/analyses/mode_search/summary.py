"""The result of a search over modes: the best model of each size, the chosen one, and its refinement."""

from typing import Any

from lamella.analyses.mode_search.verdict import Choice
from lamella.formats.csv_writer import csv_text
from lamella.model.build import build
from lamella.results.fit_browser import FITS_FILE, fits_text
from lamella.results.old_outcome import Outcome, result_of
from lamella.results.result import Result

MODES_FILE = "modes.csv"


def _models(choice: Choice, groups: dict[str, str]) -> list[dict[str, Any]]:
    """Each is given by how it differs from the one before."""
    names, rows = choice.space.genes.names, []
    for index, score in enumerate(choice.front):
        before = choice.front[max(index - 1, 0)]
        old, new = set(before.active if index else ()), set(score.active)
        rows.append(
            {
                "count": len(score.active),
                "parameters": choice.parameters(score),
                "misfit": score.misfit,
                "space_group": groups.get(str(index)),
                "delta_bic": choice.bics[index] - min(choice.bics) if choice.bics else None,
                "p_value": choice.p_value(before, score),
                "added": [names[gene] for gene in sorted(new - old)],
                "dropped": [names[gene] for gene in sorted(old - new)],
            }
        )
    return rows


def search_result(choice: Choice, method: dict[str, Any], described: Outcome, last: Outcome) -> Result:
    space, section, groups = choice.space, choice.space.section, described["groups"]
    models, chosen = _models(choice, groups), choice.front[choice.chosen]
    search = {
        "method": section.method,
        "over": section.over,
        "against": "target" if section.target else "patterns",
        "masked": space.masked,
        "all": {"count": len(space.genes), "misfit": choice.all.misfit},
        "models": models,
        "chosen": choice.chosen,
        "knee": choice.knee[0],
        "complete": choice.complete,
        "setting": last["setting"],
        "amplitudes": last["amplitudes"],
        "verdict": choice.sentences(last["setting"], groups),
        **method,
    }
    warnings = choice.warnings(groups)
    if unfinished := sum(not run["converged"] for run in method["runs"]):
        warnings.append(f"{unfinished} of the genetic searches were still improving; raise `generations`.")
    best = {
        **last["setting"],
        "space_group": last["setting"]["space_group"],
        "genes": [space.genes.names[gene] for gene in chosen.active],
    }
    summary = {**last["summary"], "analysis": "mode-search", "best": best, "mode_search": search}
    summary["warnings"] = [*warnings, *summary["warnings"]]
    rows = ([" ".join(cell) if isinstance(cell, list) else cell for cell in one.values()] for one in models)
    tables = {MODES_FILE: csv_text([list(models[0]), *rows])}
    if described["curves"]:
        captions = (f"{one['count']} {section.over}: Rwp {one['misfit']:.3f} %" for one in models)
        tables[FITS_FILE] = fits_text(build(space.model), list(zip(captions, described["curves"], strict=True)))
    return result_of(space.model, {**last, "summary": summary}, tables)
