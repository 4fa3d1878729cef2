"""Which element a site holds, from the labels that databases use."""

import re
from contextlib import suppress

from lamella.crystallography.scattering import Species

# Water, hydroxyl and numbered oxygens. Without this, Wat is tungsten, Ho(h) holmium and Os(i) osmium.
_OXYGEN = re.compile(r"(wat|h2o|hoh|oh|ow|o-h)", re.IGNORECASE)
_WATER_SITE = re.compile(r"[Ww](?![a-z])")


def formula_elements(formula: str) -> frozenset[str]:
    """The elements in a sum formula, with deuterium as H."""
    return frozenset("H" if symbol == "D" else symbol for symbol in re.findall(r"[A-Z][a-z]?", formula))


def species_of(type_symbol: str, label: str, formula: frozenset[str]) -> Species | None:
    """By the type column if it can be read, and else by the label. `formula` decides between Ca and C, Os and O."""
    with suppress(ValueError):
        return Species.parse(type_symbol)
    return _guess(type_symbol, formula) or _guess(label, formula)


def _guess(text: str, formula: frozenset[str]) -> Species | None:
    is_water = _WATER_SITE.match(text) and "O" in formula and "W" not in formula
    if is_water or _OXYGEN.match(text):
        return Species("O")
    letters = re.match(r"[A-Za-z]{1,2}", text)
    if letters is None:
        return None
    symbols = [letters[0]]
    if len(letters[0]) == 2:
        initial = text[0]
        if text[1].isupper() and not text.isupper():
            symbols.insert(0, initial)  # in OSi the second capital starts another word
        else:
            symbols.append(initial)
    candidates = [species for species in map(_element, symbols) if species is not None]
    for species in candidates:
        if species.element in formula:
            return species
    return candidates[0] if candidates else None


def _element(symbol: str) -> Species | None:
    try:
        species = Species.parse(symbol)
    except ValueError:
        return None
    return None if species.isotope == 3 else species  # T names a tetrahedral site, not tritium
