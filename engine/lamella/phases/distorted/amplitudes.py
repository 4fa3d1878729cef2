"""Mode amplitudes as parameters, with their restraints."""

import difflib
import math
from collections.abc import Collection, Iterable

import numpy as np
import scipy.linalg

from lamella.crystallography.symmetry import invariant_basis
from lamella.formats.isodistort.listing import Listing
from lamella.parameters.numbers import Adjustable
from lamella.parameters.quantities import Quantity, array_of
from lamella.parameters.registry import ParameterRole, is_marked
from lamella.parameters.scope import Scope
from lamella.phases.crystal.atoms import marked
from lamella.phases.distorted.schema import DistortedSection

_NUDGE, _SPREAD = 0.02, 0.2
"""How far, in Å, a mode moves its most mobile atom: to leave a saddle, and in a random restart."""
_ORIGIN_ESD = 1e-4
_LISTED = 12


def check_names(scope: Scope, given: Iterable[str], known: Collection[str], what: str) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 3)
            listed = ", ".join(list(known)[:_LISTED]) + ", …" * (len(known) > _LISTED)
            hint = f"did you mean {' or '.join(close)}?" if close else f"there are: {listed or 'none'}"
            raise scope.error(f"there is no {what} {name!r}; {hint}", name)


def _slides(listing: Listing, free: np.ndarray) -> np.ndarray:
    """(modes, count): orthonormal mixtures of the free modes that only move the whole crystal along a polar axis."""
    structure = listing.structure
    polar = invariant_basis(structure.group.rotations)[1]
    if not (polar.size and free.any()):
        return np.zeros((len(free), 0))
    uniform = np.tile(np.linalg.qr(structure.axes @ polar)[0], (len(structure.sites), 1))
    shifts = (listing.shifts[free] @ structure.axes.T).reshape(free.sum(), -1).T
    mixtures = np.linalg.lstsq(shifts, uniform)[0]
    _, misfit, directions = np.linalg.svd(shifts @ mixtures - uniform, full_matrices=False)
    slides = np.zeros((len(free), int((misfit < 1e-2).sum())))
    slides[free] = np.linalg.qr(mixtures @ directions[misfit < 1e-2].T)[0]
    return slides


def _nudges(stuck: np.ndarray, reach: np.ndarray, slides: np.ndarray) -> np.ndarray:
    """The pattern is even in a mode that breaks a symmetry, so least squares would never move it from zero."""
    random = np.random.default_rng(0)
    nudges = stuck * random.uniform(0.5, 1, len(stuck)) * random.choice((-1, 1), len(stuck)) * _NUDGE / reach
    drift = scipy.linalg.orth(slides * stuck[:, None]) if slides.size else slides
    return nudges - drift @ (drift.T @ nudges)


def build_amplitudes(section: DistortedSection, scope: Scope, listing: Listing) -> Quantity:
    """(modes,) in Å."""
    here, names, registry = scope.child("amplitudes"), [mode.name for mode in listing.modes], scope.registry
    check_names(here, section.amplitudes, dict.fromkeys(names), "mode")
    numbers = [marked(section.amplitudes.get(name), "modes" in section.refine) for name in names]
    given = [here.peek(name, number) for name, number in zip(names, numbers, strict=True)]
    start = np.array([usual if one is None else one for one, usual in zip(given, listing.amplitudes, strict=True)])
    free = np.array([is_marked(number) for number in numbers], dtype=bool)
    reach = np.linalg.norm(listing.shifts @ listing.structure.axes.T, axis=2).max(axis=1)
    slides = _slides(listing, free)
    stuck = free & (np.abs(start) < 1e-9) & registry.fitting
    quantities = []
    for at, (name, number, nudge) in enumerate(zip(names, numbers, _nudges(stuck, reach, slides), strict=True)):
        default = float(start[at])
        if stuck[at] and isinstance(number, Adjustable) and (number.min or 0) <= 0 <= (number.max or 0):
            default = float(abs(nudge) if number.min == 0 else -abs(nudge) if number.max == 0 else nudge)
            number = number.model_copy(update={"value": None})
        quantities.append(here.number(name, number, ParameterRole(spread=float(_SPREAD / reach[at])), default))
    amplitudes = array_of(quantities)
    if slides.size:
        registry.restraints.append(lambda values: (amplitudes(values) - start) @ slides / _ORIGIN_ESD)
    if section.penalty and names:
        registry.restraints.append(lambda values: amplitudes(values) * math.sqrt(section.penalty))
    return amplitudes
