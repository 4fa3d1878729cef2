"""ISODISTORT's TOPAS .str, in which every coordinate is a linear formula in the amplitudes."""

import re

import numpy as np

from lamella.crystallography.cell import Lattice, check_cell
from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import DEFAULT_B, Site, Structure
from lamella.crystallography.symmetry import SpaceGroup
from lamella.errors import InputError
from lamella.formats.isodistort.listing import (
    LARGEST_COEFFICIENT,
    MOST_MODES,
    Listing,
    families_of,
    is_displacive,
    modes_named,
)

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_VALUE = rf"(?P<number>[-+]?{_NUMBER})(?:`\S*|_\S*)?(?!\S)"
"""TOPAS writes a refined number as 0.1`_0.02."""
_FORMULA = r"\s*=(?P<formula>[^;]*);"
_PARAMETER = re.compile(rf"prm\s+(?P<fixed>!?)\s*(?P<name>\w+)(?:{_FORMULA}|\s+{_VALUE})")
_TERM = re.compile(
    rf"(?P<sign>[-+]?)"
    rf"(?:(?P<top>{_NUMBER})(?:/(?P<bottom>{_NUMBER}))?(?:\*(?P<multiplied>[A-Za-z]\w*))?|(?P<bare>[A-Za-z]\w*))"
    r"(?=[-+]|$)"
)
"""Such as -1/4, +0.5*a1 or a1."""
_CELL = ("a", "b", "c", "al", "be", "ga")
_LINES_PER_MODE = 10
"""A judgement: a mode needs its own line and a few for the coordinates that it moves."""
_SYMMETRY_TOLERANCE = 1e-4
"""Of a shift, in fractions of the cell for each Å. A judgement: ten times the rounding of five decimals."""


