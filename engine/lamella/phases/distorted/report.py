"""What a result says of a distortion."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lamella.formats.isodistort.listing import Mode
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.numerics.records import plain as as_data
from lamella.numerics.records import read_record
from lamella.phases.distorted.child import ChildStructure
from lamella.phases.distorted.description import ModesDescription
from lamella.symmetry.naming import name_subgroup, symmetry_of
from lamella.symmetry.notation import basis_text, vector_text


def _length(amplitudes: Dual) -> Dual:
    squared = (amplitudes * amplitudes).sum()
    return dual.sqrt(squared) if float(squared) > 1e-24 else Dual(0.0)


def describe_amplitudes(modes: Sequence[Mode], amplitudes: Dual, entry: Estimator) -> ModesDescription:
    """Irreps come in order of falling amplitude."""
    members: dict[str, dict[str, list[int]]] = {}
    for at, mode in enumerate(modes):
        members.setdefault(mode.irrep, {}).setdefault(mode.site, []).append(at)
    irreps: dict[str, Any] = {}
    for irrep, sites in members.items():
        every = np.concatenate(list(sites.values()))
        irreps[irrep] = {
            **entry(_length(amplitudes[every])),
            "direction": modes[every[0]].direction,
            "count": len(every),
            "sites": {site: entry(_length(amplitudes[np.array(own)])) for site, own in sites.items()},
        }
    data = {
        "total": entry(_length(amplitudes)),
        "irreps": dict(sorted(irreps.items(), key=lambda pair: -pair[1]["value"])),
        "amplitudes": {
            mode.name: {**entry(amplitudes[at]), "irrep": mode.irrep, "site": mode.site}
            for at, mode in enumerate(modes)
        },
    }
    return read_record(ModesDescription, as_data(data))


def describe_child(
    child: ChildStructure, amplitudes: Dual, metric: Dual, tolerance: float, entry: Estimator
) -> dict[str, Any]:
    """`metric` is a (3, 3) matrix."""
    strain, strains = child.strain(metric), []
    for label, tensor in child.modes.strains:
        part = strain.reshape(9) @ (tensor.reshape(9, 1) / np.sum(tensor**2))
        strains.append({"name": str(label), **entry(part[0])})
    pattern = (child.modes.vectors @ amplitudes.value).reshape(-1, 3)
    kept = name_subgroup(child.parent, symmetry_of(child.modes.cell, pattern, strain.value, tolerance))
    return {
        "parent": child.parent.group.name,
        "basis": basis_text(child.basis),
        "origin": vector_text(child.origin),
        "strains": strains,
        "true_group": {**kept.describe(), "tolerance": tolerance},
    }
