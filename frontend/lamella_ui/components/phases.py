"""What a result says of each phase, as tables and drawings for a template."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from django.utils.html import json_script

from lamella.results.scenes import SCENES_FILE
from lamella_ui.charts.direction_surface import radius_along, surface_svg
from lamella_ui.components.formatting import MISSING, estimate, fixed, with_esd
from lamella_ui.components.modes import mode_tables, modes_view

Entries = Mapping[str, Any]

LONGEST_OPEN_TABLE = 12
_CELL = {
    "a": "a (Å)",
    "b": "b (Å)",
    "c": "c (Å)",
    "alpha": "α (°)",
    "beta": "β (°)",
    "gamma": "γ (°)",
    "volume": "Volume (Å³)",
}
_SITE = {"x": "x", "y": "y", "z": "z", "occupancy": "Occupancy", "b": "B (Å²)"}
_TENSOR = {"u11": "U₁₁", "u22": "U₂₂", "u33": "U₃₃", "u23": "U₂₃", "u13": "U₁₃", "u12": "U₁₂"}
_MEANS = {
    "volume_weighted_size": "Volume-weighted size (Å)",
    "area_weighted_size": "Area-weighted size (Å)",
    "strain_breadth": "Strain, integral breadth of Δd/d",
}
_SURFACES = {
    # The title, what the radius means, its factor and its unit.
    "size": ("Crystallite shape", "Volume-weighted column length", 1, "Å"),
    "strain": ("Strain surface", "Integral breadth of Δd/d", 100, "%"),
}


@dataclass(frozen=True)
class Table:
    """The first column names the row, and the others hold numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    folded: bool = False
    unfolded: bool = False
    """With neither, it is open if it is short."""

    @property
    def open(self) -> bool:
        return self.unfolded or (not self.folded and len(self.rows) <= LONGEST_OPEN_TABLE)


def phase_view(phase: Entries, patterns: Entries) -> dict[str, Any]:
    """`patterns` are the summary's entries for the patterns that the phase was fitted to."""
    micro, lattice = phase.get("microstructure", {}), phase.get("particle", phase).get("cell", {})
    cell = [(label, estimate(lattice[key])) for key, label in _CELL.items() if key in lattice]
    facts = [(label, estimate(micro[key])) for key, label in _MEANS.items() if key in micro]
    if "mean_height" in phase:
        cell.append(("Mean layer height (Å)", estimate(phase["mean_height"])))
    if phase.get("density") is not None and "stretch" not in phase.get("particle", {}):
        cell.append(("Density (g/cm³)", fixed(phase["density"], 3)))
    if phase.get("magnetic", {}).get("bns"):
        facts.append(("Magnetic group, BNS", phase["magnetic"]["bns"]))
    weight = phase["weight_percent"]
    return {
        "name": phase["name"],
        "kind": phase["kind"],
        "formula": phase["formula"],
        "space_group": phase.get("space_group"),
        "weight": MISSING if weight is None else with_esd(weight, phase.get("weight_percent_esd")),
        "facts": cell + _particle(phase.get("particle")) + _faults(phase.get("faults")) + facts,
        "r_bragg": [
            (name, fixed(pattern["r_bragg"][phase["name"]]))
            for name, pattern in patterns.items()
            if phase["name"] in pattern.get("r_bragg", {})
        ],
        "modes": modes_view(phase["modes"]) if "modes" in phase else None,
        "surfaces": [_surface(key, radii, micro["axes"]) for key, radii in micro.get("surfaces", {}).items()],
        "tables": [table for table in _atoms(phase) if table.rows],
        "short_tables": [table for table in _modes(phase) + _bonding(phase) if table.rows],
    }


def _particle(particle: Entries | None) -> list[tuple[str, str]]:
    if particle is None:
        return []
    found = [("Atoms", f"{particle['atoms']['value']:,.0f}")]
    if "shape" in particle:
        sizes = dict.fromkeys(map(estimate, particle["sizes"]))
        found.append((f"Size of the {particle['shape']} (Å)", " × ".join(sizes)))
    return found + [(f"B of {element} (Å²)", estimate(one)) for element, one in particle["b_of"].items()]


