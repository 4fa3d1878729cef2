"""Describes a distortion for a result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lamella.formats.isodistort.listing import Mode
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.numerics.records import fields_of
from lamella.phases.distorted.child import ChildStructure
from lamella.phases.distorted.description import (
    IrrepAmplitude,
    ModeAmplitude,
    ModesDescription,
    StrainAmplitude,
    TrueGroup,
)
from lamella.symmetry.naming import name_subgroup, symmetry_of
from lamella.symmetry.notation import basis_text, vector_text


def _length(amplitudes: Dual) -> Dual:
    """At zero a length has no derivative, and so gets no esd."""
    squared = (amplitudes * amplitudes).sum()
    return dual.sqrt(squared) if float(squared) > 1e-24 else Dual(0.0)


def describe_amplitudes(modes: Sequence[Mode], amplitudes: Dual, estimate: Estimator) -> ModesDescription:
    """Irreps come in order of falling amplitude."""
    indices_by_irrep: dict[str, dict[str, list[int]]] = {}
    by_mode = {}
    for index, mode in enumerate(modes):
        indices_by_site = indices_by_irrep.setdefault(mode.irrep, {})
        indices_by_site.setdefault(mode.site, []).append(index)
        by_mode[mode.name] = ModeAmplitude(**fields_of(estimate(amplitudes[index])), irrep=mode.irrep, site=mode.site)
    by_irrep = {
        irrep: _describe_irrep(modes, amplitudes, indices_by_site, estimate)
        for irrep, indices_by_site in indices_by_irrep.items()
    }
    falling = sorted(by_irrep, key=lambda irrep: -by_irrep[irrep].value)
    return ModesDescription(
        total=estimate(_length(amplitudes)),
        irreps={irrep: by_irrep[irrep] for irrep in falling},
        amplitudes=by_mode,
    )


def _describe_irrep(
    modes: Sequence[Mode], amplitudes: Dual, indices_by_site: Mapping[str, list[int]], estimate: Estimator
) -> IrrepAmplitude:
    all_indices = np.concatenate(list(indices_by_site.values()))
    return IrrepAmplitude(
        **fields_of(estimate(_length(amplitudes[all_indices]))),
        direction=modes[all_indices[0]].direction,
        count=len(all_indices),
        sites={site: estimate(_length(amplitudes[np.array(indices)])) for site, indices in indices_by_site.items()},
    )


def with_parent(
    description: ModesDescription,
    child: ChildStructure,
    amplitudes: Dual,
    metric: Dual,
    tolerance: float,
    estimate: Estimator,
) -> ModesDescription:
    """Adds what only a known parent can tell: the setting, the strains and the true group. `metric` is (3, 3)."""
    strain = child.strain(metric)
    strains = []
    for label, tensor in child.modes.strains:
        projection = strain.reshape(9) @ (tensor.reshape(9, 1) / np.sum(tensor**2))
        strains.append(StrainAmplitude(**fields_of(estimate(projection[0])), name=str(label)))
    displacements = (child.modes.vectors @ amplitudes.value).reshape(-1, 3)
    true_subgroup = symmetry_of(child.modes.cell, displacements, strain.value, tolerance)
    true_setting = name_subgroup(child.parent, true_subgroup)
    return replace(
        description,
        parent=child.parent.group.name,
        basis=basis_text(child.basis),
        origin=vector_text(child.origin),
        strains=strains,
        true_group=TrueGroup(**fields_of(true_setting.describe()), tolerance=tolerance),
    )