def recognises(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*prm\b[^\n']*'[^\n]*:dsp\]", text))


def read(text: str, name: str) -> Listing:
    lines = [_split_comment(line) for line in text.splitlines()]
    mode_count = sum(_is_mode(code, comment) for code, comment in lines)
    if mode_count > MOST_MODES or len(lines) // _LINES_PER_MODE > MOST_MODES:
        raise InputError(f"a file may hold {MOST_MODES:,} modes, and ten lines for each", name)
    reader = _StrReader(mode_count)
    for number, (code, comment) in enumerate(lines, 1):
        try:
            reader.read_line(code, comment)
        except ValueError as error:
            raise InputError(str(error), name, number) from error
    try:
        cell, group = _cell_and_group("\n".join(code for code, _ in lines))
    except ValueError as error:
        raise InputError(str(error), name) from error
    structure = Structure(name, cell, group, tuple(reader.sites), warnings=tuple(dict.fromkeys(reader.warnings)))
    _check_sites(structure, reader.shifts, name)
    modes = modes_named(reader.labels)
    refined = frozenset(mode.name for mode, is_refined in zip(modes, reader.refined, strict=True) if is_refined)
    shifts = np.stack(reader.shifts, axis=1)
    return Listing(structure, families_of(structure), modes, shifts, np.array(reader.amplitudes), refined)


def _split_comment(line: str) -> tuple[str, str]:
    code, _, comment = line.partition("'")
    return code.strip(), comment


def _is_mode(code: str, comment: str) -> bool:
    return code.startswith("prm") and is_displacive(comment)


class _StrReader:
    """Collects the modes and sites, line by line. Its methods raise ValueError.

    A linear formula is held as a vector: its constant, and then the factor of each amplitude.
    """

    def __init__(self, mode_count: int) -> None:
        self._size = 1 + mode_count
        self._formulas: dict[str, np.ndarray] = {}
        self.labels: list[str] = []
        self.amplitudes: list[float] = []
        self.refined: list[bool] = []
        self.sites: list[Site] = []
        """With every amplitude at zero."""
        self.shifts: list[np.ndarray] = []
        """(modes, 3) for each site."""
        self.warnings: list[str] = []

    def read_line(self, code: str, comment: str) -> None:
        parameter = _PARAMETER.match(code)
        if _is_mode(code, comment):
            self._read_mode(parameter, comment)
        elif parameter:
            if other_type := re.search(r":(mag|occ|rot)\]", comment):
                self.warnings.append(f"its modes of type {other_type[1]} are not refined")
            self._formulas[parameter["name"]] = self._value_of(parameter)
        elif re.match(r"site\s", code):
            label = code.split()[1]
            if label != "origin":
                self._read_site(label, code)

    def _read_mode(self, parameter: re.Match[str] | None, label: str) -> None:
        if parameter is None or parameter["number"] is None:
            raise ValueError("a mode's amplitude must be a plain number")
        modes_named([label])  # a bad label is refused here, where its line is known
        self.labels.append(label)
        self.amplitudes.append(float(self._value_of(parameter)[0]))
        self.refined.append(not parameter["fixed"])
        self._formulas[parameter["name"]] = self._unit_vector(len(self.labels))

    def _read_site(self, label: str, code: str) -> None:
        coordinates = np.array([self._site_key(code, axis, axis) for axis in "xyz"]).T
        symbols = re.findall(r"\socc\s+([\w+-]+)", code)
        if len(symbols) != 1:
            raise ValueError("a site needs exactly one `occ`")
        species = Species.parse(re.sub(r"([-+])(\d)$", r"\2\1", symbols[0]))  # Zn+2 is our Zn2+
        occupancy = float(self._site_key(code, r"occ\s+[\w+-]+", "occupancy")[0])
        # ISODISTORT writes beq 0.0 for the user to fill in.
        b = float(self._site_key(code, "beq", "beq")[0]) if re.search(r"\sbeq\b", code) else 0.0
        self.sites.append(Site(label, species, tuple(coordinates[0].tolist()), occupancy, b or DEFAULT_B))
        self.shifts.append(coordinates[1:])

    def _site_key(self, code: str, key: str, what: str) -> np.ndarray:
        entry = re.search(rf"\s{key}(?:{_FORMULA}|\s+(?:@\s*|!?[A-Za-z]\w*\s+)?{_VALUE})", code)
        if entry is None:
            raise ValueError(f"the site has no {what} that can be read")
        return self._value_of(entry)

    def _value_of(self, entry: re.Match[str]) -> np.ndarray:
        """The vector of an entry's formula or number."""
        formula = entry["formula"] or entry["number"] or ""
        text = "".join(formula.split())
        total = np.zeros(self._size)
        position = 0
        while True:
            term = _TERM.match(text, position)
            if term is None or float(term["bottom"] or 1) == 0:
                raise ValueError(f"{formula.strip()[:60]!r} is not a sum of numbers and multiples of parameters")
            total = total + self._term(term)
            position = term.end()
            if position == len(text):
                return total

    def _term(self, term: re.Match[str]) -> np.ndarray:
        name = term["multiplied"] or term["bare"]
        if name and name not in self._formulas:
            raise ValueError(f"the parameter {name} is not defined above as a number or a linear formula")
        factor = float(term["sign"] + (term["top"] or "1")) / float(term["bottom"] or 1)
        if abs(factor) > LARGEST_COEFFICIENT:
            raise ValueError(f"{term[0][:60]} is too large")
        return factor * (self._formulas[name] if name else self._unit_vector(0))

    def _unit_vector(self, index: int) -> np.ndarray:
        return np.eye(1, self._size, index)[0]


def _cell_and_group(code: str) -> tuple[np.ndarray, SpaceGroup]:
    cell = []
    for key in _CELL:
        entry = re.search(rf"(?m)^[ \t]*{key}[ \t]+(?:@[ \t]*|!?[A-Za-z]\w*[ \t]+)?{_VALUE}", code)
        if entry is None:
            raise ValueError(f"the cell has no `{key}` that is a plain number")
        cell.append(float(entry["number"]))
    check_cell(np.array(cell))
    entry = re.search(r'\bspace_group\s+(?:"(?P<quoted>[^"\n]*)"|(?P<bare>\S+))', code)
    if entry is None:
        raise ValueError("there is no `space_group`")
    symbol = entry["quoted"] or entry["bare"] or ""
    group = SpaceGroup.from_symbol(symbol, cell)
    if group.name.endswith(":1") and ":" not in symbol:
        raise ValueError(f"the space group has two origins: write {symbol}:1 or {symbol}:2")
    return Lattice.of(group).idealised(np.array(cell)), group


def _check_sites(structure: Structure, shifts: list[np.ndarray], name: str) -> None:
    labels = {site.label for site in structure.sites}
    if not labels or len(labels) < len(structure.sites):
        raise InputError("the file needs sites, each with a label of its own", name)
    for site, placement, shift in zip(structure.sites, structure.placements, shifts, strict=True):
        allowed_part = shift @ placement.rotations.mean(axis=0).T
        if np.abs(allowed_part - shift).max() > _SYMMETRY_TOLERANCE:
            raise InputError(f"the modes move {site.label} as its site in {structure.group.name} forbids", name)
