"""A search over modes: the best model of each size, the generations of a genetic search, and the chosen model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.safestring import SafeString

from lamella.analyses.mode_search.stages import FrontGlimpse, GenerationsGlimpse
from lamella.analyses.mode_search.summary import FrontModel, ModeSearchPart, ModeSearchSummary
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella.results.summary import FitSummary
from lamella_ui.analyses.view import View, default_lines, shared_summary
from lamella_ui.charts import palette
from lamella_ui.charts.mode_front import FrontMarker, front_plot
from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.components.fit_browser import fit_browser
from lamella_ui.components.formatting import MISSING, fixed
from lamella_ui.components.glimpses import RunGlimpses, card_so_far, fit_in_progress
from lamella_ui.components.refinement import refinement_html
from lamella_ui.components.tables import ResultTable
from lamella_ui.rendering import NO_HTML, joined, render

_MISFIT_TITLES = {"patterns": "Rwp (%)", "target": "Distance (Å)"}
_FRONT_TITLE = "The best model of each size"
_MOST_ROWS = 200
"""A judgement that keeps the page light. modes.csv lists all."""
_MOST_NAMED = 4
"""As many names of modes as fit in a cell."""


@dataclass
class _RunHistory:
    penalty: float
    generations: list[tuple[int, float, float]]
    """For each: its number, the best fitness and the mean."""


def _search(result: Result) -> ModeSearchSummary:
    return read_within(ModeSearchPart, result.summary).mode_search


def _front(search: ModeSearchSummary, clickable: bool) -> SafeString:
    return front_plot(
        [FrontMarker(model.count, model.misfit, model.space_group) for model in search.models],
        search.over,
        _MISFIT_TITLES[search.against],
        chosen=search.chosen,
        least_misfit=search.all.misfit,
        clickable=clickable,
    )


def _history_plot(histories: Sequence[_RunHistory]) -> SafeString:
    if not histories:
        return NO_HTML
    strokes = []
    for index, history in enumerate(histories):
        generation, best, mean = np.array(history.generations, dtype=float).T
        colour = palette.category_colour(index)
        strokes.append(Stroke(f"Penalty {history.penalty:g}", generation, best, colour))
        strokes.append(Stroke("", generation, mean, colour, "dashed"))
    return sketch("The best and the mean fitness of each generation", "Generation", strokes, height=220)


def _change(model: FrontModel) -> str:
    """From the model before it."""
    if len(model.added) + len(model.dropped) > _MOST_NAMED:
        return f"{len(model.added)} more, {len(model.dropped)} fewer"
    added = [f"+ {name}" for name in model.added]
    dropped = [f"− {name}" for name in model.dropped]
    return ", ".join(added + dropped)


def _models_table(search: ModeSearchSummary) -> ResultTable:
    fitted = search.against == "patterns"
    header = [search.over.capitalize(), "Change", _MISFIT_TITLES[search.against], "Space group"]
    if fitted:
        header += ["ΔBIC", "Hamilton's p"]
    rows = []
    for model in search.models[:_MOST_ROWS]:
        row = [str(model.count), _change(model), fixed(model.misfit, 3 if fitted else 4), model.space_group or MISSING]
        if fitted:
            row += [fixed(model.delta_bic, 1), MISSING if model.p_value is None else f"{model.p_value:.2g}"]
        rows.append(row)
    return ResultTable(_FRONT_TITLE, header, rows, folded=True)


def _refinement_tables(search: ModeSearchSummary) -> list[ResultTable]:
    """None against a target."""
    if not search.refinements:
        return []
    header = [search.over.capitalize(), "Space group", "Parameters", "Rwp (%)", "Cautious ΔBIC"]
    rows = [
        [str(model.count), model.space_group, str(model.parameters), fixed(model.rwp, 3), fixed(model.delta_bic, 1)]
        for model in search.refinements
    ]
    return [ResultTable("Refined in full", header, rows)]


def _sweep_table(search: ModeSearchSummary) -> ResultTable:
    misfit = _MISFIT_TITLES[search.against]
    header = ["Penalty", search.over.capitalize(), misfit, "Fitness", "Generations", "Fits", "From cache"]
    rows = [
        [
            f"{run.penalty:g}",
            str(len(run.genes)),
            fixed(run.misfit, 3),
            fixed(run.fitness, 3),
            str(len(run.history)),
            str(run.fitted),
            str(run.asked - run.fitted),
        ]
        for run in search.runs
    ]
    return ResultTable("The sweep over the penalty", header, rows)


def _page(result: Result) -> SafeString:
    search = _search(result)
    fitted = search.against == "patterns"
    summary = shared_summary(result)
    amplitudes = [[name, fixed(amplitude, 3)] for name, amplitude in search.amplitudes.items()]
    return render(
        "lamella/results/mode_search.html",
        fitted=fitted,
        method=search.method,
        count=search.all.count,
        over=search.over,
        reasons=search.verdict[1:],
        space_group=search.setting.space_group,
        plot=_front(search, clickable=fitted),
        tables=[
            ResultTable("The chosen model", ["Name", "Amplitude (Å)"], amplitudes),
            *_refinement_tables(search),
            _models_table(search),
        ],
        history=_history_plot([_RunHistory(run.penalty, list(run.history)) for run in search.runs]),
        sweep=_sweep_table(search),
        fit_browser=fit_browser(result, search.chosen) if fitted else NO_HTML,
        refinement=refinement_html(result, summary) if isinstance(summary, FitSummary) else NO_HTML,
    )


def _front_so_far(fronts: Sequence[FrontGlimpse]) -> list[FrontMarker]:
    least_misfit: dict[int, float] = {}
    for glimpse in fronts:
        for count, misfit in glimpse.front:
            least_misfit[count] = min(misfit, least_misfit.get(count, misfit))
    return [FrontMarker(count, misfit) for count, misfit in sorted(least_misfit.items())]


def _histories_so_far(stretches: Sequence[GenerationsGlimpse]) -> list[_RunHistory]:
    by_run: dict[int, _RunHistory] = {}
    for stretch in stretches:
        history = by_run.setdefault(stretch.run, _RunHistory(stretch.penalty, []))
        history.generations += stretch.history
    return [by_run[run] for run in sorted(by_run)]


def _live(glimpses: RunGlimpses) -> SafeString:
    """The fit of the preparation while it lasts, and then the search."""
    fronts = glimpses.finished_as(FrontGlimpse)
    models = _front_so_far(fronts)
    if not models:
        return fit_in_progress(glimpses)
    cards = [card_so_far(_FRONT_TITLE, front_plot(models, fronts[0].over, _MISFIT_TITLES[fronts[0].against]))]
    histories = _histories_so_far(glimpses.finished_as(GenerationsGlimpse))
    if histories:
        cards.append(card_so_far("Fitness", _history_plot(histories)))
    return joined(cards)


def _lines(result: Result) -> Iterator[str]:
    search = _search(result)
    yield from default_lines(result)
    width = max(map(len, search.amplitudes), default=0)
    for name, amplitude in search.amplitudes.items():
        yield f"{name:<{width}}  {amplitude:+.3f} Å"
    yield from search.verdict


def _figures(result: Result) -> dict[str, str]:
    return {"modes": _front(_search(result), clickable=False)}


VIEW = View(page=_page, live=_live, terminal=_lines, figures=_figures)
