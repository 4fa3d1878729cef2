"""What a section of reciprocal space adds to result.json, and its files."""

from collections.abc import Sequence

from lamella.numerics.records import record

RODS_FILE = "rods.csv"
SECTION_FILE = "section.csv"

Rod = tuple[int, int]
"""h and k."""


@record
class DrawnSection:
    phase: str
    plane: str
    repeat: float
    """The c in Å to which l refers."""
    plane_rods: Sequence[Rod]
    """The h and k of each column of section.csv."""
    rods: Sequence[Rod]
    """The same for rods.csv."""


@record
class SectionPart:
    section: DrawnSection
