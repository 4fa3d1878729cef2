"""A quantity that depends on direction, as a shaded surface in SVG.

`radii` is a grid of (polar angles, azimuths): from pole to pole, and once around with the first azimuth repeated.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.safestring import SafeString

from lamella_ui.charts import palette, svg

_RADIUS = 120.0
"""In pixels: the surface's largest."""
_AXIS_LENGTH = 140.0
"""In pixels on the page, however the axis is foreshortened."""
_LABEL_GAP = 11.0
"""In pixels, from the end of an axis to the middle of its letter."""
_LEAST_FORESHORTENING = 0.3
"""An axis that points nearly at the eye is left short, as its direction on the page means little."""

_TURN = np.radians(33)
_TILT = np.radians(22)
_VIEW = np.array(
    [
        [-np.sin(_TURN), np.cos(_TURN), 0],
        [np.sin(_TILT) * np.cos(_TURN), np.sin(_TILT) * np.sin(_TURN), -np.cos(_TILT)],
        [np.cos(_TILT) * np.cos(_TURN), np.cos(_TILT) * np.sin(_TURN), np.sin(_TILT)],
    ]
)
"""Rows: rightwards, downwards and towards the eye. z is upright on the page."""
_LIGHT = np.array([-0.4, -0.5, 0.77])
"""Towards the lamp, in the frame of _VIEW."""
_AMBIENT = 0.55
"""The brightness of a facet that the lamp does not reach."""
_LEAST_COLOUR_SPAN = 0.1 * _RADIUS
"""A surface that is nearly a sphere keeps nearly one colour."""
_LEAST_FACING = -0.1
"""The cosine between a facet's normal and the eye. Facets just behind the rim are drawn too, so that it has no gaps."""


@dataclass(frozen=True)
class _CellAxis:
    """The stretch of a, b or c that lies outside the surface."""

    line: SafeString
    letter: SafeString
    behind: bool


def radius_along(radii: np.ndarray, direction: np.ndarray) -> float:
    x, y, z = direction
    polar = np.arctan2(np.hypot(x, y), z)
    azimuth = np.arctan2(y, x) % (2 * np.pi)
    meridian = [np.interp(azimuth, np.linspace(0, 2 * np.pi, len(row)), row) for row in radii]
    return float(np.interp(polar, np.linspace(0, np.pi, len(radii)), meridian))


def _corners(radii: np.ndarray) -> np.ndarray:
    """(facets, 4, 3), anticlockwise as seen from outside."""
    polar, azimuth = np.meshgrid(
        np.linspace(0, np.pi, radii.shape[0]), np.linspace(0, 2 * np.pi, radii.shape[1]), indexing="ij"
    )
    directions = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], axis=-1)
    grid = directions * radii[..., None]
    return np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2).reshape(-1, 4, 3)


def _facets(radii: np.ndarray) -> list[SafeString]:
    """Those that face the eye, the farthest first."""
    corners = _corners(radii)
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) @ _VIEW.T
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    mean_radii = np.linalg.norm(corners, axis=2).mean(axis=1)
    shares = (mean_radii - radii.min()) / max(np.ptp(radii), _LEAST_COLOUR_SPAN)
    brightness = _AMBIENT + (1 - _AMBIENT) * np.clip(normals @ _LIGHT, 0, 1)
    colours = palette.RADIUS.colours(shares, brightness)

    x, y, depth = np.moveaxis(corners @ _VIEW.T, -1, 0)
    return [
        svg.element("polygon", points=svg.points(x[facet], y[facet]), color=colours[facet])
        for facet in np.argsort(depth.mean(axis=1))
        if normals[facet, 2] > _LEAST_FACING
    ]


def _cell_axis(name: str, vector: np.ndarray, radii: np.ndarray) -> _CellAxis:
    x, y, depth = _VIEW @ vector / np.linalg.norm(vector)
    foreshortening = max(np.hypot(x, y), _LEAST_FORESHORTENING)
    ends = np.array([radius_along(radii, vector), _AXIS_LENGTH / foreshortening])
    letter_distance = (_AXIS_LENGTH + _LABEL_GAP) / foreshortening
    return _CellAxis(
        line=svg.line(svg.polyline(ends * x, ends * y), palette.INK),
        letter=svg.text(letter_distance * x, letter_distance * y, name),
        behind=bool(depth < 0),
    )


def surface_svg(radii: Sequence[Sequence[float]], axes: Sequence[Sequence[float]], title: str) -> SafeString:
    """`axes` holds a, b and c in the Cartesian frame of the grid. lamella.css styles the figure."""
    scaled = np.maximum(np.array(radii, dtype=float), 0)
    scaled *= _RADIUS / (scaled.max() or 1)
    cell_axes = [_cell_axis(name, np.array(vector), scaled) for name, vector in zip("abc", axes, strict=True)]
    parts = [axis.line for axis in cell_axes if axis.behind]
    parts += _facets(scaled)
    parts += [axis.line for axis in cell_axes if not axis.behind]
    parts += [axis.letter for axis in cell_axes]
    return svg.figure(parts, (340, 305), title, corner=(-170, -165))
