"""Compiles the kernels ahead of need by running the examples: python -m lamella.examples.warm_up MARKER"""

import platform
import sys
from importlib.metadata import version
from pathlib import Path

import psutil

from lamella.examples.catalogue import examples
from lamella.files import NamedFiles

_LOWEST_PRIORITY = 19
"""The highest niceness on Linux, so that users' runs go first."""


def _fingerprint() -> str:
    """Of what makes numba compile again."""
    package = Path(__file__).parents[1]
    newest = max(path.stat().st_mtime_ns for path in package.rglob("*.py"))
    return ascii([str(package), newest, sys.version, version("numba"), platform.node()])


def is_warm(marker: Path) -> bool:
    return marker.is_file() and marker.read_bytes() == _fingerprint().encode()


def warm_up(marker: Path) -> None:
    # Imported here, as a server loads this module only to ask `is_warm`, and must start quickly.
    from lamella.analyses.runner import run
    from lamella.model.model import read_model

    for example in examples().values():
        run(read_model("model.yaml", NamedFiles(example.files())))
    marker.write_bytes(_fingerprint().encode())


if __name__ == "__main__":
    psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", _LOWEST_PRIORITY))
    warm_up(Path(sys.argv[1]))
    print("The engine is compiled.", file=sys.stderr)
