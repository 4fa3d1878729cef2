"""What each unexplained peak is likely to be: a phase's own reflection, a stray line of the tube, or neither."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lamella.crystallography.wavelengths import TUNGSTEN_L, anode_of, stray_wavelengths
from lamella.fit.reflections import FittedReflection
from lamella.results.summary import MissedPeak, PatternSummary

_MOST_NAMED = 5
"""As many peaks as one sentence carries."""
_SAME_PLACE = 0.5
"""In FWHM. A judgement: the top of a difference peak moves this far when the shape is wrong too."""
_MOST_UNDERSTATED = 100
"""Times its calculated area that a reflection may lack. Plates with a March ratio of 0.22 gain that much: r⁻³."""
_SPARSE = 0.2
"""The share of a pattern that its reflections may cover if a peak at one of them is to mean anything. A judgement."""
_DOUBLET = 0.01
"""Relative. Kα₂ lies within this of Kα₁ for every anode, and no other line does."""
_STRONGEST_STRAY = 0.3
"""Of its parent peak. A judgement: somewhat above the Kβ of a tube with no filter at all."""
_POSITIONS = {"two_theta": "2θ = {:.2f}°", "tof": "{:.0f} µs", "q": "Q = {:.3f} Å⁻¹", "energy": "{:.2f} keV"}
_LINE_NAMES = {"k_beta": "Kβ", "tungsten_alpha": "tungsten Lα", "tungsten_beta": "tungsten Lβ"}


@dataclass(frozen=True)
class FittedPattern:
    name: str
    summary: PatternSummary
    reflections: Sequence[FittedReflection]
    start: float
    """The ends of the fitted range."""
    stop: float

    @property
    def wavelengths(self) -> list[float]:
        """Those of the model, if the axis is 2θ."""
        if self.summary.axis != "two_theta":
            return []
        return [wavelength for wavelength, _ in self.summary.wavelengths or ()]


def missed_peak_warnings(pattern: FittedPattern) -> list[str]:
    """One for each cause."""
    name = pattern.name
    axis = pattern.summary.axis
    warnings = []

    own = _own_reflections(pattern)
    left = [peak for peak in pattern.summary.unexplained if peak not in own]
    if own:
        names = list(dict.fromkeys(_named(reflection) for reflection in own.values()))
        warnings.append(
            f"In the pattern {name}, reflections of the model's own phases are much stronger than calculated: "
            f"{', '.join(names[:_MOST_NAMED])}. Try `texture`; else the atoms or the peak shape are wrong, or a "
            "foreign peak lies just there."
        )

    for key, ratios in _stray_ratios(pattern).items() if left else ():
        strays = _stray_peaks(left, pattern.reflections, ratios)
        if not strays:
            continue
        left = [peak for peak in left if peak not in strays]
        warning = (
            f"The pattern {name} has {_peaks_at(strays, axis)}, where the tube's {_LINE_NAMES[key]} line puts the "
            f"strongest reflections. Try `{key}: {{refine: true}}` in the instrument."
        )
        beyond = [peak for peak in left if peak.position > _at_wavelength(pattern.stop, ratios[0])]
        if beyond:
            left = [peak for peak in left if peak not in beyond]
            warning += f" It may also bring {_peaks_at(beyond, axis)} from reflections beyond the scan."
        warnings.append(warning)

    if left:
        warnings.append(
            f"The pattern {name} has {_peaks_at(left, axis, ' that the model does not explain,')}. A phase may be "
            "missing, or the symmetry may be lower; if the holder or the source is the cause, exclude the region."
        )
    return warnings


def _at_wavelength(two_theta: float, ratio: float) -> float:
    """Where a reflection lies when the wavelength is `ratio` times as long."""
    return 2 * math.degrees(math.asin(min(ratio * math.sin(math.radians(two_theta / 2)), 1)))


def _extent(reflection: FittedReflection, wavelengths: Sequence[float]) -> tuple[float, float]:
    """The places that count as this reflection's, which span a doublet."""
    places = [reflection.position]
    if len(wavelengths) > 1 and abs(wavelengths[1] / wavelengths[0] - 1) < _DOUBLET:
        places.append(_at_wavelength(reflection.position, wavelengths[1] / wavelengths[0]))
    margin = _SAME_PLACE * reflection.fwhm
    return min(places) - margin, max(places) + margin


