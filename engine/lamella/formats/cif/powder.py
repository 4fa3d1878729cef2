"""Measured patterns in a pdCIF."""

import re
from dataclasses import replace

import numpy as np

from lamella.formats.cif.syntax import Block, read_blocks
from lamella.formats.headers import USUAL_KALPHA2_RATIO, HeaderKeys, tube
from lamella.formats.pattern import Axis, Pattern
from lamella.formats.points import even_steps, tidy
from lamella.formats.source import Source

_INTENSITIES = (
    "_pd_meas_counts_total",
    "_pd_meas_intensity_total",
    "_pd_proc_intensity_total",
    "_pd_proc_intensity_net",
)
_AXES: dict[str, Axis] = {
    "_pd_meas_2theta_scan": "two_theta",
    "_pd_meas_time_of_flight": "tof",
    "_pd_proc_2theta_corrected": "two_theta",
    "_pd_proc_energy_detection": "energy",
    "_pd_proc_recip_len_q": "q",
    "_pd_proc_d_spacing": "d",
}
_WITH_ESD = re.compile(r"[+-]?\d*(?:\.(?P<decimals>\d*))?(?:[eE](?P<exponent>[+-]?\d{1,2}))?\((?P<units>\d{1,20})\)")


def recognises(source: Source) -> bool:
    return bool(re.search(r"(?im)^[ \t]*(loop_[ \t]*$|_(pd|cell)[_.]\w)", source.head))


def read(source: Source) -> list[Pattern]:
    blocks = read_blocks(source.text, source.name)
    measured = [block for block in blocks if block.first(*_INTENSITIES)]
    if not measured:
        raise source.error("this is a CIF with no measured pattern in it")
    # NIST's certificates hold the calculated pattern under the same tags, in a block of its own.
    measured = [block for block in measured if not block.name.endswith("_calc")] or measured
    shared = [block for block in blocks if not block.first(*_INTENSITIES)]
    patterns = []
    for block in measured:
        pattern = _read_points(source, block)
        patterns.append(replace(pattern, name=block.name, instrument=_instrument([block, *shared])))
    return patterns


def _read_points(source: Source, block: Block) -> Pattern:
    y_tag = block.first(*_INTENSITIES)
    assert y_tag is not None
    y = np.array(block.numbers(y_tag))
    x, axis = _positions(block, y_tag, len(y))
    if len(x) != len(y):
        raise block.error(f"there are {len(x)} positions for {len(y)} intensities", y_tag)
    return tidy(source, x, y, _esds(block, y_tag), line_of=lambda _: block.lines[y_tag], axis=axis)


def _positions(block: Block, y_tag: str, count: int) -> tuple[np.ndarray, Axis]:
    """As listed, or else from a range of 2θ."""
    if x_tag := block.first(*_AXES):
        x = np.array(block.numbers(x_tag))
        axis = _AXES[x_tag]
        if axis == "energy":
            x = x / 1000  # from eV
        return x, axis
    start_tag = block.first("_pd_meas_2theta_range_min", "_pd_proc_2theta_range_min")
    if start_tag is None:
        raise block.error("the pattern has no 2θ, flight time, Q or d", y_tag)
    start = block.numbers(start_tag)
    step = block.numbers(start_tag.replace("min", "inc"))
    if not step:
        raise block.error("the range of 2θ has no step", start_tag)
    return even_steps(start[0], step[0], count), "two_theta"


def _esds(block: Block, y_tag: str) -> np.ndarray | None:
    """From the brackets, or else from the least-squares weights."""
    esd = np.array([_esd_in_brackets(text) for text in block.texts(y_tag)])
    weights = np.array(block.numbers("_pd_proc_ls_weight"))
    if not esd.any() and len(weights) == len(esd):
        esd = np.where(weights > 0, weights, np.inf) ** -0.5
    return esd if esd.any() else None


def _esd_in_brackets(text: str) -> float:
    """0.3 for 12.5(3), and 0 where there are no brackets."""
    number = _WITH_ESD.fullmatch(text)
    if number is None:
        return 0.0
    last_place = int(number["exponent"] or 0) - len(number["decimals"] or "")
    return int(number["units"]) * 10.0**last_place


def _instrument(blocks: list[Block]) -> HeaderKeys:
    """Each tag is taken from the first of the blocks that has it."""
    wavelengths = _numbers(blocks, "_diffrn_radiation_wavelength")
    if not wavelengths:
        wavelengths = _numbers(blocks, "_diffrn_radiation_wavelength_value")
    weights = _numbers(blocks, "_diffrn_radiation_wavelength_wt")
    radii = _numbers(blocks, "_pd_instr_dist_spec/detc")
    keys = tube(
        wavelength=wavelengths[0] if wavelengths else None,
        wavelength2=wavelengths[1] if len(wavelengths) > 1 else None,
        ratio=weights[1] / weights[0] if len(weights) > 1 and weights[0] else USUAL_KALPHA2_RATIO,
        radius=radii[0] if radii else None,
    )
    radiation = _lower_text(blocks, "_diffrn_radiation_type")
    anode = re.match(r"(cr|fe|co|cu|mo|ag) ?k", radiation)
    if anode and not wavelengths:
        lines = "Ka1" if "1" in radiation and "2" not in radiation else "Ka"
        keys["wavelength"] = anode[1].capitalize() + lines
    if "neutron" in _lower_text(blocks, "_diffrn_radiation_probe") + radiation:
        keys["radiation"] = "neutron"
    if "bragg" in _lower_text(blocks, "_pd_instr_geometry"):
        keys["geometry"] = "bragg-brentano"
    return keys


def _numbers(blocks: list[Block], tag: str) -> list[float]:
    return next((block.numbers(tag) for block in blocks if block.first(tag)), [])


def _lower_text(blocks: list[Block], tag: str) -> str:
    return next((block.text(tag).lower() for block in blocks if block.first(tag)), "")
