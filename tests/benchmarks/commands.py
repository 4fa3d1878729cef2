"""Whole commands, from the start of Python, with the kernels compiled."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from harness import Case, median_seconds

LAMELLA = Path(sys.executable).with_name("lamella")


def seconds_of(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        run([LAMELLA, "example", "diamond", "-o", "diamond"])
        return median_seconds(lambda _: run([LAMELLA, *arguments]), 5)


CASES = [
    Case("help", "`lamella --help`", partial(seconds_of, "--help"), 0.5),
    Case(
        "simulate",
        "`lamella simulate`, diamond",
        partial(seconds_of, "simulate", "diamond/model.yaml", "-o", "x.xy"),
        2,
    ),
]
