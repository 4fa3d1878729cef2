"""What a library says of one structure, and the checks that the structure must pass."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.formula import formula
from lamella.crystallography.structure import Structure
from lamella.formats.cif.syntax import Block

_FORMULA_SLACK = 0.12
"""The share of the atoms other than hydrogen that may differ between the cell and the formula."""
_DENSITY_SLACK, _DENSITIES = 0.2, (0.02, 30.0)
_ROOM_KELVIN, _ROOM_GPA = (250.0, 330.0), 0.1
_GPA = {"gpa": 1.0, "mpa": 1e-3, "kb": 0.1, "kbar": 0.1, "mbar": 100.0}
_NUMBER = r"(\d+\.?\d*|\.\d+)"


@dataclass(frozen=True)
class LibraryEntry:
    file: str
    block: str
    name: str
    formula: str
    space_group: str
    volume: float
    density: float
    elements: str
    """With spaces between them."""
    category: str
    """mineral, inorganic or organic"""
    ambient: bool
    """False if the file says that it was measured hot, cold or under pressure."""
    citation: str


def stated_amounts(text: str) -> Counter[str]:
    """From a formula such as (Mg1.5 Fe.5) Si O4 (O H)2."""
    levels = [Counter[str]()]
    for opening, symbol, number in re.findall(rf"([(\[])|([A-Z][a-z]?|[)\]]){_NUMBER}?", text):
        if opening:
            levels.append(Counter())
        elif symbol not in ")]":
            levels[-1]["H" if symbol == "D" else symbol] += float(number or 1)  # type: ignore[assignment]
        elif len(levels) > 1:
            for element, amount in levels.pop().items():
                levels[-1][element] += amount * float(number or 1)  # type: ignore[assignment]
    return sum(levels, Counter())


def _check(block: Block, structure: Structure, amounts: Counter[str], stated: Counter[str]) -> None:
    if not structure.sites or not sum(amounts.values()) > 0:
        raise block.error("it has no atoms")
    for site in structure.sites:
        if not 0 <= site.occupancy <= 1.1:
            raise block.error(f"the occupancy of {site.label} is {site.occupancy:g}")
    density = structure.density
    if not _DENSITIES[0] < density < _DENSITIES[1]:
        raise block.error(f"its atoms give an impossible density of {density:.3g} g/cm³")
    given = block.remark("_exptl_crystal_density_diffrn")
    if given and abs(density / given - 1) > _DENSITY_SLACK:
        raise block.error(f"its atoms and symmetry give a density of {density:.3g} g/cm³, and it states {given:g}")
    heavy = sorted((amounts.keys() | stated.keys()) - {"H"})
    ours, theirs = (np.array([one[element] for element in heavy], dtype=float) for one in (amounts, stated))
    if ours.any() and theirs.any() and np.abs(ours / ours.sum() - theirs / theirs.sum()).sum() > 2 * _FORMULA_SLACK:
        said = block.text("_chemical_formula_sum")[:80]
        raise block.error(f"its cell holds {formula(structure.amounts)}, and its formula is {said}")


def _is_ambient(block: Block) -> bool:
    title = block.text("_publ_section_title")[:2000]
    kelvin = [
        float(number.replace(" ", "")) + (unit == "C") * 273.15
        for number, unit in re.findall(r"T ?= ?(-? ?\d+\.?\d*) ?(?:deg\w* ?|°)?([CK])\b", title)
    ]
    gpa = [
        float(number) * _GPA[unit.lower()]
        for number, unit in re.findall(rf"(?i)P ?= ?{_NUMBER} ?(GPa|MPa|kbar|kb|Mbar)\b", title)
    ]
    if found := block.remark("_diffrn_ambient_temperature", "_cell_measurement_temperature"):
        kelvin.append(found)
    if found := block.remark("_diffrn_ambient_pressure"):
        gpa.append(found * 1e-6)
    return all(_ROOM_KELVIN[0] <= one <= _ROOM_KELVIN[1] for one in kelvin) and max(gpa, default=0) <= _ROOM_GPA


def _citation(block: Block) -> str:
    authors = block.texts("_publ_author_name") if "_publ_author_name" not in block.repeated else []
    parts = [
        (authors[0] + " et al." * (len(authors) > 1)) if authors else "",
        block.text("_journal_name_full"),
        block.text("_journal_volume"),
        f"({block.text('_journal_year')})" if block.text("_journal_year") else "",
        block.text("_journal_page_first"),
    ]
    return (" ".join(filter(None, parts)) or block.text("_publ_section_references"))[:200]


def card_of(block: Block, structure: Structure) -> LibraryEntry:
    """Raises InputError with the reason for a rejection."""
    amounts, stated = Counter[str](), stated_amounts(block.text("_chemical_formula_sum"))
    for species, amount in structure.amounts.items():
        amounts[species.element] += amount  # type: ignore[assignment]
    _check(block, structure, amounts, stated)
    every = amounts | stated
    # Carbonates, oxalates and carbides have too much oxygen or no hydrogen.
    organic = every["C"] > 0 and every["H"] > 0 and (stated or amounts)["O"] < 2 * (stated or amounts)["C"]
    mineral, held = block.text("_chemical_name_mineral"), formula(structure.amounts)
    name = mineral or block.text("_chemical_name_common", "_pd_phase_name") or held
    return LibraryEntry(
        block.file,
        block.name,
        "".join(filter(str.isprintable, name))[:60],
        held,
        structure.group.name,
        float(np.linalg.det(structure.axes)),
        structure.density,
        " ".join(sorted(every)),
        "mineral" if mineral else "organic" if organic else "inorganic",
        _is_ambient(block),
        _citation(block),
    )
