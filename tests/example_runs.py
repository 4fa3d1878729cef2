"""The bundled examples as the command line runs them, once for each test process."""

import tempfile
from functools import cache
from pathlib import Path

from typer.testing import CliRunner

import lamella
from lamella_ui.cli import app


def command(*arguments):
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output


@cache
def fitted(name):
    with tempfile.TemporaryDirectory() as folder:
        command("example", name, "-o", folder)
        command("run", Path(folder, "model.yaml"), "--jobs", 1, "-o", Path(folder, "fit"))
        return lamella.Result.read(Path(folder, "fit"))
