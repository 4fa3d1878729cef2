"""The sentences on the patterns: radiation, range, peak shape, corrections and background."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from lamella.errors import InputError
from lamella.fit.curves import Curves
from lamella.instrument.schema import BackgroundSection
from lamella.parameters.document import parse_yaml
from lamella.results.summary import PatternSummary
from lamella_ui.methods import papers
from lamella_ui.methods.citations import Citations, listed
from lamella_ui.methods.used import RunRecord

_MOST_PATTERNS = 6
"""A judgement: the banks of one diffractometer. Of more, the first are described."""
_RADIATIONS = {"xray": "X-ray", "neutron": "neutron", "electron": "electron"}
_GEOMETRIES = {
    "bragg-brentano": "Bragg–Brentano",
    "debye-scherrer": "Debye–Scherrer",
    "fixed-incidence": "fixed-incidence",
    "transmission": "transmission",
}
_RANGES = {
    "two_theta": "2θ = {} to {}°",
    "tof": "flight times of {} to {} µs",
    "energy": "{} to {} keV",
    "q": "Q = {} to {} Å⁻¹",
    "d": "d = {} to {} Å",
    "r": "r = {} to {} Å",
}
_TUBE = re.compile(r"([A-Z][a-z])Ka(1?)")
_InstrumentKeys = Mapping[str, Any]
"""The YAML of a pattern's refined instrument, which holds what an instrument file gave too."""


def _written_keys(run: RunRecord) -> _InstrumentKeys:
    """Of the one instrument of a series or a batch, whose results hold no refined one. A file's keys are not known."""
    instruments = [pattern.instrument for pattern in run.model.patterns.values()]
    if len(instruments) != 1 or instruments[0].file:
        return {}
    return {"profile": {"kind": "tchz"}} | instruments[0].model_dump(exclude_none=True)


def _instrument_keys(run: RunRecord, pattern: PatternSummary) -> _InstrumentKeys:
    name = pattern.instrument or ""
    if name not in run.result.extras:
        return _written_keys(run)
    try:
        document, _ = parse_yaml(run.result.extras[name].decode(errors="replace"), name)
    except InputError:
        return {}
    keys = document.get("instrument") if isinstance(document, dict) else None
    return keys if isinstance(keys, dict) else {}


def _usual_geometry(pattern: PatternSummary, keys: _InstrumentKeys) -> str:
    """The one that the fit assumed. Empty where that rests on the value of a polarisation, or nothing is known."""
    if not keys or "polarization" in keys:
        return ""
    return "bragg-brentano" if pattern.radiation == "xray" else "debye-scherrer"


def _beam(pattern: PatternSummary, keys: _InstrumentKeys) -> Iterator[str]:
    tube = _TUBE.fullmatch(str(keys.get("wavelength")))
    if tube:
        yield f"{tube[1]} Kα{'₁' if tube[2] else ''}"
    if pattern.wavelengths:
        yield f"λ = {listed([f'{wavelength:.6g}' for wavelength, _ in pattern.wavelengths])} Å"
    geometry = str(keys.get("geometry") or _usual_geometry(pattern, keys))
    if pattern.wavelengths and geometry in _GEOMETRIES:
        yield f"{_GEOMETRIES[geometry]} geometry"
    if pattern.qmax:
        yield f"Qmax = {pattern.qmax:g} Å⁻¹"


def _extent(curves: Curves) -> str:
    fitted = curves.x[curves.fitted]
    span = _RANGES[curves.axis].format(f"{fitted.min():.6g}", f"{fitted.max():.6g}")
    inside = (curves.x >= fitted.min()) & (curves.x <= fitted.max())
    gaps = " less excluded regions" if inside.sum() > len(fitted) else ""
    return f"{span}{gaps}, {len(fitted)} points"


def _pattern_text(pattern: PatternSummary, keys: _InstrumentKeys, curves: Curves) -> str:
    radiation = _RADIATIONS.get(pattern.radiation, pattern.radiation)
    technique = {"tof": "time-of-flight ", "energy": "energy-dispersive "}.get(pattern.axis, "")
    kind = f"{technique}{radiation} {pattern.function or 'powder pattern'}"
    article = "an" if kind[0] in "eX" else "a"
    return f"{article} {kind} ({', '.join([*_beam(pattern, keys), _extent(curves)])})"


