"""Which element a site holds, from the labels that databases use."""

import re
from contextlib import suppress

from lamella.crystallography.scattering import Species

# Water, hydroxyl and numbered oxygens. Without this, Wat is tungsten, Ho(h) holmium and Os(i) osmium.
_OXYGEN = re.compile(r"(wat|h2o|hoh|oh|ow|o-h)", re.IGNORECASE)
_WATER_SITE = re.compile(r"[Ww](?![a-z])")


def formula_elements(formula: str) -> frozenset[str]:
    return frozenset("H" if symbol == "D" else symbol for symbol in re.findall(r"[A-Z][a-z]?", formula))


def species_of(type_symbol: str, label: str, formula: frozenset[str]) -> Species | None:
    """By the type column if it can be read, and else by the label. `formula` decides between Ca and C, Os and O."""
    with suppress(ValueError):
        return Species.parse(type_symbol)
    return _guess(type_symbol, formula) or _guess(label, formula)


def _guess(text: str, formula: frozenset[str]) -> Species | None:
    letters = re.match(r"[A-Za-z]{1,2}", text)
    if _OXYGEN.match(text) or (_WATER_SITE.match(text) and formula and "W" not in formula and "O" in formula):
        return Species("O")
    candidates = []
    for symbol in dict.fromkeys([letters[0], letters[0][0]] if letters else []):
        with suppress(ValueError):
            candidates.append((symbol, Species.parse(symbol)))
    candidates = [(symbol, one) for symbol, one in candidates if one.isotope != 3]  # T names a tetrahedral site
    if len(candidates) == 2 and candidates[0][0][1].isupper() and not text.isupper():
        candidates.reverse()  # in SiB or OSi a second capital starts another word
    elif len(candidates) == 2 and candidates[0][0].isupper() and candidates[1][1].element in formula:
        candidates.sort(key=lambda pair: pair[1].element not in formula)
    listed = [one for _, one in candidates if one.element in formula]
    return next(iter(listed or [one for _, one in candidates]), None)
