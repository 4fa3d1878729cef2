"""Timing and reporting for the benchmarks. Each case runs in a process of its own, so its memory is its own."""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

REFERENCE = Path(__file__).resolve().parents[3] / "shared" / "reference"

RECORDED = ("DIFFaX", "FAULTS", "rietx", "Dara", "pyausaxs")
"""The peers whose times are from runs elsewhere, and not from a paper."""


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    measure: Callable[[], float]
    """Returns seconds."""
    target: float | None
    peer: str = ""
    peer_seconds: float | None = None
    """Published, unless the peer is among those RECORDED."""
    alongside: Callable[[Path], float] | None = None
    """Times the peer here, given the path of a DIFFaX executable."""


def median_seconds(work, repeats):
    """work(repeat) is called once to warm up, and then timed."""
    work(0)
    times = []
    for repeat in range(1, repeats + 1):
        started = time.perf_counter()
        work(repeat)
        times.append(time.perf_counter() - started)
    return sorted(times)[len(times) // 2]


def peak_megabytes():
    """Of the largest process."""
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def spelt(seconds):
    if seconds >= 7200:
        return f"{seconds / 3600:,.0f} h"
    if seconds >= 1000:
        return f"{seconds / 60:.0f} min"
    if seconds >= 1:
        return f"{seconds:.3g} s"
    return f"{1000 * seconds:.3g} ms"
