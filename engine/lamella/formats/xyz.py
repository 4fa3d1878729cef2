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


@dataclass(frozen=True, eq=False)
class Cluster:
    species: tuple[Species, ...]
    """Of each atom."""
    positions: np.ndarray
    warnings: tuple[str, ...] = ()


@cache
def _species(word: str) -> Species | None:
    if word.isascii() and word.isdigit():
        return Species(gemmi.Element(int(word)).name) if len(word) < 4 and 0 < int(word) < 119 else None
    return species_of(word, word, frozenset())


def recognises(text: str) -> bool:
    lines = text.lstrip().split("\n", 3)
    return (
        len(lines) > 2 and lines[0].strip().isdigit() and len(lines[2].split()) >= 4 and lines[2].lstrip()[0].isalpha()
    )


def read_xyz(content: bytes, name: str) -> Cluster:
    source = Source(content, name)
    lines = [(number, line.split()) for number, line in enumerate(source.text.split("\n"), 1)]
    start = next((at for at, (_, words) in enumerate(lines) if words and not words[0].startswith("#")), 0)
    head = "".join(lines[start][1])
    if not (head.isascii() and head.isdigit() and len(head) < 10 and 0 < int(head) <= MAX_ATOMS):
        raise source.error(f"an .xyz file begins with its number of atoms, from 1 to {MAX_ATOMS:,}", start + 1)
    rows, count = [(number, words) for number, words in lines[start + 2 :] if words], int(head)
    if len(rows) < count or (len(rows) > count and len(rows[count][1]) > 3):
        raise source.error(f"the file announces {count} atoms, but {len(rows)} lines follow", start + 1)
    layout = re.search(r"Properties=(\S+)", " ".join(lines[start + 1][1]), re.IGNORECASE)
    if layout and not re.match(r'"?\w+:[SI]:1:pos:R:3', layout[1], re.IGNORECASE):
        raise source.error("the element and then the position must be the first columns", start + 2)
    species, positions = [], []
    for number, words in rows[:count]:
        if len(words) < 4 or (kind := _species(words[0])) is None:
            raise source.error(f"expected an element and three coordinates, found {quote(' '.join(words))}", number)
        species.append(kind)
        positions.append(numbers(source, [word.replace(",", ".") for word in words[1:4]], number))
    notes = ["only the first frame is read"] * (len(rows) > count)
    kinds = dict.fromkeys(words[0] for _, words in rows[:count])
    if guesses := [f"{word} as {_species(word)}" for word in kinds if word != str(_species(word))]:
        notes.append(f"the first column is read with {', '.join(guesses[:8])}; write element symbols if that is wrong")
    return Cluster(tuple(species), np.array(positions), tuple(notes))
