"""The commands that calculate: run and simulate."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lamella_ui.cli.terminal import (
    ShowProgress,
    compiling_told,
    mistakes_reported,
    progress_shown,
    say,
    warn,
    write_text,
)

if TYPE_CHECKING:
    from lamella import Model, Result

ModelPath = Annotated[
    Path, typer.Argument(metavar="MODEL", help="Our YAML, a DIFFaX, FAULTS or TOPAS input, a CIF or an .xyz.")
]
Steps = tuple[float, float, float] | None
Runner = Callable[[ShowProgress], "Result"]
"""Gives the result of a model, and reports its progress to the function that it is called with."""


def run(
    model: ModelPath,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for the results.")],
    data: Annotated[Path | None, typer.Option(metavar="PATTERN", help="A pattern in place of the model's own.")] = None,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Processes for the parts of an analysis.", show_default="all cores"),
    ] = None,
    server: Annotated[
        str | None, typer.Option(metavar="URL", help="Run there, with the token in LAMELLA_TOKEN.")
    ] = None,
    project: Annotated[str | None, typer.Option(metavar="ID", help="The server's project for the run.")] = None,
) -> None:
    """Run the model's analysis: a refinement, if it names none."""
    import lamella

    def remotely(progress: ShowProgress) -> "Result":
        client = lamella.Client(str(server))
        submitted = client.submit(model, data, project=project)
        finished = client.wait(submitted, progress)
        return client.result(finished)

    with mistakes_reported():
        if project is not None and server is None:
            raise lamella.InputError("--project names a project on a server, so it needs --server")
        run_and_report(lamella.load_model(model, data), output, jobs, remotely if server else None)


def run_and_report(model: "Model", output: Path, jobs: int | None = None, elsewhere: Runner | None = None) -> None:
    import lamella
    from lamella.results.summary import read_summary
    from lamella_ui.analyses.table import view_of_result
    from lamella_ui.report import REPORT_NAME, write_outputs

    lamella.check(model)
    output.mkdir(parents=True, exist_ok=True)  # before the work, so that a bad folder wastes none
    with compiling_told(), progress_shown() as progress:
        result = elsewhere(progress) if elsewhere else lamella.run(model, progress, processes=jobs or _cores())
    write_outputs(result, output)
    view = view_of_result(result)
    for line in view.terminal(result):
        say(line)
    warn(read_summary(result.summary).warnings)
    say(f"Results are in {output}; open {output / REPORT_NAME} to see the fit.")


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def simulate(
    model: ModelPath,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.xy", help="Receives two columns.")],
    span: Annotated[Steps, typer.Option("--range", metavar="START STOP STEP", help="On the pattern's axis.")] = None,
    q: Annotated[Steps, typer.Option("--q", metavar="START STOP STEP", help="In Q = 2π/d, in 1/Å.")] = None,
    method: Annotated[
        str | None, typer.Option(metavar="M", help="exact or ensemble for a stack; debye or hkl for a particle.")
    ] = None,
) -> None:
    """Calculate the model's pattern, with nothing refined."""
    import lamella
    from lamella.model.simulation import two_columns

    with mistakes_reported(), compiling_told():
        pattern = lamella.simulate(lamella.load_model(model), span, q, method)
        write_text(output, two_columns(pattern), model)
    warn(pattern.warnings)
