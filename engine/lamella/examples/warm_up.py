"""Compiles the kernels ahead of need by running the examples: python -m lamella.examples.warm_up MARKER"""

import platform
import sys
from importlib.metadata import version
from pathlib import Path

import psutil

import lamella


def _fingerprint() -> str:
    """Of what makes numba compile again."""
    package = Path(lamella.__file__).parent
    newest = max(one.stat().st_mtime_ns for one in package.rglob("*.py"))
    return ascii([str(package), newest, sys.version, version("numba"), platform.node()])


def is_warm(marker: Path) -> bool:
    return marker.is_file() and marker.read_bytes() == _fingerprint().encode()


def warm_up(marker: Path) -> None:
    for example in lamella.examples().values():
        lamella.run(lamella.read_model("model.yaml", lamella.NamedFiles(example.files())))
    marker.write_bytes(_fingerprint().encode())


if __name__ == "__main__":
    psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 19))
    warm_up(Path(sys.argv[1]))
    print("The engine is compiled.", file=sys.stderr)
