"""A value with its uncertainty, as crystallographers write it."""

import math

MISSING = "–"


def with_esd(value: float | None, esd: float | None) -> str:
    """A value with its uncertainty in units of the last digit, such as 0.7003(12).

    The uncertainty is rounded to between 2 and 19 such units (the IUCr's rule of 19).
    Very large and very small numbers share one exponent: 1.234(5)e-7.
    """
    if value is None or not math.isfinite(value):
        return MISSING
    if esd is None or not 0 < esd < math.inf:
        return f"{value + 0.0:.6g}"
    # Digits beyond the precision of a float would be noise.
    if esd < 1e-14 * abs(value):
        return f"{value:.12g}"

    last_place = math.floor(math.log10(esd / 1.95))
    units = min(round(esd / 10.0**last_place), 19)

    magnitude = math.floor(math.log10(max(abs(value), esd)))
    exponent = 0 if -4 <= magnitude <= 6 else magnitude
    decimals = exponent - last_place
    rounded = round(value / 10.0**exponent, decimals) + 0.0  # adding zero turns -0.0 into 0.0
    text = f"{rounded:.{max(decimals, 0)}f}({units * 10 ** max(-decimals, 0)})"
    return f"{text}e{exponent}" if exponent else text