def _own_reflections(pattern: FittedPattern) -> dict[MissedPeak, FittedReflection]:
    """For the peaks that are a phase's own, the strongest reflection there.

    A foreign peak may fall on a reflection by chance, so one that is far too weak to have grown into the peak does not
    count. It does if the reflections are sparse and yet most peaks are at one: the intensities are then wholly wrong.
    """
    peaks = pattern.summary.unexplained
    if not peaks:
        return {}
    wavelengths = pattern.wavelengths
    extents = {reflection: _extent(reflection, wavelengths) for reflection in pattern.reflections}
    strongest = {}
    for peak in peaks:
        near = [reflection for reflection, (low, high) in extents.items() if low <= peak.position <= high]
        if near:
            strongest[peak] = max(near, key=lambda reflection: reflection.calculated)
    covered = sum(high - low for low, high in set(extents.values())) / (pattern.stop - pattern.start)
    if covered < _SPARSE and len(strongest) > max(len(peaks) / 2, 1):
        return strongest
    return {
        peak: reflection
        for peak, reflection in strongest.items()
        if peak.height * reflection.fwhm <= _MOST_UNDERSTATED * reflection.calculated
    }


def _stray_ratios(pattern: FittedPattern) -> dict[str, list[float]]:
    """For each stray line that the model lacks, by its key: its wavelengths over the model's first."""
    modelled = pattern.wavelengths
    anode = anode_of(modelled[0]) if modelled and pattern.summary.radiation == "xray" else None
    if anode is None:
        return {}
    lines = {key: [wavelength] for key, wavelength in stray_wavelengths(anode).items() if wavelength not in modelled}
    if "tungsten_alpha" in lines:
        lines["tungsten_alpha"].append(TUNGSTEN_L["alpha2"])
    return {key: [wavelength / modelled[0] for wavelength in line] for key, line in lines.items()}


def _stray_peaks(
    peaks: Sequence[MissedPeak], reflections: Sequence[FittedReflection], ratios: Sequence[float]
) -> list[MissedPeak]:
    """Those that a line of these wavelengths would give. None unless the tallest reflection has one."""

    def echoes(reflection: FittedReflection, ratio: float) -> list[MissedPeak]:
        position = _at_wavelength(reflection.position, ratio)
        return [
            peak
            for peak in peaks
            if abs(peak.position - position) <= _SAME_PLACE * reflection.fwhm
            and peak.height * reflection.fwhm <= _STRONGEST_STRAY * reflection.observed
        ]

    tallest = max(reflections, key=lambda reflection: reflection.observed / (reflection.fwhm or math.inf), default=None)
    if tallest is None or not echoes(tallest, ratios[0]):
        return []
    matched = {peak for reflection in reflections for ratio in ratios for peak in echoes(reflection, ratio)}
    return [peak for peak in peaks if peak in matched]


def _named(reflection: FittedReflection) -> str:
    return f"{reflection.phase} ({' '.join(f'{index:g}' for index in reflection.hkl)})"


def _peaks_at(peaks: Sequence[MissedPeak], axis: str, remark: str = "") -> str:
    form = _POSITIONS.get(axis, "{:.4g}")
    named = sorted(peaks[:_MOST_NAMED], key=lambda peak: peak.position)
    places = ", ".join(f"{form.format(peak.position)} (d = {peak.d:.3f} Å)" for peak in named)
    noun = "peaks" if len(peaks) > 1 else "a peak"
    which = "the clearest " if len(peaks) > len(named) else ""
    return f"{noun}{remark} {which}at {places}"
