"""The tables on the card of a phase."""

from collections.abc import Mapping, Sequence

from lamella.crystallography.description import BondGeometry, ValenceSum
from lamella.numerics.estimate import Estimate
from lamella.phases.crystal.magnetism.description import MomentDescription, WaveDescription
from lamella.phases.description import AtomDescription
from lamella.phases.stack.description import GeneratedStacks, Rate
from lamella.results.summary import PhaseSummary
from lamella_ui.components.formatting import MISSING, estimate, fixed, is_refined
from lamella_ui.components.modes import mode_tables
from lamella_ui.components.tables import ResultTable

_WAVE_HEADINGS = {
    "size": "Size (µB)",
    "minor": "Second half-axis (µB)",
    "half_angle": "Half angle (°)",
    "theta": "Axis θ (°)",
    "phi": "Axis φ (°)",
    "phase": "Phase (turns)",
    **{f"{part}.{key}": f"{part} along {axis} (µB)" for part in ("cos", "sin") for key, axis in ("xa", "yb", "zc")},
}


def _moments_table(moments: Mapping[str, MomentDescription]) -> ResultTable:
    rows = [[name, *map(estimate, (atom.x, atom.y, atom.z, atom.moment))] for name, atom in moments.items()]
    return ResultTable("Moments", ["Atom", "Along a (µB)", "Along b (µB)", "Along c (µB)", "Size (µB)"], rows)


def _wave_table(name: str, wave: WaveDescription) -> ResultTable:
    keys = [key for key in _WAVE_HEADINGS if any(key in atom.terms for atom in wave.moments.values())]
    rows = []
    for label, atom in wave.moments.items():
        terms = [estimate(atom.terms[key]) if key in atom.terms else MISSING for key in keys]
        rows.append([label, atom.shape, *terms, estimate(atom.moment)])
    headings = ["Atom", "Shape", *(_WAVE_HEADINGS[key] for key in keys), "Whole moment, r.m.s. (µB)"]
    return ResultTable(f"Wave {name}, k = ({', '.join(map(estimate, wave.k))})", headings, rows)


def _atoms_table(atoms: Mapping[str, AtomDescription]) -> ResultTable:
    rows = []
    for label, atom in atoms.items():
        numbers = (atom.x, atom.y, atom.z, atom.occupancy, atom.b)
        rows.append([label, atom.type, str(atom.multiplicity), *map(estimate, numbers)])
    return ResultTable("Atoms", ["Label", "Type", "Multiplicity", "x", "y", "z", "Occupancy", "B (Å²)"], rows)


def _displacements_table(atoms: Mapping[str, AtomDescription]) -> ResultTable:
    rows = []
    for label, atom in atoms.items():
        if atom.u11 is not None:
            tensor = (atom.u11, atom.u22, atom.u33, atom.u23, atom.u13, atom.u12)
            rows.append([label, *(estimate(u) for u in tensor if u is not None)])
    header = ["Label", *(f"U{indices} (Å²)" for indices in ("₁₁", "₂₂", "₃₃", "₂₃", "₁₃", "₁₂"))]
    return ResultTable("Anisotropic displacements", header, rows, folded=True)


def wide_tables(phase: PhaseSummary) -> list[ResultTable]:
    """Those that take the width of the card."""
    tables = []
    if phase.magnetic:
        tables.append(_moments_table(phase.magnetic.moments))
        tables += [_wave_table(name, wave) for name, wave in (phase.magnetic.waves or {}).items()]
    if phase.atoms:
        tables += [_atoms_table(phase.atoms), _displacements_table(phase.atoms)]
    return [table for table in tables if table.rows]


def _rate_row(name: str, rate: Rate, count: str = "") -> list[str]:
    return [name, f"{rate.asked:.5g}", f"{rate.generated:.5g}", count]


def generated_table(stacks: GeneratedStacks) -> ResultTable:
    rows = [_rate_row(name, rate) for name, rate in stacks.parameters.items()]
    rows.append(_rate_row("Faults per layer", stacks.fault_rate))
    rows += [_rate_row(name, rate, str(rate.count)) for name, rate in stacks.transitions.items()]
    title = f"Rates in the {stacks.structures} stacks of {stacks.layers} layers"
    return ResultTable(title, ["Rate", "Asked", "Generated", "Count"], rows)


def _geometry_text(quantity: Estimate, decimals: int) -> str:
    """One that the fit did not measure gets few digits, as many would suggest that it did."""
    return estimate(quantity) if is_refined(quantity) else fixed(quantity.value, decimals)


def _geometry_rows(bonds: Sequence[BondGeometry] | None, decimals: int) -> list[list[str]]:
    return [["\N{EN DASH}".join(bond.atoms), str(bond.count), _geometry_text(bond, decimals)] for bond in bonds or ()]


def _valence_row(label: str, total: ValenceSum) -> list[str]:
    return [label, MISSING if total.valence is None else str(total.valence), _geometry_text(total, 2)]


def narrow_tables(phase: PhaseSummary) -> list[ResultTable]:
    """Those that stand side by side."""
    layers = [[name, estimate(fraction)] for name, fraction in (phase.layer_fractions or {}).items()]
    valences = [_valence_row(label, total) for label, total in (phase.bond_valence_sums or {}).items()]
    tables = mode_tables(phase.modes) if phase.modes else []
    tables += [
        ResultTable("Layer fractions", ["Layer", "Fraction"], layers),
        ResultTable("Distances", ["Atoms", "Count", "Distance (Å)"], _geometry_rows(phase.distances, 3)),
        ResultTable("Angles", ["Atoms", "Count", "Angle (°)"], _geometry_rows(phase.angles, 1)),
        ResultTable("Bond-valence sums", ["Atom", "Valence", "Sum"], valences),
    ]
    return [table for table in tables if table.rows]
