"""Primary extinction in a powder of perfect blocks, by Sabine's model without absorption, as NCrystal has it."""

import numpy as np
import scipy

from lamella.instrument.lines import Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.registry import ParameterRole

BLOCK_SIZE = ParameterRole(low=1e-3, high=1e3, power=2)
"""In µm, from a block too small to matter to a millimetre. Weak extinction is linear in its square."""
USUAL_BLOCK_SIZE = 1.0
"""In µm. A start at which the strongest X-ray reflections of an oxide lose a few per cent or more."""
_ANGSTROMS_PER_UNIT = {"xray": 2.8179403e-5, "neutron": 1e-5}
"""The scattering length of a unit of F: the classical radius of the electron, and a femtometre."""
_ANGSTROMS_PER_MICRON = 1e4
"""By definition."""


def _laue_factor(x: Dual) -> Dual:
    """exp(−x)·(I₀(x) + I₁(x)), of which Sabine's two series are the expansions for small and for large x."""
    safe = np.maximum(x.value, 1e-300)
    first_order = scipy.special.i1e(safe)
    return dual.chain(scipy.special.i0e(safe) + first_order, (x, -first_order / safe))


def extinction_factor(block_size: Dual, squared_density: Dual, d_star: Dual, window: Window) -> Dual:
    """E = E_B·sin²θ + E_L·cos²θ, with E_B = 1/√(1 + x) and x = (D·λ·|F|/V)².

    `block_size` is D in µm, and `squared_density` is |F|²/V² of each reflection. For X-rays, x also has the
    polarisation factor of an unpolarised beam, (1 + cos²2θ)/2.
    """
    assert window.sine_theta is not None
    sine = window.sine_theta(d_star)
    wavelength = 2 * sine / d_star
    length = block_size * (_ANGSTROMS_PER_MICRON * _ANGSTROMS_PER_UNIT[window.radiation.kind])
    x = (length * wavelength) ** 2 * squared_density
    if window.radiation.kind == "xray":
        x = x * (1 + (1 - 2 * sine**2) ** 2) / 2
    return sine**2 / dual.sqrt(1 + x) + (1 - sine**2) * _laue_factor(x)
