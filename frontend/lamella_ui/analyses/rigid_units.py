"""The rigid unit modes of a framework."""

from collections.abc import Mapping
from typing import Any

from lamella_ui.charts.sketch import bars
from lamella_ui.components.phases import Table


def rigid_verdict(summary: Mapping[str, Any]) -> str:
    found, irreps = summary["rigid_units"], summary["best"]["irreps"]
    if not irreps:
        return f"Apart from translations, every mode of this cell splits the atoms by more than {found['tolerance']:g}."
    return (
        f"Apart from translations, the rigid modes are {', '.join(irreps)}. They give {len(found['subgroups'])} groups."
    )


def rigid_units_context(summary: Mapping[str, Any]) -> dict[str, Any]:
    found = summary["rigid_units"]
    modes = [(f"{at}. {one['irrep']}", one["splitting"]) for at, one in enumerate(found["modes"], 1)]
    rows = [
        [
            f"{one['space_group']} ({one['number']})",
            " ".join(irrep + direction for irrep, direction in one["directions"].items()) or "None",
            one["basis"],
            one["origin"],
        ]
        for one in found["subgroups"]
    ]
    return {
        "warnings": summary["warnings"],
        "verdict": rigid_verdict(summary),
        "plot": bars("The splitting of each mode", modes, "{:.3f}"),
        "systems": Table("Space groups", ["Group", "Order parameters", "Basis", "Origin"], rows, unfolded=True),
    }
