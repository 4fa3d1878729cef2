"""Modes as shifts of a child's sites, which is how ISODISTORT's files state them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.structure import Structure

MOST_MODES = 5000
"""A judgement: the shifts of this many modes on as many sites take 600 MB."""
LARGEST_COEFFICIENT = 1e6
"""A judgement: amplitudes and coefficients are near 1, so a number this large is damage."""
_LABEL = re.compile(
    r"\[(?P<k>[^\[\]]*)\](?P<irrep>[^\[\]()]+)(?P<direction>\([^\[\]]*\))"
    r"\[(?P<site>[^\[\]:]+):\w+:dsp\](?P<local>[^()]*)\((?P<component>\w+)\)"
)


@dataclass(frozen=True)
class Mode:
    name: str
    irrep: str
    direction: str
    site: str
    """The label of the parent's site."""


@dataclass(frozen=True, eq=False)
class Listing:
    structure: Structure
    """The child with every amplitude at zero."""
    families: tuple[str, ...]
    """For each site, the label of the parent's site that it comes from."""
    modes: tuple[Mode, ...]
    shifts: np.ndarray
    """(modes, sites, 3) in the child's fractions for each Å of amplitude."""
    amplitudes: np.ndarray
    """In Å."""
    refined: frozenset[str] = frozenset()
    """The modes that the file marks."""


def families_of(structure: Structure) -> tuple[str, ...]:
    """ISODISTORT numbers the children of the site O as O_1, O_2 and so on."""
    return tuple(re.sub(r"(?<=.)_\d+$", "", site.label) for site in structure.sites)


def is_displacive(label: str) -> bool:
    return ":dsp]" in label


def modes_named(labels: Sequence[str]) -> tuple[Mode, ...]:
    """From labels such as Pm-3m[1/2,1/2,1/2]R4+(a,0,0)[O:d:dsp]Eu(a), which gives R4+.O.Eu.a. Raises ValueError."""
    modes: dict[str, Mode] = {}
    for label in labels:
        parts = _LABEL.search("".join(label.split()))
        if parts is None:
            raise ValueError(f"{label[:80]!r} is not the label of a displacive mode")
        stem = ".".join(parts.group("irrep", "site", "local", "component"))
        name = stem
        count = 1
        while name in modes:
            count += 1
            name = f"{stem}~{count}"
        modes[name] = Mode(name, parts["irrep"], parts["direction"], parts["site"])
    return tuple(modes.values())
