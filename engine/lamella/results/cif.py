"""A result as CIF: the refined structures alone, or as a pdCIF with the patterns. Values carry their esds."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lamella.formats.cif.writer import block_name, loop, quoted
from lamella.formats.notation import with_esd

_X_TAGS = {
    "two_theta": ("_pd_meas_2theta_scan", 1),
    "tof": ("_pd_meas_time_of_flight", 1),
    "energy": ("_pd_proc_energy_detection", 1000),
    "q": ("_pd_proc_recip_len_Q", 1),
    "r": ("_lamella_pair_distance", 1),
    "d": ("_pd_proc_d_spacing", 1),
}


_PROBES = {"xray": "x-ray", "neutron": "neutron", "electron": "electron"}


_TENSOR = ("11", "22", "33", "23", "13", "12")


Summary = Mapping[str, Any]


def _number(entry: Mapping[str, float | None]) -> str:
    value, esd = entry["value"], entry["esd"]
    # CIF puts an exponent before the bracket.
    return re.sub(r"(\(\d+\))(e.*)", r"\2\1", with_esd(value, esd)) if esd else f"{(value or 0) + 0.0:.8g}"


def _phase(index: int, phase: Summary) -> list[str]:
    name = block_name("phase", index, phase["name"])
    lines = [f"data_{name}", f"_pd_block_id {name}", f"_pd_phase_name {quoted(phase['name'])}"]
    if "space_group" not in phase:
        return [*lines, ""]
    for key, entry in phase["cell"].items():
        lines.append(
            f"_cell_{'' if key == 'volume' else 'length_' if len(key) == 1 else 'angle_'}{key} {_number(entry)}"
        )
    if not phase["space_group"].startswith("a "):
        lines.append(f"_space_group_name_H-M_alt {quoted(phase['space_group'])}")
    lines += loop(["_space_group_symop_operation_xyz"], ([quoted(one)] for one in phase["operators"]))
    atoms = phase.get("atoms", {})
    tags = ["label", "type_symbol", "fract_x", "fract_y", "fract_z", "occupancy", "B_iso_or_equiv"]
    lines += loop(
        [f"_atom_site_{tag}" for tag in tags],
        (
            [quoted(label), atom["type"], *(_number(atom[key]) for key in ("x", "y", "z", "occupancy", "b"))]
            for label, atom in atoms.items()
        ),
    )
    lines += loop(
        ["_atom_site_aniso_label", *(f"_atom_site_aniso_U_{pair}" for pair in _TENSOR)],
        (
            [quoted(label), *(_number(atom[f"u{pair}"]) for pair in _TENSOR)]
            for label, atom in atoms.items()
            if "u11" in atom
        ),
    )
    return [*lines, ""]


def write_structures(summary: Summary) -> str:
    """A block for each phase with a space group; empty if there is none."""
    return "\n".join(
        line for index, one in enumerate(summary["phases"]) if "space_group" in one for line in _phase(index, one)
    )


def _pattern(name: str, entry: Summary, curves: Any, phases: Sequence[Summary]) -> list[str]:
    tag, per_unit = _X_TAGS[entry["axis"]]
    lines = [f"data_{name}", f"_pd_block_id {name}", f"_diffrn_radiation_probe {_PROBES[entry['radiation']]}"]
    spectrum = (
        [str(at), f"{one:.8g}", f"{share:.4g}"] for at, (one, share) in enumerate(entry.get("wavelengths", ()), 1)
    )
    lines += loop([f"_diffrn_radiation_wavelength{end}" for end in ("_id", "", "_wt")], spectrum)
    for key, factor in (("R_factor", "rp"), ("wR_factor", "rwp"), ("wR_expected", "rexp")):
        lines.append(f"_pd_proc_ls_prof_{key} {entry[factor] / 100:.5f}")
    shares = (
        [
            str(at + 1),
            block_name("phase", at, one["name"]),
            _number({"value": one["weight_percent"], "esd": one["weight_percent_esd"]})
            if one["weight_percent"] is not None
            else "?",
        ]
        for at, one in enumerate(phases)
    )
    lines += loop(["_pd_phase_id", "_pd_phase_block_id", "_pd_phase_mass_%"], shares)
    table = np.column_stack(
        [curves.x * per_unit, curves.observed, curves.fitted / curves.esd**2, curves.background, curves.calculated]
    )
    tags = [
        tag,
        "_pd_meas_intensity_total",
        "_pd_proc_ls_weight",
        "_pd_proc_intensity_bkg_calc",
        "_pd_calc_intensity_total",
    ]
    return [*lines, "loop_", *tags, "%.10g %.9g %.7g %.7g %.7g\n" * len(table) % tuple(table.ravel().tolist())]


def write_refinement(summary: Summary, curves: Mapping[str, Any]) -> str:
    """An overall block, and one for each phase and each pattern."""
    lines = [
        "data_overall",
        f"_computing_structure_refinement {quoted('Lamella ' + summary['version'])}",
        f"_refine_ls_number_parameters {len(summary['parameters'])}",
        f"_refine_ls_goodness_of_fit_all {summary['gof']:.4f}",
    ]
    # No dictionary has items for stacking faults, so all parameters are listed under names of our own.
    listed = {**summary["parameters"], **summary["derived"]}
    lines += loop(
        ["_lamella_parameter_name", "_lamella_parameter_value"],
        ([quoted(name), _number(one)] for name, one in listed.items()),
    )
    lines += ["", *(line for index, one in enumerate(summary["phases"]) for line in _phase(index, one))]
    for index, (name, entry) in enumerate(summary["patterns"].items()):
        lines += _pattern(block_name("pattern", index, name) + "_data", entry, curves[name], summary["phases"])
    return "\n".join(lines)