def _faults(faults: Entries | None) -> list[tuple[str, str]]:
    if faults is None:
        return []

    def length(one: Entries) -> str:
        layers, angstroms = (
            estimate(part) if part["esd"] else f"{part['value']:.5g}" for part in (one["layers"], one["angstroms"])
        )
        return f"{layers} layers, {angstroms} Å"

    spacing, height = faults["spacing"], faults["stack_height"]
    found = [("Mean distance between faults", length(spacing) if spacing else "No faults")]
    if height:
        found.append(("Mean stack height" + ("" if height["layers"]["esd"] else ", assumed"), length(height)))
    return found


def scene_views(extras: Mapping[str, bytes]) -> list[dict[str, Any]]:
    """The drawings of each phase that has some, from a result's further files."""
    return [
        {"phase": name, **{kind: json_script(scene) for kind, scene in scenes.items()}}
        for name, scenes in json.loads(extras.get(SCENES_FILE, b"{}")).items()
        if scenes
    ]


def _atoms(phase: Entries) -> list[Table]:
    atoms = phase.get("atoms", {})
    sites = [
        [label, atom["type"], str(atom["multiplicity"]), *(estimate(atom[key]) for key in _SITE)]
        for label, atom in atoms.items()
    ]
    tensors = [[label, *(estimate(atom[key]) for key in _TENSOR)] for label, atom in atoms.items() if "u11" in atom]
    moments = [
        [name, *(estimate(one[key]) for key in ("x", "y", "z", "moment"))]
        for name, one in phase.get("magnetic", {}).get("moments", {}).items()
    ]
    return [
        Table("Moments", ["Atom", "Along a (µB)", "Along b (µB)", "Along c (µB)", "Size (µB)"], moments),
        Table("Atoms", ["Label", "Type", "Multiplicity", *_SITE.values()], sites),
        Table("Anisotropic displacements", ["Label", *(f"{u} (Å²)" for u in _TENSOR.values())], tensors, folded=True),
    ]


def _modes(phase: Entries) -> list[Table]:
    return [Table(*parts) for parts in mode_tables(phase["modes"])] if "modes" in phase else []


def _bonding(phase: Entries) -> list[Table]:
    def measured(key: str) -> list[list[str]]:
        return [["\N{EN DASH}".join(one["atoms"]), str(one["count"]), estimate(one)] for one in phase.get(key, [])]

    sums = [
        [label, MISSING if one["valence"] is None else str(one["valence"]), estimate(one)]
        for label, one in phase.get("bond_valence_sums", {}).items()
    ]
    layers = [[name, estimate(one)] for name, one in phase.get("layer_fractions", {}).items()]
    return [
        Table("Layer fractions", ["Layer", "Fraction"], layers),
        Table("Distances", ["Atoms", "Count", "Distance (Å)"], measured("distances")),
        Table("Angles", ["Atoms", "Count", "Angle (°)"], measured("angles")),
        Table("Bond-valence sums", ["Atom", "Valence", "Sum"], sums),
    ]


def _surface(key: str, radii: list[list[float]], axes: list[list[float]]) -> dict[str, Any]:
    title, meaning, factor, unit = _SURFACES[key]
    grid = np.array(radii) * factor

    def rounded(value: float) -> str:
        return np.format_float_positional(value, precision=3, fractional=False, trim="-") + f"\N{NO-BREAK SPACE}{unit}"

    along = [(name, rounded(radius_along(grid, np.array(axis)))) for name, axis in zip("abc", axes, strict=True)]
    return {
        "title": title,
        "svg": surface_svg(radii, axes, title),
        "meaning": meaning,
        "least": rounded(grid.min()),
        "most": rounded(grid.max()),
        "along": along,
    }
