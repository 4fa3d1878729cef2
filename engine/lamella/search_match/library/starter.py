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


def _cif(head: str, sites: str) -> tuple[str, bytes]:
    name, symbol, lengths, source = (part.strip() for part in head.split("|"))
    group, stem = SpaceGroup.from_symbol(symbol), name.lower().replace(" ", "-")
    cell = cell_of(Lattice.of(group).metric(Dual(np.array(lengths.split(), dtype=float)))).value
    rows = [
        [f"{element}{number}", element, *(f"{float(Fraction(one)):.6g}" for one in numbers), "?"][: len(_SITE_TAGS)]
        for number, (element, *numbers) in enumerate(map(str.split, sites.split(";")), 1)
    ]
    lines = [
        f"data_{stem}",
        f"_chemical_name_{'common' if name in _SYNTHETIC else 'mineral'} {quoted(name)}",
        f"_publ_section_references\n;\n{source}\n;",
        *(f"_cell_{'length' if at < 3 else 'angle'}_{key} {cell[at]:.8g}" for at, key in enumerate(NAMES)),
        *loop(["_space_group_symop_operation_xyz"], ([one] for one in group.operators)),
        *loop([f"_atom_site_{tag}" for tag in _SITE_TAGS], rows),
    ]
    return f"{stem}.cif", ("\n".join(lines) + "\n").encode()


def starter_cifs() -> dict[str, bytes]:
    text = (resources.files("lamella.search_match.library") / "starter.txt").read_text(encoding="utf-8")
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    return dict(map(_cif, lines[::2], lines[1::2]))
