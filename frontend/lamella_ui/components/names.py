"""The names that a crystallographer would use, in place of the keys of result.json."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from django.utils.html import format_html
from django.utils.safestring import SafeString

from lamella.results.summary import PhaseSummary, Summary
from lamella_ui.components.formulas import formula_text

__all__ = [
    "ParameterOwners",
    "formula_text",
    "name_text",
    "owners_of",
    "parameter_html",
    "parameter_label",
    "phase_formula",
]

_PATTERN_KEYS = {
    "wavelength": "Wavelength",
    "wavelength2": "Second wavelength",
    "ratio": "Intensity ratio of the doublet",
    "k_beta": "Kβ intensity",
    "tungsten_alpha": "Tungsten Lα intensity",
    "tungsten_beta": "Tungsten Lβ intensity",
    "zero": "Zero shift",
    "difc": "Flight-time constant DIFC",
    "difa": "Flight-time constant DIFA",
    "difb": "Flight-time constant DIFB",
    "displacement": "Sample displacement",
    "displacement_across": "Sample displacement across the beam",
    "shift_cos": "Peak shift in cos θ",
    "shift_sin": "Peak shift in sin 2θ",
    "absorption": "Absorption",
    "transparency": "Transparency",
    "roughness_a": "Surface roughness a",
    "roughness_b": "Surface roughness b",
    "polarization": "Polarization",
    "sample_length": "Sample length",
    "asymmetry": "Axial asymmetry",
    "qdamp": "Damping Qdamp",
    "qbroad": "Broadening Qbroad",
    # U, V and W are Gaussian in one profile, and the whole width in another.
    "u": "Peak width U",
    "v": "Peak width V",
    "w": "Peak width W",
    "z": "Gaussian width Z",
    "x": "Lorentzian width X",
    "y": "Lorentzian width Y",
    "eta": "Lorentzian fraction η",
    "eta_slope": "Slope of the Lorentzian fraction",
    "betaq": "Pulse decay βq",
    "sigmaq": "Gaussian width σq",
    "storage": "Stored share of the pulse",
    "storage_time": "Storage time",
    "storage_onset": "Onset of storage",
    "storage_energy": "Storage energy",
}
_PATTERN_FORMS = {
    r"alpha(\d)": "Pulse rise α{0}",
    r"beta(\d)": "Pulse decay β{0}",
    r"sigma(\d)": "Gaussian width σ{0}",
    r"gamma(\d)": "Lorentzian width γ{0}",
    r"slowing(\d)": "Slowing-down time {0}",
    r"skew(\d)": "Empirical asymmetry {0}",
    r"spectrum(\d+)": "Incident spectrum, term {0}",
    r"background\.c(\d+)": "Background term {0}",
    r"background\.(knot|point)(\d+)": "Background {0} {1}",
    r"background\.(hump|curve)(\d+)\.(\w+)": "Background {0} {1}, {2}",
}
"""From a regular expression for the name after its owner's, to the label."""

_PHASE_KEYS = {
    "cell.alpha": "Cell α",
    "cell.beta": "Cell β",
    "cell.gamma": "Cell γ",
    "b": "Overall B",
    "size": "Crystallite size",
    "size_gauss": "Crystallite size, Gaussian",
    "size_y": "Size along y",
    "size_z": "Size along z",
    "size_spread": "Spread of sizes",
    "strain": "Microstrain",
    "strain_gauss": "Microstrain, Gaussian",
    "mixing": "Lorentzian share of the strain",
    "twin": "Twin fault probability",
    "deformation": "Deformation fault probability",
    "texture.march": "March–Dollase ratio",
    "extinction": "Extinction block size",
    "delta1": "Correlated motion δ1",
    "delta2": "Correlated motion δ2",
    "height": "Layer height",
    "width": "Layer width",
    "width_a": "Layer width along a",
    "width_b": "Layer width along b",
    "mean_thickness": "Mean number of layers",
    "lognormal_thickness.mean": "Mean number of layers",
    "lognormal_thickness.width": "Spread of ln(layers)",
    "sigma_star": "Spread of tilts σ*",
    "ordered_part": "Share without faults",
    "ordered_thickness": "Layers in the part without faults",
    "memory.clustering": "Clustering of faults",
    "mean_fault_rate": "Mean fault rate",
    "correlation_length": "Correlation length of faults",
    "smoothing": "Smoothing τ",
    "spread": "Spread among crystallites",
    "layers": "Mean number of layers",
    "spacing": "Layer spacing",
    "length": "Length",
    "stretch": "Stretch",
    "shift": "Pattern shift",
    "weight_percent": "Weight %",
    "absolute_weight_percent": "Weight % of the sample",
}
_STEP = r"([^.>]+)>([^.]+)"
"""A transition, such as A>B or A>B(2)."""
_PHASE_FORMS = {
    r"cell\.(\w+)": "Cell {0}",
    r"texture\.y(\d+[cs]?)": "Texture harmonic {0}",
    r"(size|strain)\.y(\d+[cs]?)": "Harmonic {1} of the {0}",
    r"s(\d{3})": "Stephens strain S{0}",
    r"memory\.clustering_(\d+)": "Clustering of faults at step {0}",
    _STEP + r"\.p": "Probability {0} → {1}",
    _STEP + r"\.shift_([xy])": "Shift {2} of {0} → {1}",
    _STEP + r"\.height": "Height of {0} → {1}",
    _STEP + r"\.b(\d\d)": "Spread B{2} of {0} → {1}",
    r"mixing\.(.+)": "Site exchange {0}",
    r"interlayers\.([^.]+)\.fraction": "Share of the interlayer {0}",
    r"interlayers\.([^.]+)\.([^.]+)\.b": "{1} B, interlayer {0}",
    r"interlayers\.([^.]+)\.([^.]+)\.(\w+)": "{1} {2}, interlayer {0}",
    r"order\.(.+)": "{0} occupancy",
    r"([^.]+)\.k\.([xyz])": "Propagation vector {0}, {1}",
    r"([^.]+)\.moment": "{0} moment",
    r"([^.]+)\.moment\.([xyz])": "{0} moment M{1}",
    r"([^.]+)\.([^.]+)\.(cos|sin)\.([xyz])": "{1} moment M{3} {2}, wave {0}",
    r"([^.]+)\.([^.]+)\.size": "{1} amplitude, wave {0}",
    r"([^.]+)\.([^.]+)\.minor": "{1} second half-axis, wave {0}",
    r"([^.]+)\.([^.]+)\.half_angle": "{1} cone half angle, wave {0}",
    r"([^.]+)\.([^.]+)\.theta": "{1} axis θ, wave {0}",
    r"([^.]+)\.([^.]+)\.phi": "{1} axis φ, wave {0}",
    r"([^.]+)\.([^.]+)\.(phase|moment)": "{1} {2}, wave {0}",
    r"([^.]+)\.move_([xyz])": "{0} translation along {1}",
    r"([^.]+)\.turn_([xyz])": "{0} rotation about {1}",
    r"([^.]+)\.swell": "{0} expansion",
    r"([^.]+)\.(x|y|z|occupancy)": "{0} {1}",
    r"([^.]+)\.b": "{0} B",
    r"([^.]+)\.u(\d\d)": "{0} U{1}",
    r"b\.([^.]+)": "{0} B",
    # The components of a mode are letters too, so a mode is known by its irrep: GM4-, X5+, DT1 or LD1LE1.
    r"(m?(?:[A-Z]{1,2}\d+[+-]|(?:GM|DT|LD|SM)\d+)[^.]*(?:\[.*\])?\..+)": "Mode {0}",
    r"([^.]+)\.([^.]+)\.(x|y|z|occupancy)": "{1} {2}, layer {0}",
    r"([^.]+)\.([^.]+)\.b(\d\d|)": "{1} B{2}, layer {0}",
    r"([A-Z]{1,2}\d+[^.]*(?:\[.*\])?\..+\.[a-z]\d*)": "Mode {0}",
}
"""The first that matches counts."""

