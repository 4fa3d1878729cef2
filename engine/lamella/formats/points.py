"""What every reader does to raw points: put x in order, merge repeats and mend missing esds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lamella.formats.pattern import Axis, Pattern
from lamella.formats.source import Source

MIN_POINTS = 2
MAX_POINTS = 20_000_000


def tidy(
    source: Source,
    x: np.ndarray,
    y: np.ndarray,
    esd: np.ndarray | None,
    *,
    line_of: Callable[[int], int | None],
    axis: Axis | None = None,
    warnings: tuple[str, ...] = (),
) -> Pattern:
    """A pattern from points in the file's order. `line_of` gives the line of the point with a given index."""
    notes = list(warnings)
    kept = np.flatnonzero((np.abs(x) < 1e100) & (np.abs(y) < 1e100))
    if len(kept) < len(x):
        notes.append(f"{len(x) - len(kept)} points have no finite value and are left out")
    if not MIN_POINTS <= len(kept) <= MAX_POINTS:
        raise source.error(f"a pattern needs {MIN_POINTS} to {MAX_POINTS:,} points, and this file has {len(kept):,}")

    steps = np.diff(x[kept])
    descending = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
    turns = np.flatnonzero(steps > 0 if descending else steps < 0)
    if len(turns):
        before, after = kept[turns[0]], kept[turns[0] + 1]
        raise source.error(
            f"x turns back from {x[before]:g} to {x[after]:g}; the first column must be the x of a single scan",
            line_of(int(after)),
        )
    repeats = np.flatnonzero(steps == 0)
    if len(repeats) > len(steps) / 2:
        raise source.error(
            "most values of x are repeated; it has too few decimals, or commas mark both decimals and columns",
            line_of(int(kept[repeats[0] + 1])),
        )
    if descending:
        kept = kept[::-1]
    x, y = x[kept], y[kept]
    if esd is not None:
        esd = _mend_esds(x, esd[kept], notes)
    if len(repeats):
        notes.append(f"{len(repeats)} points repeat the x before them and are averaged with it")
        x, group, size = np.unique(x, return_inverse=True, return_counts=True)
        y = np.bincount(group, y) / size
        esd = None if esd is None else np.sqrt(np.bincount(group, esd**2)) / size
    return Pattern(x, y, esd, axis, warnings=tuple(notes))


def _mend_esds(x: np.ndarray, esd: np.ndarray, notes: list[str]) -> np.ndarray | None:
    """A zero esd would give its point an infinite weight."""
    good = (esd > 1e-100) & (esd < 1e100)
    if good.all():
        return esd
    if not good.any():
        notes.append("no esd is positive, so the esds are ignored")
        return None
    notes.append(f"{np.count_nonzero(~good)} esds are zero, negative or missing and are taken from their neighbours")
    return np.where(good, esd, np.interp(x, x[good], esd[good]))


def stepped(
    source: Source, start: float, step: float, y: np.ndarray, esd: np.ndarray | None, warnings: tuple[str, ...] = ()
) -> Pattern:
    """A scan of 2θ in even steps."""
    if not (abs(start) <= 360 and 1e-7 < abs(step) < 90):
        raise source.error(f"a scan cannot start at {start:g}° with steps of {step:g}°")
    x = np.round(start + step * np.arange(len(y)), 10)
    return tidy(source, x, y, esd, line_of=lambda _: None, axis="two_theta", warnings=warnings)


def attenuated(
    source: Source,
    x: np.ndarray,
    y: np.ndarray,
    factors: np.ndarray | None,
    applied: bool,
    times: np.ndarray | None,
    warnings: tuple[str, ...],
) -> Pattern:
    """A scan of 2θ through an attenuator or with uneven counting times, put on one scale with the counts' own esds.

    `applied` says that y has been multiplied by the attenuator's `factors` already.
    """
    if any(one is not None and not ((one > 1e-9) & (one < 1e12)).all() for one in (factors, times)):
        raise source.error("an attenuation factor or a counting time is not positive")
    time = float(np.median(times)) if times is not None and len(times) else None
    attenuation = np.ones(len(y)) * (1.0 if factors is None else factors)
    gain = attenuation * (time / times if time and times is not None else 1.0)
    counts = y / attenuation if applied else y
    if (gain == 1).all():
        pattern = tidy(source, x, y, None, line_of=lambda _: None, axis="two_theta", warnings=warnings)
        return replace(pattern, counting_time=time)
    esd = np.sqrt(np.maximum(counts, 1)) * gain
    pattern = tidy(source, x, counts * gain, esd, line_of=lambda _: None, axis="two_theta", warnings=warnings)
    order = np.argsort(x)
    return replace(pattern, counting_time=time, attenuation=np.interp(pattern.x, x[order], attenuation[order]))
