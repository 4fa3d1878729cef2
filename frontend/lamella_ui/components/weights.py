"""What a result says of the sample's weights beyond each phase's share, on a page and in the terminal."""

from collections.abc import Callable, Iterator

from django.utils.safestring import SafeString

from lamella.results.summary import FitSummary, PhaseSummary
from lamella.results.weights.summary import BulkChemistry, StandardWeights
from lamella_ui.components.formatting import MISSING, estimate, fixed
from lamella_ui.components.formulas import with_subscripts
from lamella_ui.components.phases import weight_text
from lamella_ui.rendering import NO_HTML, render


def limit_text(limit: float) -> str:
    return f"{float(f'{limit:.2g}'):g}"


def _standard_text(standard: StandardWeights) -> str:
    if standard.k_factor is None or standard.mass_attenuation is None:
        return f"By the internal standard {standard.phase}"
    attenuation = estimate(standard.mass_attenuation)
    return f"By the external standard, with K = {estimate(standard.k_factor)} and µ/ρ = {attenuation} cm²/g"


_COLUMNS: dict[str, Callable[[PhaseSummary], str | None]] = {
    "% of the sample": lambda phase: estimate(phase.absolute_weight_percent) if phase.absolute_weight_percent else None,
    "Detection limit %": lambda phase: limit_text(phase.detection_limit) if phase.detection_limit else None,
    "Diameter (µm)": lambda phase: f"{phase.microabsorption.diameter:g}" if phase.microabsorption else None,
    "µ (cm⁻¹)": lambda phase: fixed(phase.microabsorption.attenuation, 0) if phase.microabsorption else None,
    "Brindley's τ": lambda phase: fixed(phase.microabsorption.factor, 3) if phase.microabsorption else None,
    "Calibrated mass": lambda phase: estimate(phase.calibrated_mass) if phase.calibrated_mass else None,
}
"""The sample's own column is the first."""


def _weight_table(summary: FitSummary) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. There are none where they would only repeat each phase's share."""
    shown = {label: cell for label, cell in _COLUMNS.items() if any(map(cell, summary.phases))}
    if not shown:
        return [], []
    standard = summary.standard
    rows = []
    for phase in summary.phases:
        name = f"{phase.name}, the standard" if standard and standard.phase == phase.name else phase.name
        rows.append([name, weight_text(phase), *(cell(phase) or MISSING for cell in shown.values())])
    if standard:
        others = [MISSING for _ in range(len(shown) - 1)]
        rows.append(["Amorphous or unknown", MISSING, estimate(standard.amorphous_percent), *others])
    return ["Phase", "% of the phases", *shown], rows


def _oxide_rows(chemistry: BulkChemistry) -> list[tuple[str, str]]:
    rows = [(oxide, estimate(percent)) for oxide, percent in chemistry.oxides.items()]
    return [*rows, ("Total", fixed(chemistry.total, 1))]


def weights_html(summary: FitSummary) -> SafeString:
    header, rows = _weight_table(summary)
    chemistry = summary.chemistry
    if not rows and chemistry is None:
        return NO_HTML
    return render(
        "lamella/results/weights.html",
        header=header,
        rows=rows,
        standard=summary.standard,
        standard_text=_standard_text(summary.standard) if summary.standard else None,
        has_limits=any(phase.detection_limit for phase in summary.phases),
        chemistry=chemistry,
        oxides=[(with_subscripts(oxide), text) for oxide, text in _oxide_rows(chemistry)] if chemistry else None,
        loss_on_ignition=estimate(chemistry.loss_on_ignition) if chemistry else None,
    )


def _phase_lines(phase: PhaseSummary) -> Iterator[str]:
    if phase.detection_limit:
        yield f"{phase.name} was not found; its detection limit is {limit_text(phase.detection_limit)} wt%"
    if correction := phase.microabsorption:
        particles = f"particles of {correction.diameter:g} µm"
        yield f"{phase.name} is corrected for the microabsorption of {particles}, by τ = {correction.factor:.3f}"


def weight_lines(summary: FitSummary) -> Iterator[str]:
    for phase in summary.phases:
        yield from _phase_lines(phase)
    if standard := summary.standard:
        yield f"{_standard_text(standard)}, the sample holds:"
        for phase in summary.phases:
            if phase.absolute_weight_percent:
                yield f"{estimate(phase.absolute_weight_percent):>10} wt%  {phase.name}"
        yield f"{estimate(standard.amorphous_percent):>10} wt%  amorphous or unknown"
        yield from standard.assumptions
    if chemistry := summary.chemistry:
        oxides = ", ".join(f"{oxide} {percent}" for oxide, percent in _oxide_rows(chemistry))
        yield f"As oxides in wt%: {oxides}; loss on ignition {estimate(chemistry.loss_on_ignition)}"
        yield from chemistry.assumptions
