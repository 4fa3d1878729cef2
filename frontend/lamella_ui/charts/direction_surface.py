"""A quantity that depends on direction, as a shaded surface in SVG."""

from collections.abc import Sequence

import numpy as np
from django.utils.safestring import SafeString
from numpy.typing import NDArray

from lamella_ui.rendering import render

Array = NDArray[np.float64]

RADIUS, AXIS_LENGTH, LABEL_GAP = 120.0, 140.0, 11.0
_TURN, _TILT = np.radians(33), np.radians(22)
# Rows: rightwards, downwards and towards the eye. z is upright on the page.
_VIEW = np.array(
    [
        [-np.sin(_TURN), np.cos(_TURN), 0],
        [np.sin(_TILT) * np.cos(_TURN), np.sin(_TILT) * np.sin(_TURN), -np.cos(_TILT)],
        [np.cos(_TILT) * np.cos(_TURN), np.cos(_TILT) * np.sin(_TURN), np.sin(_TILT)],
    ]
)
_LIGHT = np.array([-0.4, -0.5, 0.77])
_SMALLEST, _LARGEST = np.array([86, 180, 233]), np.array([255, 186, 80])


def radius_along(radii: Array, direction: Array) -> float:
    """Interpolated on a grid that runs from pole to pole, and once around."""
    x, y, z = direction
    down, around = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)
    meridian = [np.interp(around, np.linspace(0, 2 * np.pi, len(row)), row) for row in radii]
    return float(np.interp(down, np.linspace(0, np.pi, len(radii)), meridian))


def _facets(radii: Array) -> list[dict[str, str]]:
    """Those that face the eye, the farthest first."""
    down, around = np.meshgrid(
        np.linspace(0, np.pi, radii.shape[0]), np.linspace(0, 2 * np.pi, radii.shape[1]), indexing="ij"
    )
    units = np.stack([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)], axis=-1)
    grid = units * radii[..., None]
    corners = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2).reshape(-1, 4, 3)
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) @ _VIEW.T
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    seen = corners @ _VIEW.T
    # A surface that is nearly a sphere keeps nearly one colour.
    level = (np.linalg.norm(corners, axis=2).mean(axis=1) - radii.min()) / max(np.ptp(radii), 0.1 * RADIUS)
    light = 0.55 + 0.45 * np.clip(normals @ _LIGHT, 0, 1)
    colours = ((_SMALLEST + np.outer(level, _LARGEST - _SMALLEST)) * light[:, None]).clip(0, 255).astype(np.uint8)
    return [
        {"points": " ".join(f"{x:.1f},{y:.1f}" for x, y, _ in seen[at]), "colour": "#" + colours[at].tobytes().hex()}
        for at in np.argsort(seen[:, :, 2].mean(axis=1))
        if normals[at, 2] > -0.1
    ]


def _axis(name: str, vector: Array, radii: Array) -> dict[str, str | bool]:
    """The stretch of an axis that lies outside the surface."""
    x, y, depth = _VIEW @ vector / np.linalg.norm(vector)
    foreshortening = max(np.hypot(x, y), 0.3)
    start, end = radius_along(radii, vector), AXIS_LENGTH / foreshortening
    label = end + LABEL_GAP / foreshortening
    return {
        "name": name,
        "path": f"M{start * x:.1f} {start * y:.1f}L{end * x:.1f} {end * y:.1f}",
        "x": f"{label * x:.1f}",
        "y": f"{label * y:.1f}",
        "behind": bool(depth < 0),
    }


def surface_svg(radii: Sequence[Sequence[float]], axes: Sequence[Sequence[float]], title: str) -> SafeString:
    """`axes` holds a, b and c in the Cartesian frame of the grid of `radii`."""
    scaled = np.maximum(np.array(radii, dtype=float), 0)
    scaled *= RADIUS / (scaled.max() or 1)
    arrows = [_axis(name, np.array(vector), scaled) for name, vector in zip("abc", axes, strict=True)]
    return render("lamella/results/surface.html", {"title": title, "facets": _facets(scaled), "axes": arrows})
