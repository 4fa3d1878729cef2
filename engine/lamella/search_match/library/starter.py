"""The library that comes with Lamella: a table of published structures, written out as CIFs."""

from fractions import Fraction
from importlib import resources

import numpy as np

from lamella.crystallography.cell import NAMES, Lattice, cell_of
from lamella.crystallography.symmetry import SpaceGroup
from lamella.formats.cif.writer import loop, quoted
from lamella.numerics.dual import Dual

_SYNTHETIC = ("Lanthanum hexaboride",)
_SITE_TAGS = ("label", "type_symbol", "fract_x", "fract_y", "fract_z", "B_iso_or_equiv")


def _site_row(number: int, text: str) -> list[str]:
    """From an element, its coordinates, and perhaps its B. A number may be a fraction such as 1/3."""
    element, *numbers = text.split()
    row = [f"{element}{number}", element, *(f"{float(Fraction(value)):.6g}" for value in numbers)]
    if len(row) < len(_SITE_TAGS):
        row.append("?")
    return row


def _cell_lines(group: SpaceGroup, free_values: str) -> list[str]:
    metric = Lattice.of(group).metric(Dual(np.array(free_values.split(), dtype=float)))
    kinds = ["length"] * 3 + ["angle"] * 3
    cell = zip(kinds, NAMES, cell_of(metric).value, strict=True)
    return [f"_cell_{kind}_{name} {value:.8g}" for kind, name, value in cell]


def _cif(heading: str, sites: str) -> tuple[str, bytes]:
    """From the two lines that a structure has in the table."""
    name, symbol, cell, source = (part.strip() for part in heading.split("|"))
    group = SpaceGroup.from_symbol(symbol)
    stem = name.lower().replace(" ", "-")
    name_tag = "_chemical_name_common" if name in _SYNTHETIC else "_chemical_name_mineral"
    site_rows = [_site_row(number, site) for number, site in enumerate(sites.split(";"), 1)]
    lines = [
        f"data_{stem}",
        f"{name_tag} {quoted(name)}",
        f"_publ_section_references\n;\n{source}\n;",
        *_cell_lines(group, cell),
        *loop(["_space_group_symop_operation_xyz"], ([operator] for operator in group.operators)),
        *loop([f"_atom_site_{tag}" for tag in _SITE_TAGS], site_rows),
    ]
    return f"{stem}.cif", ("\n".join(lines) + "\n").encode()


def starter_cifs() -> dict[str, bytes]:
    text = (resources.files("lamella.search_match.library") / "starter.txt").read_text(encoding="utf-8")
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    return dict(_cif(heading, sites) for heading, sites in zip(lines[::2], lines[1::2], strict=True))
