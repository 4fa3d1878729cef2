"""The curves of total scattering."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

import numpy as np
from django.utils.html import json_script

from lamella_ui.charts.bokeh_figures import curve_plot
from lamella_ui.components.phases import phase_view

if TYPE_CHECKING:
    from lamella import Result

_PLOTS = {
    # The title, the axis, the label and whether both scales are logarithmic.
    "small-angle.csv": ("Small angles", "q", "I(Q)", True),
    "intensity.csv": ("Wide angles", "q", "I(Q)", False),
    "reduced.csv": ("Reduced structure function", "q", "F(Q) (Å⁻¹)", False),
    "pair-distribution.csv": ("Pair distribution function", "r", "G(r) (Å⁻²)", False),
}
_WIDE = 0.8
"""In Å⁻¹. Below it the forward peak would flatten the rest."""


def total_context(result: Result) -> dict[str, Any]:
    plots = []
    for file, (title, axis, label, logarithmic) in _PLOTS.items():
        if file in result.extras:
            x, y = np.loadtxt(io.BytesIO(result.extras[file]), delimiter=",", skiprows=1, usecols=(0, 1), ndmin=2).T
            shown = y > 0 if logarithmic else x >= (_WIDE if axis == "q" and x[-1] > 2 * _WIDE else 0)
            figure = curve_plot(x[shown], y[shown], axis, label, logarithmic)
            plots.append({"title": title, "file": file, "figure": json_script(figure)})
    phases = [phase_view(one, {}) for one in result.summary["phases"]]
    return {"warnings": result.summary["warnings"], "plots": plots, "phases": phases, "unweighed": True}
