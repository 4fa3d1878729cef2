"""Atoms in Cartesian coordinates: a count, a title, and then an element and x, y, z in Å on each line."""

import re
from dataclasses import dataclass
from functools import cache

import gemmi
import numpy as np

from lamella.crystallography.scattering import Species
from lamella.formats.cif.elements import species_of
from lamella.formats.fields import numbers
from lamella.formats.source import Source
from lamella.formats.text import quote

MAX_ATOMS = 5_000_000
"""A judgement: about as many lines as the largest file that we accept can hold."""
_HEAVIEST_ELEMENT = 118
"""Oganesson."""
_MOST_GUESSES = 8
"""Those that a warning lists. A judgement of what can be read."""


@dataclass(frozen=True, eq=False)
class Cluster:
    species: tuple[Species, ...]
    """Of each atom."""
    positions: np.ndarray
    """(atoms, 3) in Å."""
    warnings: tuple[str, ...] = ()


@cache
def _species(word: str) -> Species | None:
    """From a symbol, a label or an atomic number."""
    if not (word.isascii() and word.isdigit()):
        return species_of(word, word, frozenset())
    if len(word) <= 3 and 1 <= int(word) <= _HEAVIEST_ELEMENT:
        return Species(gemmi.Element(int(word)).name)
    return None


def recognises(text: str) -> bool:
    lines = text.lstrip().split("\n", 3)
    if len(lines) < 3:
        return False
    count = lines[0].strip()
    first_atom = lines[2].split()
    return count.isdigit() and len(first_atom) >= 4 and first_atom[0][0].isalpha()


def read_xyz(content: bytes, name: str) -> Cluster:
    source = Source(content, name)
    lines = [line.split() for line in source.text.split("\n")]
    start = next((index for index, words in enumerate(lines) if words and not words[0].startswith("#")), 0)
    count_line = start + 1
    count = _atom_count(source, "".join(lines[start]), count_line)
    rows = [(number, words) for number, words in enumerate(lines[start + 2 :], count_line + 2) if words]
    surplus = rows[count:]
    more_atoms_follow = bool(surplus) and len(surplus[0][1]) >= 4  # a further frame would begin with its count
    if len(rows) < count or more_atoms_follow:
        raise source.error(f"the file announces {count} atoms, but {len(rows)} lines follow", count_line)
    _check_extended_layout(source, " ".join(lines[start + 1]), count_line + 1)

    species = []
    positions = []
    for number, words in rows[:count]:
        atom_species = _species(words[0]) if len(words) >= 4 else None
        if atom_species is None:
            raise source.error(f"expected an element and three coordinates, found {quote(' '.join(words))}", number)
        species.append(atom_species)
        positions.append(numbers(source, [word.replace(",", ".") for word in words[1:4]], number))

    warnings = []
    if surplus:
        warnings.append("only the first frame is read")
    labels = dict.fromkeys(words[0] for _, words in rows[:count])
    guesses = [f"{label} as {_species(label)}" for label in labels if label != str(_species(label))]
    if guesses:
        listed = ", ".join(guesses[:_MOST_GUESSES])
        warnings.append(f"the first column is read with {listed}; write element symbols if that is wrong")
    return Cluster(tuple(species), np.array(positions), tuple(warnings))


def _atom_count(source: Source, text: str, line: int) -> int:
    if not (re.fullmatch(r"[0-9]{1,9}", text) and 0 < int(text) <= MAX_ATOMS):
        raise source.error(f"an .xyz file begins with its number of atoms, from 1 to {MAX_ATOMS:,}", line)
    return int(text)


def _check_extended_layout(source: Source, title: str, line: int) -> None:
    """The title of an extended .xyz names the columns."""
    layout = re.search(r"Properties=(\S+)", title, re.IGNORECASE)
    if layout and not re.match(r'"?\w+:[SI]:1:pos:R:3', layout[1], re.IGNORECASE):
        raise source.error("the element and then the position must be the first columns", line)
