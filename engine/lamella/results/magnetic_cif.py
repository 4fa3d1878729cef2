"""A magnetic structure as an mCIF, in its magnetic cell."""

from collections.abc import Sequence

from lamella.crystallography.cell import NAMES
from lamella.formats.cif.writer import block_name, loop, quoted
from lamella.phases.crystal.magnetism.description import MagneticDescription
from lamella.results.cif import ATOM_TAGS, cell_tag
from lamella.results.summary import Summary

_MOMENT_TAGS = ["_atom_site_moment.label", *(f"_atom_site_moment.crystalaxis_{axis}" for axis in "xyz")]


def write_magnetic(summary: Summary) -> str:
    """A block for each phase with moments; empty if there is none."""
    lines = []
    for index, phase in enumerate(summary.phases):
        if phase.magnetic is not None:
            lines += [f"data_{block_name('phase', index, phase.name)}", *_block(phase.magnetic), ""]
    return "\n".join(lines)


def _block(magnetic: MagneticDescription) -> list[str]:
    structure = magnetic.structure
    lines = [f"{cell_tag(name)} {value:.8g}" for name, value in zip(NAMES, structure.cell, strict=True)]
    if magnetic.bns:
        lines.append(f"_space_group_magn.number_BNS {magnetic.bns}")
    lines += _operator_loop("operation", structure.operators)
    lines += _operator_loop("centering", ["x,y,z,+1"])
    sites = [
        [quoted(atom.label), atom.type, *_numbers(*atom.position, atom.occupancy, atom.b)] for atom in structure.atoms
    ]
    moments = [[quoted(atom.label), *_numbers(*atom.moment)] for atom in structure.atoms if atom.moment]
    return [*lines, *loop(ATOM_TAGS, sites), *loop(_MOMENT_TAGS, moments)]


def _operator_loop(kind: str, operators: Sequence[str]) -> list[str]:
    tags = [f"_space_group_symop_magn_{kind}.{key}" for key in ("id", "xyz")]
    return loop(tags, ([str(number), text] for number, text in enumerate(operators, 1)))


def _numbers(*values: float) -> list[str]:
    return [f"{round(value, 7) + 0.0:.7f}" for value in values]