_SAMPLE_KEYS = {"sample.amorphous_percent": "Amorphous weight %"}
_SCALE = "scale."


@dataclass(frozen=True)
class ParameterOwners:
    """The names of a model's patterns and phases."""

    patterns: Collection[str] = ()
    phases: Collection[str] = ()


def owners_of(summary: Summary, is_series: bool = False) -> ParameterOwners:
    """The patterns of a series are its steps, and all have the parameters of the model's one pattern."""
    return ParameterOwners(() if is_series else tuple(summary.patterns), [phase.name for phase in summary.phases])


def _looked_up(key: str, labels: dict[str, str], forms: dict[str, str]) -> str | None:
    if key in labels:
        return labels[key]
    for form, label in forms.items():
        if found := re.fullmatch(form, key):
            return label.format(*found.groups())
    return None


def _pattern_label(key: str, owners: ParameterOwners) -> str | None:
    if key.startswith(_SCALE):
        return "Scale factor" if len(owners.phases) == 1 else f"Scale factor of {key.removeprefix(_SCALE)}"
    return _looked_up(key, _PATTERN_KEYS, _PATTERN_FORMS)


def _split(name: str, owners: ParameterOwners) -> tuple[str, str]:
    """The owner, whose own name may hold a full stop, and the rest."""
    known = [owner for owner in (*owners.patterns, *owners.phases) if name.startswith(f"{owner}.")]
    owner = max(known, key=len, default=name.partition(".")[0])
    return owner, name[len(owner) + 1 :]


def parameter_label(name: str, owners: ParameterOwners = ParameterOwners()) -> str:
    """Such as "Lorentzian width X" for `lab.x`, and "Pb x" for `anglesite.Pb.x`.

    The label starts with the pattern or the phase, as in "rutile: Cell a", only if `owners` has several of that kind.
    A parameter that the user named, and one of no known form, keep their names.
    """
    if name in _SAMPLE_KEYS:
        return _SAMPLE_KEYS[name]
    stem, tilde, repeat = name.partition("~")
    owner, key = _split(stem, owners)
    may_be_pattern = owner in owners.patterns or owner not in owners.phases
    label = _pattern_label(key, owners) if may_be_pattern else None
    rivals = owners.patterns
    if label is None:
        label = _looked_up(key, _PHASE_KEYS, _PHASE_FORMS)
        rivals = owners.phases
    if label is None:
        return name
    if tilde:
        label = f"{label} ({repeat})"
    return f"{owner}: {label}" if len(rivals) > 1 else label


def parameter_html(name: str, owners: ParameterOwners) -> SafeString:
    """The label, with the key as its tooltip."""
    return format_html('<span title="{0}" data-key="{0}">{1}</span>', name, parameter_label(name, owners))


def name_text(name: str) -> str:
    """A library names an entry by its formula if its file gives no name. A word such as SOCK has no digit."""
    return formula_text(name) if re.search(r"\d", name) else name


def phase_formula(phase: PhaseSummary) -> str:
    return formula_text(phase.stated_formula or phase.formula)
