"""A magnetic structure as an mCIF, in its magnetic cell."""

from collections.abc import Mapping
from typing import Any

from lamella.crystallography.cell import NAMES
from lamella.formats.cif.writer import block_name, loop, quoted


def write_magnetic(summary: Mapping[str, Any]) -> str:
    """A block for each phase with moments; empty if there is none."""
    lines = []
    for index, phase in enumerate(summary["phases"]):
        if magnetic := phase.get("magnetic"):
            structure, atoms = magnetic["structure"], magnetic["structure"]["atoms"]
            lines.append(f"data_{block_name('phase', index, phase['name'])}")
            for key, value in zip(NAMES, structure["cell"], strict=True):
                lines.append(f"_cell_{'length' if len(key) == 1 else 'angle'}_{key} {value:.8g}")
            lines += [f"_space_group_magn.number_BNS {magnetic['bns']}"] * bool(magnetic["bns"])
            for kind, operators in (("operation", structure["operators"]), ("centering", ["x,y,z,+1"])):
                tags = [f"_space_group_symop_magn_{kind}.{key}" for key in ("id", "xyz")]
                lines += loop(tags, ([str(number), text] for number, text in enumerate(operators, 1)))
            columns = ("label", "type_symbol", "fract_x", "fract_y", "fract_z", "occupancy", "B_iso_or_equiv")
            lines += loop(
                [f"_atom_site_{key}" for key in columns],
                (
                    [quoted(one["label"]), one["type"], *_numbers(*one["position"], one["occupancy"], one["b"])]
                    for one in atoms
                ),
            )
            lines += loop(
                ["_atom_site_moment.label", *(f"_atom_site_moment.crystalaxis_{axis}" for axis in "xyz")],
                ([quoted(one["label"]), *_numbers(*one["moment"])] for one in atoms if one["moment"]),
            )
            lines.append("")
    return "\n".join(lines)


def _numbers(*values: float) -> list[str]:
    return [f"{round(value, 7) + 0.0:.7f}" for value in values]
