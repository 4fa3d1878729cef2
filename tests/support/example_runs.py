"""The bundled examples as the command line runs them: in a process that knows no Django site."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from filelock import FileLock
from typer.testing import CliRunner

import lamella
from lamella_ui.cli import app


def command(*arguments):
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output


def _run(name, folder):
    os.environ.pop("DJANGO_SETTINGS_MODULE", None)
    command("example", name, "-o", folder)
    command("run", folder / "model.yaml", "--jobs", 1, "-o", folder / "fit")


@contextmanager
def example_results(shared):
    """Gives the result of an example by its name. Test processes that share the folder run each only once."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as outside:

        def fitted(name):
            with FileLock(shared / f"{name}.lock"):
                if not (shared / name / "fit" / "report.html").exists():
                    outside.submit(_run, name, shared / name).result()
            return lamella.Result.read(shared / name / "fit")

        yield fitted
