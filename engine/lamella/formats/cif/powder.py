"""Measured patterns in a pdCIF."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from lamella.formats.cif.syntax import Block, read_blocks
from lamella.formats.headers import tube
from lamella.formats.pattern import Axis, Pattern
from lamella.formats.points import tidy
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
_WITH_ESD = re.compile(r"[+-]?\d*(?:\.(\d*))?(?:[eE]([+-]?\d{1,2}))?\((\d{1,20})\)")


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
    return [
        replace(_pattern(source, block), name=block.name, instrument=_known([block, *shared])) for block in measured
    ]


def _pattern(source: Source, block: Block) -> Pattern:
    tag = block.first(*_INTENSITIES) or ""
    y, x_tag = np.array(block.numbers(tag)), block.first(*_AXES)
    if x_tag:
        x, axis = np.array(block.numbers(x_tag)) / (1000 if _AXES[x_tag] == "energy" else 1), _AXES[x_tag]
    elif (first := block.first("_pd_meas_2theta_range_min", "_pd_proc_2theta_range_min")) is not None:
        start, step = (block.numbers(first.replace("min", end)) for end in ("min", "inc"))
        if not step:
            raise block.error("the range of 2θ has no step", first)
        x, axis = np.round(start[0] + step[0] * np.arange(len(y)), 10), "two_theta"
    else:
        raise block.error("the pattern has no 2θ, flight time, Q or d", tag)
    if len(x) != len(y):
        raise block.error(f"there are {len(x)} positions for {len(y)} intensities", tag)
    found = [_WITH_ESD.fullmatch(text) for text in block.texts(tag)]
    esd = np.array([int(one[3]) * 10.0 ** (int(one[2] or 0) - len(one[1] or "")) if one else 0.0 for one in found])
    weights = np.array(block.numbers("_pd_proc_ls_weight"))
    if not esd.any() and len(weights) == len(y):
        esd = np.where(weights > 0, weights, np.inf) ** -0.5
    return tidy(source, x, y, esd if esd.any() else None, line_of=lambda _: block.lines[tag], axis=axis)


def _known(blocks: list[Block]) -> dict[str, Any]:
    def having(tag: str) -> Block:
        return next((block for block in blocks if block.first(tag)), blocks[0])

    def text(tag: str) -> str:
        return having(tag).text(tag).lower()

    def values(tag: str) -> list[float]:
        return having(tag).numbers(having(tag).first(tag))

    lines = values("_diffrn_radiation_wavelength") or values("_diffrn_radiation_wavelength_value")
    weights, radius = values("_diffrn_radiation_wavelength_wt"), values("_pd_instr_dist_spec/detc")
    ratio = weights[1] / weights[0] if len(weights) > 1 and weights[0] else 0.5
    known = tube(
        lines[0] if lines else None, lines[1] if len(lines) > 1 else None, ratio, radius[0] if radius else None
    )
    if not lines and (anode := re.match(r"(cr|fe|co|cu|mo|ag) ?k", text("_diffrn_radiation_type"))):
        known["wavelength"] = anode[1].capitalize() + (
            "Ka1" if "1" in text("_diffrn_radiation_type") and "2" not in text("_diffrn_radiation_type") else "Ka"
        )
    if "neutron" in text("_diffrn_radiation_probe") + text("_diffrn_radiation_type"):
        known["radiation"] = "neutron"
    return known | ({"geometry": "bragg-brentano"} if "bragg" in text("_pd_instr_geometry") else {})
