"""Small plots as inline SVG, for pages that load no plotting library."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from lamella.fit.glimpse import extremes

_WIDTH, _LEFT, _RIGHT, _TOP, _GAP, _FOOT = 900, 70, 16, 8, 14, 44
_STRIP, _MOST_BARS = 70, 24


@dataclass(frozen=True, eq=False)
class Stroke:
    label: str
    x: np.ndarray
    y: np.ndarray
    colour: str
    style: str = "solid"
    """solid, dashed or dots."""


def _limits(arrays: Sequence[np.ndarray], margin: float) -> tuple[float, float]:
    low, high = min(float(one.min()) for one in arrays), max(float(one.max()) for one in arrays)
    room = margin * (high - low) if high - low > 1e-6 * abs(high) else 0.05 * abs(high) or 1.0
    return low - room, high + room


def _ticks(low: float, high: float, most: int) -> np.ndarray:
    steps = 10 ** np.floor(np.log10((high - low) / most)) * np.array([1, 2, 5, 10])
    step = steps[np.argmax(steps >= (high - low) / most)]
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0


def _path(stroke: Stroke, points: str) -> SafeString:
    dashes = "5 3" if stroke.style == "dashed" else "none"
    return format_html(
        '<path class="{}" stroke="{}" stroke-dasharray="{}" d="{}"/>', stroke.style, stroke.colour, dashes, points
    )


def _panel(strokes: Sequence[Stroke], span: tuple[float, float], top: int, height: int) -> list[SafeString]:
    limits, parts = _limits([one.y for one in strokes], 0.05), []
    for tick in _ticks(*limits, max(height // 45, 3)):
        y = f"{np.interp(tick, limits, (top + height, top)):.1f}"
        rule = '<path class="rule" d="M{0},{1}H{2}"/><text x="{0}" y="{1}" dx="-6" dy="4" text-anchor="end">{3}</text>'
        parts.append(format_html(rule, _LEFT, y, _WIDTH - _RIGHT, f"{tick:g}"))
    for stroke in strokes:
        kept = extremes(stroke.y, _WIDTH)
        across = np.interp(stroke.x[kept], span, (_LEFT, _WIDTH - _RIGHT))
        down = np.interp(stroke.y[kept], limits, (top + height, top))
        points = [f"{x:.1f},{y:.1f}" for x, y in zip(across.tolist(), down.tolist(), strict=True)]
        parts.append(
            _path(stroke, "".join(f"M{one}h0" for one in points) if stroke.style == "dots" else "M" + " ".join(points))
        )
    return parts


def sketch(
    title: str, x_label: str, strokes: Sequence[Stroke], below: Sequence[Stroke] = (), height: int = 280
) -> SafeString:
    """A key and a plot, with a strip for the strokes `below` it. Those without a label are left out of the key."""
    span = _limits([one.x for one in strokes], 0.01)
    parts, bottom = _panel(strokes, span, _TOP, height), _TOP + height
    if below:
        parts += _panel(below, span, bottom + _GAP, _STRIP)
        bottom += _GAP + _STRIP
    ticks = _ticks(*span, 10)
    if all((one.x == np.round(one.x)).all() for one in strokes):
        ticks = ticks[np.isclose(ticks, np.round(ticks))]
    labels = [(float(np.interp(tick, span, (_LEFT, _WIDTH - _RIGHT))), bottom + 18, f"{tick:g}") for tick in ticks]
    labels.append(((_LEFT + _WIDTH - _RIGHT) / 2, bottom + 38, x_label))
    parts += [
        format_html('<text x="{}" y="{}" text-anchor="middle">{}</text>', f"{x:.1f}", y, text) for x, y, text in labels
    ]
    key = format_html_join(
        "",
        '<span><svg width="20" height="4" stroke-width="3" aria-hidden="true">{}</svg>{}</span>',
        ((_path(one, "M0,2H20"), one.label) for one in (*strokes, *below) if one.label),
    )
    return format_html(
        '<div class="sketch-key">{}</div><svg class="sketch" viewBox="0 0 {} {}" role="img" aria-label="{}">{}</svg>',
        key,
        _WIDTH,
        bottom + _FOOT,
        title,
        format_html_join("", "{}", ((part,) for part in parts)),
    )


def bars(title: str, rows: Sequence[tuple[str, float]], form: str) -> SafeString:
    """A bar for each label and value. Of a long list, only the start and the last row are drawn."""
    rows = [*rows[: _MOST_BARS - 1], rows[-1]] if len(rows) > _MOST_BARS else rows
    scale = 300 / (max((value for _, value in rows), default=0) or 1)
    row = (
        '<g transform="translate(130 {0})"><text x="-8" y="12" text-anchor="end">{1}</text>'
        '<rect width="{2}" height="15" fill="#0072b2"/><text x="{2}" dx="6" y="12">{3}</text></g>'
    )
    parts = ((20 * at, label, f"{value * scale:.1f}", form.format(value)) for at, (label, value) in enumerate(rows))
    return format_html(
        '<svg class="sketch bars" viewBox="0 0 520 {}" role="img" aria-label="{}">{}</svg>',
        20 * len(rows),
        title,
        format_html_join("", row, parts),
    )
