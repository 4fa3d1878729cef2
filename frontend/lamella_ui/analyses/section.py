"""A stack's rods and a section of its reciprocal space, as figures."""

from __future__ import annotations

import base64
import io
from typing import TYPE_CHECKING, Any

import numpy as np
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from lamella.analyses.section.summary import RODS_FILE, SECTION_FILE
from lamella_ui.charts.fit import DIFFERENCE
from lamella_ui.charts.fit_svg import round_values
from lamella_ui.charts.sketch import Stroke, sketch

if TYPE_CHECKING:
    from lamella import Result

DECADES = 6
_LEVELS, _ROWS = 32, 240
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 900, 70, 790, 12, 492
_RAMP = np.array([(255, 255, 255), (158, 202, 225), (33, 113, 181), (8, 29, 88), (0, 0, 0)])


def _columns(content: bytes) -> np.ndarray:
    return np.loadtxt(io.BytesIO(content), delimiter=",", skiprows=1, ndmin=2).T


def _label(rod: list[int]) -> str:
    return f"{rod[0]} {rod[1]}".replace("-", "−")


def _text(x: float, y: float, words: str, anchor: str = "middle") -> SafeString:
    return format_html('<text x="{}" y="{}" text-anchor="{}">{}</text>', f"{x:.1f}", f"{y:.1f}", anchor, words)


def _strip(levels: np.ndarray, left: float, width: float) -> list[SafeString]:
    """`levels` run from the bottom up. Neighbours of one shade make one rectangle."""
    starts, row, parts = np.flatnonzero(np.diff(levels, prepend=-1)), (_BOTTOM - _TOP) / len(levels), []
    for start, end in zip(starts, [*starts[1:], len(levels)], strict=True):
        shade = [np.interp(levels[start], np.linspace(0, _LEVELS, len(_RAMP)), channel) for channel in _RAMP.T]
        outline = f"M{left:.1f} {_BOTTOM - end * row:.1f}h{width:.1f}V{_BOTTOM - start * row:.1f}h{-width:.1f}z"
        colour = "#" + "".join(f"{round(channel):02x}" for channel in shade)
        parts.append(format_html('<path d="{}" fill="{}" shape-rendering="crispEdges"/>', outline, colour))
    return parts


def section_svg(l_values: np.ndarray, intensities: np.ndarray, rods: list[list[int]], title: str) -> SafeString:
    """Each rod as a strip on a logarithmic scale. A row of the picture shows its strongest point."""
    rows = min(_ROWS, len(l_values))
    pooled = np.maximum.reduceat(intensities, np.arange(rows) * len(l_values) // rows, axis=1)
    relative = np.maximum(pooled / (pooled.max() or 1), 10.0**-DECADES)
    levels = np.round((1 + np.log10(relative) / DECADES) * _LEVELS).astype(int)
    pitch, parts = (_RIGHT - _LEFT) / len(rods), []
    for at, rod in enumerate(rods):
        centre, width = _LEFT + (at + 0.5) * pitch, min(0.7 * pitch, 30)
        parts += _strip(levels[at], centre - width / 2, width)
        if (at - len(rods) // 2) % (len(rods) // 14 + 1) == 0:
            parts.append(_text(centre, _BOTTOM + 18, _label(rod)))
    half = (l_values[1] - l_values[0]) / 2
    span = (l_values[0] - half, l_values[-1] + half)
    for tick in round_values(*span, 8):
        height = float(np.interp(tick, span, (_BOTTOM, _TOP)))
        parts.append(_text(_LEFT - 8, height + 4, f"{tick:g}".replace("-", "−"), "end"))
    parts += _strip(np.arange(_LEVELS + 1), _RIGHT + 24, 14)
    for decade, height in enumerate(np.linspace(_TOP, _BOTTOM, DECADES + 1)):
        parts.append(_text(_RIGHT + 44, height + 4, np.format_float_positional(10.0**-decade, 6, trim="-"), "start"))
    parts += [_text((_LEFT + _RIGHT) / 2, _BOTTOM + 40, "Rod h k"), _text(20, (_TOP + _BOTTOM) / 2 + 4, "l")]
    return format_html(
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {} {}" role="img" aria-label="{}" fill="#33404d" '
        'font-family="Helvetica, Arial, sans-serif" font-size="13">{}<path d="{}" fill="none" stroke="#c9d0d6"/></svg>',
        _WIDTH,
        _BOTTOM + 48,
        title,
        format_html_join("", "{}", ((part,) for part in parts)),
        f"M{_LEFT} {_TOP}H{_RIGHT}V{_BOTTOM}H{_LEFT}z",
    )


def _rod_plot(rod: list[int], l_values: np.ndarray, intensity: np.ndarray) -> dict[str, Any]:
    logarithm = np.log10(np.maximum(intensity, (intensity.max() or 1) * 1e-7))
    stroke = Stroke("log₁₀ of the intensity per layer", l_values, logarithm, DIFFERENCE)
    return {"name": _label(rod), "plot": sketch(f"Intensity along {_label(rod)} l", "l", [stroke], height=230)}


def section_context(result: Result) -> dict[str, Any]:
    section, plane = result.summary["section"], _columns(result.extras[SECTION_FILE])
    figure = section_svg(plane[0], plane[1:], section["plane_rods"], f"The {section['plane']} section")
    l_values, *rods = _columns(result.extras[RODS_FILE])
    return {
        "warnings": result.summary["warnings"],
        "section": section,
        "repeat": f"{section['repeat']:.6g}",
        "figure": figure,
        "download": base64.b64encode(figure.encode()).decode(),
        "rods": [_rod_plot(rod, l_values, one) for rod, one in zip(section["rods"], rods, strict=True)],
    }
