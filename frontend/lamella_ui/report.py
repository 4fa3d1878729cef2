"""The files that a finished analysis leaves, with a report that opens anywhere without a network."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from lamella_ui.analyses.mode_search import write_mode_search_figure
from lamella_ui.analyses.result_page import result_html
from lamella_ui.analyses.subgroup_search import write_subgroup_figures
from lamella_ui.analyses.surface import write_surface_figures
from lamella_ui.charts.fit_svg import write_figures
from lamella_ui.rendering import BOKEH_SCRIPTS, STATIC, render

if TYPE_CHECKING:
    from lamella import Result

REPORT_NAME = "report.html"
_SCRIPTS = ("plot.js", "viewer.js", "fit-browser.js")
_STYLES = ("lamella.css", "views.css")


def report_html(result: Result, title: str | None = None) -> str:
    scripts = [BOKEH_SCRIPTS / "bokeh.min.js", *(STATIC / "lamella" / name for name in _SCRIPTS)]
    return render(
        "lamella/report.html",
        {
            "title": title or ", ".join(phase["name"] for phase in result.summary["phases"]),
            "version": result.summary["version"],
            "result": result_html(result),
            "model_text": result.model_text,
            "style": "".join((STATIC / "lamella" / name).read_text(encoding="utf-8") for name in _STYLES),
            "scripts": [path.read_text(encoding="utf-8").replace("</script", r"<\/script") for path in scripts],
        },
    )


def write_outputs(result: Result, folder: Path, title: str | None = None) -> None:
    """Write the result's own files and `report.html` into `folder`."""
    result.write(folder)
    write_figures(result, folder)
    write_subgroup_figures(result, folder)
    write_surface_figures(result, folder)
    write_mode_search_figure(result, folder)
    (folder / REPORT_NAME).write_text(report_html(result, title), encoding="utf-8")
