"""Bruker's binary .raw, versions 3 (which begins RAW1.01) and 4."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lamella.formats.fields import shortfall
from lamella.formats.headers import tube
from lamella.formats.pattern import Pattern
from lamella.formats.points import stepped
from lamella.formats.source import Source

_MOST_RANGES = 10_000
_V3_TWO_THETA_SCANS = (0, 1, 2, 20, 129, 130)
"""Locked and unlocked coupled, detector, and the scans of a position-sensitive detector."""
_V4_TWO_THETA_SCANS = (b"Coupled", b"Detector", b"PSD", b"TwoTheta", b"2Theta")


def recognises(source: Source) -> bool:
    return source.content[:4] in (b"RAW ", b"RAW1", b"RAW2", b"RAW4") and b"\0" in source.content[:100]


def read(source: Source) -> list[Pattern]:
    reader = {b"RAW1.01": _version_3, b"RAW4.00": _version_4}.get(source.content[:7])
    if reader is None:
        raise source.error("Bruker .raw files of versions 1 and 2 are not read; export the scan as .uxd or .xy")
    patterns: list[Pattern] = []
    try:
        for pattern in reader(source):
            patterns.append(pattern)
    except struct.error as error:
        if not patterns:
            raise source.error("this Bruker file ends before its first scan") from error
        patterns[0] = replace(patterns[0], warnings=(*patterns[0].warnings, "the file ends before its last scan"))
    return patterns


def _range(
    source: Source, at: int, count: int, size: int, start: float, step: float, time: float, known: dict[str, Any]
) -> Pattern:
    if size < 4 or size % 4 or size > 1024:
        raise source.error("this Bruker file is damaged: its points have no possible size")
    found = max(min(count, (len(source.content) - at) // size), 0)
    y = np.frombuffer(source.content[at : at + found * size], "<f4")[:: size // 4]
    # Points that an interrupted scan never reached hold -9999.
    y = y[: np.flatnonzero(y != -9999).max(initial=-1) + 1]
    with np.errstate(invalid="ignore"):
        pattern = stepped(source, start, step, y.astype(float), None, shortfall(count, len(y)))
    return replace(pattern, instrument=known, counting_time=time if 0 < time < 1e9 else None)


def _version_3(source: Source) -> Iterator[Pattern]:
    content, at = source.content, 712
    (ranges,), (radius,) = struct.unpack_from("<I", content, 12), struct.unpack_from("<f", content, 564)
    _, first, second, _, ratio = struct.unpack_from("<5d", content, 616)
    for _ in range(min(ranges, _MOST_RANGES)):
        length, count, _, start = struct.unpack_from("<IIdd", content, at)
        step, _, time, kind = struct.unpack_from("<ddfI", content, at + 176)
        varying, size, extra = struct.unpack_from("<III", content, at + 248)
        if length != 304 or varying:
            raise source.error("this Bruker file is damaged, or lists its angles point by point; export it as .xy")
        if kind not in _V3_TWO_THETA_SCANS:
            raise source.error("this is not a scan of 2θ, so no powder pattern")
        at += length + extra
        yield _range(source, at, count, size, start, step, time, tube(first, second, ratio, radius))
        at += count * size


def _version_4(source: Source) -> Iterator[Pattern]:
    content, at, known = source.content, 61, tube(None, None, None)
    while (header := struct.unpack_from("<II", content, at))[0] not in (0, 160):
        if header[1] < 8:
            raise source.error("this Bruker file has a damaged header")
        if header[0] == 30:
            _, first, second, _, ratio = struct.unpack_from("<5d", content, at + 72)
            known = tube(first, second, ratio)
        at += header[1]
    while at < len(content):
        start, step, count, time = struct.unpack_from("<ddIf", content, at + 72)
        size, extra = struct.unpack_from("<II", content, at + 136)
        kind = content[at + 32 : at + 56].partition(b"\0")[0]
        if not any(word in kind for word in _V4_TWO_THETA_SCANS):
            raise source.error(f"this is a scan of the type {kind.decode('ascii', 'replace')!r}, so no powder pattern")
        at += 160 + extra
        yield _range(source, at, count, size, start, step, time, known)
        at += count * size
