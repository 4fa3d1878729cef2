"""Emission lines of X-ray tubes in Å: Hölzer et al., Phys. Rev. A 56 (1997) 4554; Mo and Ag from Deslattes et al.,
Rev. Mod. Phys. 75 (2003) 35."""

import re

K_ALPHA = {
    "Cr": (2.289726, 2.293651),
    "Fe": (1.936041, 1.939973),
    "Co": (1.788996, 1.792835),
    "Cu": (1.5405929, 1.5444274),
    "Mo": (0.70931715, 0.713607),
    "Ag": (0.55942178, 0.5638131),
}
"""Kα₁ and Kα₂, by the element of the anode."""
TUNGSTEN_L = {"alpha1": 1.47635, "alpha2": 1.48751, "beta1": 1.28189}
"""Tungsten's strongest L lines, from the energies of Elam, Ravel and Sieber in XrayDB: 8398, 8335 and 9672 eV."""
TUNGSTEN_ALPHA_RATIO = 0.1116
"""Lα₂ over Lα₁, from the same tables."""
_SAME_LINE = 0.003
"""Relative to Kα₁. It takes in the mean of the doublet, which for Ag lies 0.26 % off."""
_LINE = re.compile(rf"(?P<anode>{'|'.join(K_ALPHA)})[ _-]*(?:K[ _-]*(?:alpha|a|α)(?P<line>1|12)?)?", re.IGNORECASE)


def anode_of(wavelength: float) -> str | None:
    """The element whose Kα radiation this is."""
    for anode, (alpha1, _) in K_ALPHA.items():
        if abs(wavelength / alpha1 - 1) < _SAME_LINE:
            return anode
    return None


def stray_wavelengths(anode: str) -> dict[str, float]:
    """In Å, by the key of the model that adds each line: Kβ₁ from periodictable, and tungsten's Lα₁ and Lβ₁."""
    import periodictable

    k_beta = periodictable.elements.symbol(anode).K_beta1
    assert k_beta is not None
    return {
        "k_beta": k_beta,
        "tungsten_alpha": TUNGSTEN_L["alpha1"],
        "tungsten_beta": TUNGSTEN_L["beta1"],
    }


def tube_lines(name: str) -> tuple[float, ...] | None:
    """Both wavelengths for a name such as CuKa, one for CuKa1, and None for any other text."""
    match = _LINE.fullmatch(name.strip())
    if match is None:
        return None
    alpha1, alpha2 = K_ALPHA[match["anode"].capitalize()]
    if match["line"] == "1":
        return (alpha1,)
    return (alpha1, alpha2)
