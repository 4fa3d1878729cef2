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
_LINE = re.compile(rf"({'|'.join(K_ALPHA)})[ _-]*(?:K[ _-]*(?:alpha|a|α)(1|12)?)?", re.IGNORECASE)


def tube_lines(name: str) -> tuple[float, ...] | None:
    """Both wavelengths for a name such as CuKa, one for CuKa1, and None for any other text."""
    match = _LINE.fullmatch(name.strip())
    if match is None:
        return None
    return K_ALPHA[match[1].capitalize()][: 1 if match[2] == "1" else 2]
