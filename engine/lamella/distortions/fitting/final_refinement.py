"""The ordinary refinement that ends a search."""

from collections.abc import Callable

import numpy as np

from lamella.distortions.fitting.child_model import Sample
from lamella.fit.progress import Progress
from lamella.parameters.document import parse_yaml
from lamella.parameters.quantities import Values
from lamella.phases.distorted.writing import phase_section
from lamella.results.old_outcome import Outcome, fit_once
from lamella.results.writeback import refined_keys
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell


def final_outcome(
    sample: Sample,
    vector: np.ndarray,
    subgroup: Subgroup,
    pattern: np.ndarray,
    strain: np.ndarray,
    b: np.ndarray,
    progress: Callable[[Progress], None],
) -> Outcome:
    """It starts from the instrument in `vector`. `pattern` is on the child's cell."""
    model, name, cell = sample.setup.model, sample.component.name, Supercell.of(sample.parent, subgroup.lattice)
    model = model.edited(refined_keys(sample.setup, Values(vector)))
    own = np.zeros((len(cell), 3))
    np.add.at(own, cell.atoms_at(sample.cell.positions, sample.cell.sites), pattern * len(cell) / len(sample.cell))
    before = parse_yaml(model.text, model.name)[0]["phases"][name]
    section = phase_section(before["file"], sample.parent, subgroup, own, strain, sample.rigid)
    section["b_of"] = {site.label: round(float(one), 4) for site, one in zip(sample.parent.sites, b, strict=True)}
    section |= {key: before[key] for key in ("broadening", "texture") if key in before}
    return fit_once(model.edited({("phases", name): section, ("analysis",): {"kind": "refine"}}), progress)
