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
_LINE = re.compile(rf"(?P<anode>{'|'.join(K_ALPHA)})[ _-]*(?:K[ _-]*(?:alpha|a|α)(?P<line>1|12)?)?", re.IGNORECASE)


def tube_lines(name: str) -> tuple[float, ...] | None:
    """Both wavelengths for a name such as CuKa, one for CuKa1, and None for any other text."""
    match = _LINE.fullmatch(name.strip())
    if match is None:
        return None
    alpha1, alpha2 = K_ALPHA[match["anode"].capitalize()]
    if match["line"] == "1":
        return (alpha1,)
    return (alpha1, alpha2)
