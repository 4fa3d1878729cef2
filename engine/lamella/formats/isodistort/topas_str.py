"""ISODISTORT's TOPAS .str, in which every coordinate is a linear formula in the amplitudes."""

import re
from dataclasses import replace

import numpy as np

from lamella.crystallography.cell import Lattice, check_cell
from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import DEFAULT_B, Site, Structure
from lamella.crystallography.symmetry import SpaceGroup
from lamella.errors import InputError
from lamella.formats.isodistort.listing import MOST_MODES, Listing, families_of, is_displacive, modes_named

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_VALUE = rf"([-+]?{_NUMBER})(?:`\S*|_\S*)?(?!\S)"
"""TOPAS writes a refined number as 0.1`_0.02."""
_PARAMETER = re.compile(rf"prm\s+(!?)\s*(\w+)(?:\s*=([^;]*);|\s+{_VALUE})")
_TERM = re.compile(rf"([-+]?)(?:({_NUMBER})(?:/({_NUMBER}))?(?:\*([A-Za-z]\w*))?|([A-Za-z]\w*))(?=[-+]|$)")
_CELL = ("a", "b", "c", "al", "be", "ga")


def recognises(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*prm\b[^\n']*'[^\n]*:dsp\]", text))


def _linear(formula: str, known: dict[str, np.ndarray], size: int) -> np.ndarray:
    """The constant, and then the factor of each amplitude."""
    text, at, total = "".join(formula.split()), 0, np.zeros(size)
    while at < len(text) or not text:
        term = _TERM.match(text, at)
        if term is None or float(term[3] or 1) == 0:
            raise ValueError(f"{formula.strip()[:60]!r} is not a sum of numbers and multiples of parameters")
        name = term[4] or term[5]
        if name and name not in known:
            raise ValueError(f"the parameter {name} is not defined above as a number or a linear formula")
        factor = float(term[1] + (term[2] or "1")) / float(term[3] or 1)
        if abs(factor) > 1e6:
            raise ValueError(f"{term[0][:60]} is too large")
        total, at = total + factor * (known[name] if name else np.eye(1, size)[0]), term.end()
    return total


def _site(code: str, known: dict[str, np.ndarray], size: int) -> tuple[Site, np.ndarray]:
    """The site at rest and its (modes, 3) shifts."""

    def field(key: str, what: str) -> np.ndarray:
        found = re.search(rf"\s{key}(?:\s*=([^;]*);|\s+(?:@\s*|!?[A-Za-z]\w*\s+)?{_VALUE})", code)
        if found is None:
            raise ValueError(f"the site has no {what} that can be read")
        return _linear(found[1] or found[2] or "", known, size)

    place = np.array([field(axis, axis) for axis in "xyz"]).T
    kinds = re.findall(r"\socc\s+([\w+-]+)", code)
    if len(kinds) != 1:
        raise ValueError("a site needs exactly one `occ`")
    species = Species.parse(re.sub(r"([-+])(\d)$", r"\2\1", kinds[0]))
    occupancy = float(field(r"occ\s+[\w+-]+", "occupancy")[0])
    # ISODISTORT writes beq 0.0 for the user to fill in.
    b = float(field("beq", "beq")[0]) if re.search(r"\sbeq\b", code) else 0.0
    return Site(code.split()[1], species, tuple(place[0].tolist()), occupancy, b or DEFAULT_B), place[1:]


def _lattice(code: str) -> tuple[np.ndarray, SpaceGroup]:
    cell = []
    for key in _CELL:
        found = re.search(rf"(?m)^[ \t]*{key}[ \t]+(?:@[ \t]*|!?[A-Za-z]\w*[ \t]+)?{_VALUE}", code)
        if found is None:
            raise ValueError(f"the cell has no `{key}` that is a plain number")
        cell.append(float(found[1]))
    check_cell(np.array(cell))
    found = re.search(r'\bspace_group\s+(?:"([^"\n]*)"|(\S+))', code)
    if found is None:
        raise ValueError("there is no `space_group`")
    symbol = found[1] or found[2] or ""
    group = SpaceGroup.from_symbol(symbol, cell)
    if group.name.endswith(":1") and ":" not in symbol:
        raise ValueError(f"the space group has two origins: write {symbol}:1 or {symbol}:2")
    return Lattice.of(group).idealised(np.array(cell)), group


def read(text: str, name: str) -> Listing:
    lines = [(code.strip(), comment) for code, _, comment in (line.partition("'") for line in text.splitlines())]
    size = 1 + sum(code.startswith("prm") and is_displacive(comment) for code, comment in lines)
    if max(size - 1, len(lines) // 10) > MOST_MODES:
        raise InputError(f"a file may hold {MOST_MODES:,} modes, and ten lines for each", name)
    known: dict[str, np.ndarray] = {}
    labels, amplitudes, marks, sites, shifts, warnings = list[str](), [], [], [], [], []
    for number, (code, comment) in enumerate(lines, 1):
        try:
            found = _PARAMETER.match(code)
            if code.startswith("prm") and is_displacive(comment):
                if found is None or found[4] is None:
                    raise ValueError("a mode's amplitude must be a plain number")
                modes_named([comment])
                labels.append(comment)
                amplitudes.append(float(_linear(found[4], known, size)[0]))
                marks.append(not found[1])
                known[found[2]] = np.eye(1, size, len(labels))[0]
            elif found:
                if other := re.search(r":(mag|occ|rot)\]", comment):
                    warnings.append(f"its modes of type {other[1]} are not refined")
                known[found[2]] = _linear(found[3] or found[4] or "", known, size)
            elif re.match(r"site\s", code) and code.split()[1] != "origin":
                site, shift = _site(code, known, size)
                sites.append(site)
                shifts.append(shift)
        except ValueError as error:
            raise InputError(str(error), name, number) from error
    try:
        structure = Structure(name, *_lattice("\n".join(code for code, _ in lines)), tuple(sites))
    except ValueError as error:
        raise InputError(str(error), name) from error
    if not sites or len({site.label for site in sites}) < len(sites):
        raise InputError("the file needs sites, each with a label of its own", name)
    for site, placement, shift in zip(sites, structure.placements, shifts, strict=True):
        if np.abs(shift @ placement.rotations.mean(axis=0).T - shift).max() > 1e-4:
            raise InputError(f"the modes move {site.label} as its site in {structure.group.name} forbids", name)
    modes = modes_named(labels)
    refined = frozenset(mode.name for mode, mark in zip(modes, marks, strict=True) if mark)
    structure = replace(structure, warnings=tuple(dict.fromkeys(warnings)))
    return Listing(structure, families_of(structure), modes, np.stack(shifts, axis=1), np.array(amplitudes), refined)