def _peak_shape(pattern: PatternSummary, keys: _InstrumentKeys, cite: Citations) -> str | None:
    profile = keys.get("profile")
    if pattern.function or not isinstance(profile, dict):
        return None
    if "slowing0" in profile or profile.get("kind") == "ikeda-carpenter":
        return f"pseudo-Voigts convolved with a moderator's pulse {cite(papers.IKEDA_CARPENTER)}"
    if pattern.axis == "tof" or "alpha1" in profile:
        return f"pseudo-Voigts convolved with back-to-back exponentials {cite(papers.VON_DREELE)}"
    is_tchz = profile.get("kind") == "tchz" and pattern.axis != "energy"
    shape = f"Thompson–Cox–Hastings pseudo-Voigts {cite(papers.THOMPSON)}" if is_tchz else "pseudo-Voigts"
    asymmetries = []
    if keys.get("asymmetry"):
        asymmetries.append(f"the asymmetry of axial divergence {cite(papers.FINGER)}")
    if any(keys.get(f"skew{term}") for term in range(1, 5)):
        asymmetries.append(f"an empirical asymmetry {cite(papers.BERAR_BALDINOZZI)}")
    return f"{shape} with {listed(asymmetries)}" if asymmetries else shape


def _described_patterns(run: RunRecord, is_series: bool) -> list[tuple[PatternSummary, _InstrumentKeys, Curves]]:
    fitted = [
        (pattern, run.result.curves[name])
        for name, pattern in run.summary.patterns.items()
        if isinstance(pattern, PatternSummary) and name in run.result.curves
    ]
    shown = fitted[: 1 if is_series else _MOST_PATTERNS]
    return [(pattern, _instrument_keys(run, pattern), curves) for pattern, curves in shown]


def pattern_sentences(run: RunRecord, is_series: bool, cite: Citations) -> Iterator[str]:
    patterns = _described_patterns(run, is_series)
    if not patterns:
        return
    data = listed([_pattern_text(*pattern) for pattern in patterns])
    count = len(run.summary.patterns)
    yield f"The data were {count} patterns, among them {data}." if count > len(patterns) else f"The data were {data}."
    shapes = dict.fromkeys(filter(None, (_peak_shape(pattern, keys, cite) for pattern, keys, _ in patterns)))
    if shapes:
        yield f"The peaks were {', or '.join(shapes)}."


def _background_parts(run: RunRecord, name: str, section: BackgroundSection) -> Iterator[str]:
    written = section.chebyshev if isinstance(section.chebyshev, list) else []
    refined = [int(term.rpartition(".c")[2]) for term in run.refined(name, r"background\.c\d+")]
    orders = [*refined, *(order for order, coefficient in enumerate(written) if coefficient != 0)]
    if orders:
        yield f"a Chebyshev polynomial of {max(orders) + 1} terms" if max(orders) else "a constant"
    if section.points:
        yield f"straight lines through {len(section.points)} points"
    if section.spline:
        knots = section.spline if isinstance(section.spline, int) else len(section.spline)
        yield f"a cubic spline of {knots} knots"
    if section.humps:
        yield "a Gaussian hump" if len(section.humps) == 1 else f"{len(section.humps)} Gaussian humps"
    if section.curves:
        yield "a scaled curve" if len(section.curves) == 1 else f"{len(section.curves)} scaled curves"


def correction_sentences(run: RunRecord, cite: Citations) -> Iterator[str]:
    """The background, and the corrections for the sample."""
    backgrounds = []
    corrections = []
    for name, section in run.model.patterns.items():
        backgrounds.append(" plus ".join(_background_parts(run, name, section.background)))
        instrument = section.instrument
        if instrument.absorption or run.refined(name, "absorption"):
            corrections.append("absorption")
        if instrument.transparency or run.refined(name, "transparency"):
            corrections.append("transparency")
        if instrument.roughness_a is not None or instrument.roughness_b or run.refined(name, "roughness_[ab]"):
            corrections.append(f"surface roughness {cite(papers.SUORTTI)}")
    if distinct := list(dict.fromkeys(filter(None, backgrounds))):
        yield f"The background was {', or '.join(distinct)}."
    if corrections:
        yield f"The pattern was corrected for {listed(list(dict.fromkeys(corrections)))}."
