"""The files that a finished analysis leaves, with a report that opens anywhere without a network."""

from pathlib import Path

from lamella.results.result import Result
from lamella.results.summary import Summary, read_summary
from lamella_ui.analyses.result_page import result_html
from lamella_ui.analyses.table import view_of_result
from lamella_ui.charts.fit_svg import fit_svg
from lamella_ui.charts.fit_traces import reflection_rows
from lamella_ui.import_map import import_map
from lamella_ui.methods.writing import write_methods
from lamella_ui.rendering import BOKEH_SCRIPTS, STATIC, render

REPORT_NAME = "report.html"
_SCRIPTS = ("viewer.js",)
_MODULES = ("plot.js", "fit-browser.js", "saving/main.js")
_STYLES = ("lamella.css", "views.css", "faults.css", "answers.css", "saving.css")
_MOST_FIT_FIGURES = 12
"""A judgement: a long series must not fill its folder with figures."""


def report_html(result: Result, title: str | None = None) -> str:
    summary = read_summary(result.summary)
    scripts = [BOKEH_SCRIPTS / "bokeh.min.js", *(STATIC / "lamella" / name for name in _SCRIPTS)]
    return render(
        "lamella/report.html",
        title=title
        or ", ".join(phase.name for phase in summary.phases)
        or summary.analysis.replace("-", " ").capitalize(),
        version=summary.version,
        result=result_html(result),
        model_text=result.model_text,
        style="".join((STATIC / "lamella" / name).read_text(encoding="utf-8") for name in _STYLES),
        scripts=[path.read_text(encoding="utf-8").replace("</script", r"<\/script") for path in scripts],
        import_map=import_map(_MODULES),
        modules=_MODULES,
    )


def _fit_figures(result: Result, summary: Summary) -> list[tuple[str, str]]:
    """NAME-fit for NAME-fit.csv, with its SVG."""
    figures: list[tuple[str, str]] = []
    for name, curves in list(result.curves.items())[:_MOST_FIT_FIGURES]:
        pattern = summary.patterns[name]
        rows = reflection_rows(result, name, pattern.reflections)
        figures.append((Path(pattern.curves or name).stem, fit_svg(curves, rows)))
    return figures


def write_figures(result: Result, folder: Path) -> None:
    """The fits of the first patterns, and the analysis's own figures. No other file of the result is overwritten."""
    view = view_of_result(result)
    taken = {name.casefold() for name in (*result.inputs, *result.extras)}
    for stem, figure in [*_fit_figures(result, read_summary(result.summary)), *view.figures(result).items()]:
        while f"{stem}.svg".casefold() in taken:
            stem += "_"
        taken.add(f"{stem}.svg".casefold())
        (folder / f"{stem}.svg").write_bytes(f"{figure}\n".encode())


def write_outputs(result: Result, folder: Path, title: str | None = None) -> None:
    """Write the result's own files, its figures, its methods and `report.html` into `folder`."""
    result.write(folder)
    write_figures(result, folder)
    write_methods(result, folder)
    (folder / REPORT_NAME).write_text(report_html(result, title), encoding="utf-8")
