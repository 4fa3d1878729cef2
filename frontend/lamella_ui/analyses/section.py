"""A stack's rods and a section of its reciprocal space."""

import io

import numpy as np
from django.utils.safestring import SafeString

from lamella.analyses.section.summary import RODS_FILE, SECTION_FILE, Rod, SectionPart
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.analyses.view import View
from lamella_ui.charts import palette
from lamella_ui.charts.reciprocal_section import rod_label, section_svg
from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.rendering import render

_FAINTEST = 1e-7
"""Relative to a rod's maximum, and judged by eye. An extinction must not stretch the logarithmic axis."""


def _intensities(table: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The values of l, and the intensities as (rods, values of l)."""
    columns = np.loadtxt(io.BytesIO(table), delimiter=",", skiprows=1, ndmin=2).T
    return columns[0], columns[1:]


def _rod_plot(rod: Rod, l_values: np.ndarray, intensity: np.ndarray) -> SafeString:
    floor = (intensity.max() or 1) * _FAINTEST
    logarithm = np.log10(np.maximum(intensity, floor))
    stroke = Stroke("log₁₀ of the intensity per layer", l_values, logarithm, palette.DIFFERENCE)
    return sketch(f"Intensity along {rod_label(rod)} l", "l", [stroke], height=230)


def _page(result: Result) -> SafeString:
    section = read_within(SectionPart, result.summary).section
    l_values, intensities = _intensities(result.extras[SECTION_FILE])
    figure = section_svg(l_values, intensities, section.plane_rods, f"The {section.plane} section")
    l_values, intensities = _intensities(result.extras[RODS_FILE])
    rods = zip(section.rods, intensities, strict=True)
    return render(
        "lamella/results/section.html",
        plane=section.plane,
        phase=section.phase,
        repeat=f"{section.repeat:.6g}",
        figure=figure,
        rods=[(rod_label(rod), _rod_plot(rod, l_values, intensity)) for rod, intensity in rods],
    )


def _lines(result: Result) -> list[str]:
    return [f"The intensities are in {RODS_FILE} and {SECTION_FILE}."]


VIEW = View(page=_page, terminal=_lines)
