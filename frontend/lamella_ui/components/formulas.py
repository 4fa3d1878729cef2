"""Chemical formulas as a chemist writes them."""

import re

_METALS = """
    Fr Cs Rb K Na Li Ra Ba Sr Ca Mg Be La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Y Sc
    Ac Th Pa U Np Pu Am Cm Bk Cf Tl Pb Bi Ag Hg Cd Zn Cu Ni Co Mn Fe Zr Hf Ti Cr V Nb Ta Mo W Tc Re
    Ru Os Rh Ir Pd Pt Au In Ga Al Sn
""".split()  # noqa: SIM905
"""A judgement: large cations of low charge before small ones of high charge, as in PbTiO₃, ZnFe₂O₄ and MnWO₄."""
_NONMETALS = "He Ne Ar Kr Xe Rn B Ge Si Sb As P C N H D Po Te Se S O At I Br Cl F".split()  # noqa: SIM905
"""A judgement: the centres of anions before their ligands, as in PbSO₄, and otherwise the electronegative last."""
_RANKS = {element: rank for rank, element in enumerate([*_METALS, *_NONMETALS])}
_HYDROGEN = ("H", "D")

_TERM = re.compile(r"([A-Z][a-z]?)(\d+(?:\.\d+)?(?:e-\d+)?)?")
_AMOUNT = re.compile(r"(?<=[A-Za-z)\]])\d+(?:\.\d+)?")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def _in_conventional_order(elements: list[str]) -> list[str]:
    has_metal = any(element in _METALS for element in elements)
    has_hydrogen = any(element in _HYDROGEN for element in elements)
    if has_hydrogen and "C" in elements and not has_metal:
        first = [element for element in ("C", *_HYDROGEN) if element in elements]
        return [*first, *sorted(set(elements) - set(first))]
    ordered = sorted(elements, key=_RANKS.__getitem__)
    if has_metal and "O" in elements:
        # The amounts do not say whether it is hydroxide or water.
        return sorted(ordered, key=lambda element: element in _HYDROGEN)
    return ordered


def with_subscripts(formula: str) -> str:
    """In the order given. The 2 of CaSO4·2H2O stays on the line."""
    return _AMOUNT.sub(lambda amount: amount[0].translate(_SUBSCRIPTS), formula)


def _amount_text(amount: str) -> str:
    """A trace is stored as 5e-05."""
    return f"{float(amount):.10f}".rstrip("0") if "e" in amount else amount


def formula_text(formula: str) -> str:
    """Al₂O₃ for O3Al2. A formula with brackets or a repeated element keeps its order, and other text is left alone."""
    terms = _TERM.findall(formula)
    amounts = dict(terms)
    if not amounts.keys() <= _RANKS.keys() or re.sub(r"[\s()\[\],·.\d]", "", _TERM.sub("", formula)):
        return formula
    if _TERM.sub("", formula).strip() or len(amounts) < len(terms):
        return with_subscripts(formula)
    ordered = _in_conventional_order(list(amounts))
    return with_subscripts("".join(element + _amount_text(amounts[element]) for element in ordered))
