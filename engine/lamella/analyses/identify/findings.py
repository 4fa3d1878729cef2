"""What a search found, as plain data and as a model for the ordinary refinement."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from lamella.crystallography.cell import NAMES, Lattice
from lamella.fit.curves import Curves
from lamella.fit.glimpse import thinned
from lamella.formats.cif.structure import read_structure
from lamella.formats.cif.syntax import read_blocks
from lamella.formats.text import decode
from lamella.forward.experiment import Experiment
from lamella.model.build import Setup
from lamella.parameters.quantities import KeyPath
from lamella.results.result import RESERVED_NAMES, unused_name
from lamella.search_match.amorphous import Halo, halo_in
from lamella.search_match.candidate import MARCH, SCALE, SHIFT, Guess
from lamella.search_match.library.crystal import B_RANGE
from lamella.search_match.library.entry import LibraryEntry
from lamella.search_match.library.index import Library
from lamella.search_match.search import Match, Search
from lamella.search_match.trials import size_of, strain_of

_LARGEST_SIZE = 5000.0
"""In Å. The broadening by larger crystallites is lost in that of the instrument."""
_B_SHARE = 0.03
"""A phase with more of the intensity gets a B of its own."""


def _entry(card: LibraryEntry) -> dict[str, Any]:
    return {key: value for key, value in asdict(card).items() if key not in ("volume", "elements")}


def phase_names(matches: Sequence[Match]) -> list[str]:
    names: list[str] = []
    for match in matches:
        stem = re.sub(r"\W+", "_", match.guess.candidate.card.name).strip("_")[:40] or "phase"
        names.append(next(name for n in range(1, 99) if (name := stem + f"_{n}" * (n > 1)) not in names))
    return names


def described(search: Search) -> list[dict[str, Any]]:
    volume, mass = sum(one.x[SCALE] for one in search.guesses), sum(one.mass for one in search.guesses)
    return [
        {
            "phase": name,
            **_entry(one.guess.candidate.card),
            "weight_percent": 100 * one.guess.mass / mass,
            "volume_percent": float(100 * one.guess.x[SCALE] / volume),
            "cell_change": float(np.expm1(-one.guess.x[SHIFT])),
            "size": size if (size := size_of(one.guess)) < _LARGEST_SIZE else None,
            "strain": strain_of(one.guess),
            "texture_axis": one.guess.axis and list(one.guess.axis),
            "evidence": one.evidence,
            "merit": one.merit,
            "alike": [_entry(card) for card in one.alike],
        }
        for name, one in zip(phase_names(search.matches), search.matches, strict=True)
    ]


def _curves(search: Search) -> list[np.ndarray]:
    return [one.x[SCALE] * one.draw(search.traces[0], search.shared, False)[0] for one in search.guesses]


def _on_axis(setup: Setup, u: np.ndarray) -> np.ndarray:
    experiment = setup.experiments[0]
    places = np.log(experiment.d_star(setup.registry.start()))
    return np.interp(u, np.sort(places), experiment.x[np.argsort(places)])


def search_glimpse(setup: Setup, search: Search) -> dict[str, Any]:
    trace, peaks = search.traces[0], sum(_curves(search), np.zeros(len(search.traces[0].u)))
    x = _on_axis(setup, trace.u)
    curves = (one[np.argsort(x)] for one in (x, trace.y, peaks + trace.background_under(peaks)))
    keys = ("phase", "name", "formula", "space_group", "weight_percent")
    phases = [{key: one[key] for key in keys} for one in described(search)]
    return {"patterns": [thinned(setup.experiments[0], *curves)], "phases": phases}


def halo_of(search: Search) -> Halo | None:
    return halo_in(search.traces[0], sum(_curves(search), np.zeros(len(search.traces[0].u))))


def background_alone(setup: Setup, search: Search) -> Curves:
    """Outside the range of the search, the points count as excluded."""
    experiment, trace = setup.experiments[0], search.traces[0]
    data, u = experiment.measured, np.log(experiment.d_star(setup.registry.start()))
    level = np.interp(u, trace.u, trace.background_under(0 * trace.y))
    inside = data.fitted & (u >= trace.u[0]) & (u <= trace.u[-1])
    return Curves(experiment.axis, data.x, data.y, data.esd, level, level, inside, {})


def _phase(guess: Guess, file: str, content: bytes, b: str | None, experiment: Experiment) -> tuple[Any, float]:
    """The section, and the least addition to B that keeps every B positive."""
    card, cell = guess.candidate.card, guess.cell
    structure = read_structure(content, file, f"data_{card.block}")
    section: dict[str, Any] = {"kind": "crystal", "file": file}
    if len(read_blocks(decode(content, file), file)) > 1:
        section["block"] = f"data_{card.block}"
    section["cell"] = {NAMES[at]: round(float(cell[at]), 5) for at in Lattice.of(structure.group).free}
    if guess.axis:
        flat = experiment.settings.difc is None and experiment.settings.geometry != "debye-scherrer"
        flat = flat and experiment.instrument.radiation.kind == "xray"
        march = float(np.exp(guess.x[MARCH] * (1 if flat else -1)))
        section["texture"] = {"axis": list(guess.axis), "march": round(march, 3)}
    values = {site.label: round(float(np.clip(site.b, *B_RANGE)), 3) for site in structure.sites}
    section["atoms"] = {label: {"b": f"{value} + {b}" if b else value} for label, value in values.items()}
    return section, -min(values.values())


def refinement_of(setup: Setup, search: Search, library: Library) -> tuple[dict[KeyPath, Any], dict[str, bytes]]:
    """The changes that make the model a refinement of the phases found, and their CIFs."""
    experiment, names = setup.experiments[0], phase_names(search.matches)
    changes: dict[KeyPath, Any] = {("analysis",): {"kind": "refine"}}
    files, areas = dict[str, bytes](), np.array([curve.sum() for curve in _curves(search)])
    taken = [*RESERVED_NAMES, *(name for name, _ in setup.registry.inputs.values())]
    for at, (name, guess) in enumerate(zip(names, search.guesses, strict=True)):
        file = unused_name(f"{name}.cif", [*taken, *files])
        files[file] = library.cif(guess.candidate.card.file)
        b = f"b_{name if name.isascii() else at + 1}" if areas[at] > _B_SHARE * areas.sum() else None
        while b and (b in setup.model.section.parameters or ("parameters", b) in changes):
            b += "_"
        changes["phases", name], least = _phase(guess, file, files[file], b, experiment)
        if b:
            changes["parameters", b] = {"value": 0.0, "min": least, "max": 5.0, "refine": True}
    halo = halo_of(search)
    if halo and "background" not in setup.model.section.patterns[experiment.name].model_fields_set:
        low, middle, high = _on_axis(setup, np.log(halo.d_star + halo.width * np.array([-0.5, 0, 0.5]))).tolist()
        hump = {"position": float(f"{middle:.4g}"), "width": float(f"{abs(high - low):.3g}")}
        changes["patterns", experiment.name, "background"] = {"humps": [hump]}
    return changes, files
