"""The card of each phase on a result page: its facts, drawings and tables."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.html import format_html, json_script
from django.utils.safestring import SafeString

from lamella.numerics.estimate import Estimate
from lamella.phases.description import Microstructure
from lamella.phases.distorted.description import ModesDescription
from lamella.phases.particle.description import ParticleDescription
from lamella.phases.stack.description import FaultStatistics, StackLength
from lamella.results.quantities import weight_of
from lamella.results.result import Result
from lamella.results.scenes import SCENES_FILE
from lamella.results.summary import FitSummary, PatternSummary, PhaseSummary, Summary
from lamella_ui.charts.direction_surface import radius_along, surface_svg
from lamella_ui.components.formatting import MISSING, estimate, fixed, is_refined
from lamella_ui.components.modes import amplitude_text, mode_bars
from lamella_ui.components.names import phase_formula
from lamella_ui.components.phase_tables import generated_table, narrow_tables, wide_tables
from lamella_ui.rendering import joined, render

CELL_LABELS = {
    "a": "a (Å)",
    "b": "b (Å)",
    "c": "c (Å)",
    "alpha": "α (°)",
    "beta": "β (°)",
    "gamma": "γ (°)",
    "volume": "Volume (Å³)",
}


@dataclass(frozen=True)
class _Fact:
    label: str
    value: str
    tooltip: str = ""


@dataclass(frozen=True)
class _SurfaceQuantity:
    title: str
    meaning: str
    """Of the radius."""
    factor: float
    """From the stored radius to `unit`."""
    unit: str

    def text(self, radius: float) -> str:
        digits = np.format_float_positional(radius, precision=3, fractional=False, trim="-")
        return f"{digits}\N{NO-BREAK SPACE}{self.unit}"


_SURFACE_QUANTITIES = {
    "size": _SurfaceQuantity("Crystallite shape", "Volume-weighted column length", 1, "Å"),
    "strain": _SurfaceQuantity("Strain surface", "Integral breadth of Δd/d", 100, "%"),
}


@dataclass(frozen=True)
class _SurfaceFigure:
    title: str
    meaning: str
    svg: SafeString
    least: str
    most: str
    along: Sequence[tuple[str, str]]
    """The radius along a, b and c."""


def weight_text(phase: PhaseSummary) -> str:
    weight = weight_of(phase)
    return MISSING if weight is None else estimate(weight)


def scene_scripts(result: Result) -> dict[str, dict[str, SafeString]]:
    """By phase, the data of its `structure` and its `stack` as viewer.js reads them."""
    stored = json.loads(result.extras.get(SCENES_FILE, b"{}"))
    return {phase: {kind: json_script(scene) for kind, scene in scenes.items()} for phase, scenes in stored.items()}


def _lattice_facts(phase: PhaseSummary) -> Iterator[_Fact]:
    if phase.space_group:
        yield _Fact("Space group", phase.space_group)
    cell = phase.particle.cell if phase.particle else phase.cell
    for key, label in CELL_LABELS.items():
        if cell and key in cell:
            yield _Fact(label, estimate(cell[key]))
    if phase.mean_height:
        yield _Fact("Mean layer height (Å)", estimate(phase.mean_height))
    is_list_of_atoms = phase.particle is not None and phase.particle.stretch is not None
    if phase.density is not None and not is_list_of_atoms:
        yield _Fact("Density (g/cm³)", fixed(phase.density, 3))


def _particle_facts(particle: ParticleDescription) -> Iterator[_Fact]:
    yield _Fact("Atoms", f"{particle.atoms.value:,.0f}")
    if particle.shape is not None:
        distinct_sizes = dict.fromkeys(map(estimate, particle.sizes or ()))
        yield _Fact(f"Size of the {particle.shape} (Å)", " × ".join(distinct_sizes))
    for element, b in particle.b_of.items():
        yield _Fact(f"B of {element} (Å²)", estimate(b))


def _length_text(length: StackLength) -> str:
    def text(quantity: Estimate) -> str:
        return estimate(quantity) if is_refined(quantity) else f"{quantity.value:.5g}"

    if length.layers.undetermined:
        return text(length.layers)
    return f"{text(length.layers)} layers, {text(length.angstroms)} Å"


def _fault_facts(faults: FaultStatistics) -> Iterator[_Fact]:
    yield _Fact("Mean distance between faults", _length_text(faults.spacing) if faults.spacing else "No faults")
    if faults.stack_height:
        label = "Mean stack height" if is_refined(faults.stack_height.layers) else "Mean stack height, assumed"
        yield _Fact(label, _length_text(faults.stack_height))


def _microstructure_facts(microstructure: Microstructure) -> list[_Fact]:
    means = {
        "Volume-weighted size (Å)": microstructure.volume_weighted_size,
        "Area-weighted size (Å)": microstructure.area_weighted_size,
        "Strain, integral breadth of Δd/d": microstructure.strain_breadth,
    }
    return [_Fact(label, estimate(mean)) for label, mean in means.items() if mean]


def _mode_facts(modes: ModesDescription) -> Iterator[_Fact]:
    if modes.parent:
        yield _Fact("Parent", modes.parent)
        yield _Fact("Basis", modes.basis or "")
        yield _Fact("Origin", modes.origin or "")
    if modes.true_group:
        group = modes.true_group
        setting = f"Basis {group.basis}, origin {group.origin}"
        yield _Fact(f"Symmetry within {group.tolerance} Å", group.space_group, tooltip=setting)
    yield _Fact("Total amplitude (Å)", amplitude_text(modes.total))


def _r_bragg_facts(phase: str, patterns: Mapping[str, PatternSummary]) -> Iterator[_Fact]:
    for name, pattern in patterns.items():
        if phase in pattern.r_bragg:
            which = f", {name}" if len(patterns) > 1 else ""
            yield _Fact(format_html("R<sub>Bragg</sub> %{}", which), fixed(pattern.r_bragg[phase]))


def _facts(phase: PhaseSummary, summary: Summary) -> Iterator[_Fact]:
    yield from _lattice_facts(phase)
    if phase.particle:
        yield from _particle_facts(phase.particle)
    if phase.faults:
        yield from _fault_facts(phase.faults)
    if phase.microstructure:
        yield from _microstructure_facts(phase.microstructure)
    if phase.magnetic and phase.magnetic.bns:
        yield _Fact("Magnetic group, BNS", phase.magnetic.bns)
    if phase.modes:
        yield from _mode_facts(phase.modes)
    if isinstance(summary, FitSummary) and len(summary.phases) > 1:
        yield _Fact("Weight %", weight_text(phase))
    if isinstance(summary, FitSummary):
        yield from _r_bragg_facts(phase.name, summary.patterns)


def _surface_figures(microstructure: Microstructure | None) -> Iterator[_SurfaceFigure]:
    if microstructure is None or microstructure.surfaces is None or microstructure.axes is None:
        return
    for key, radii in microstructure.surfaces.items():
        quantity = _SURFACE_QUANTITIES[key]
        grid = np.array(radii) * quantity.factor
        along = [quantity.text(radius_along(grid, np.array(axis))) for axis in microstructure.axes]
        yield _SurfaceFigure(
            title=quantity.title,
            meaning=quantity.meaning,
            svg=surface_svg(radii, microstructure.axes, quantity.title),
            least=quantity.text(grid.min()),
            most=quantity.text(grid.max()),
            along=list(zip("abc", along, strict=True)),
        )


def _phase_card(phase: PhaseSummary, summary: Summary, scenes: Mapping[str, SafeString] | None) -> SafeString:
    tables = wide_tables(phase)
    if phase.generated and isinstance(summary, FitSummary):
        tables.append(generated_table(phase.generated))
    bars = None
    if phase.modes and phase.modes.irreps:
        bars = mode_bars({name: irrep.sites for name, irrep in phase.modes.irreps.items()})
    return render(
        "lamella/results/phase.html",
        name=phase.name,
        kind=phase.kind,
        formula=phase_formula(phase),
        facts=list(_facts(phase, summary)),
        scenes=scenes,
        mode_bars=bars,
        surfaces=list(_surface_figures(phase.microstructure)),
        tables=tables,
        short_tables=narrow_tables(phase),
        has_held_bonds=isinstance(summary, FitSummary) and not all(map(is_refined, phase.distances or ())),
    )


def phase_cards(result: Result, summary: Summary) -> SafeString:
    scenes = scene_scripts(result)
    return joined(_phase_card(phase, summary, scenes.get(phase.name)) for phase in summary.phases)
