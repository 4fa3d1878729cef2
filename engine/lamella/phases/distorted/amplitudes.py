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
from lamella.phases.crystal.site_symmetry import marked
from lamella.phases.distorted.schema import DistortedSection

_NUDGE = 0.02
"""How far, in Å, a mode moves its most mobile atom to leave a saddle. A judgement: less than a usual distortion."""
_RESTART_SPREAD = 0.2
"""The same in a random restart. A judgement: about a usual distortion."""
_ORIGIN_ESD = 1e-4
"""In Å, of the restraint that holds a floating origin. The data do not resist it, so it need only be small."""
_SLIDE_MISFIT = 1e-2
"""The modes make a uniform shift if they miss it by less. A judgement: a file's modes have only a few decimals."""
_MOST_NAMES_LISTED = 12
"""A judgement: it keeps an error to a few lines."""


def check_names(scope: Scope, given: Iterable[str], known: Collection[str], what: str) -> None:
    for name in given:
        if name not in known:
            raise scope.error(f"there is no {what} {name!r}; {_hint(name, known)}", name)


def _hint(name: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(name, known, 3)
    if close:
        return f"did you mean {' or '.join(close)}?"
    listed = ", ".join(list(known)[:_MOST_NAMES_LISTED])
    if len(known) > _MOST_NAMES_LISTED:
        listed += ", …"
    return f"there are: {listed or 'none'}"


def _slides(listing: Listing, is_free: np.ndarray) -> np.ndarray:
    """(modes, count): orthonormal mixtures of the free modes that only move the whole crystal along a polar axis."""
    structure = listing.structure
    _, polar_axes = invariant_basis(structure.group.rotations)
    if not (polar_axes.size and is_free.any()):
        return np.zeros((len(is_free), 0))
    polar_units = np.linalg.qr(structure.axes @ polar_axes).Q
    uniform_shifts = np.tile(polar_units, (len(structure.sites), 1))
    mode_shifts = (listing.shifts[is_free] @ structure.axes.T).reshape(is_free.sum(), -1).T
    mixtures = np.linalg.lstsq(mode_shifts, uniform_shifts)[0]
    _, misfits, directions = np.linalg.svd(mode_shifts @ mixtures - uniform_shifts, full_matrices=False)
    reachable = directions[misfits < _SLIDE_MISFIT]
    slides = np.zeros((len(is_free), len(reachable)))
    slides[is_free] = np.linalg.qr(mixtures @ reachable.T).Q
    return slides


def _nudges(is_stuck: np.ndarray, largest_shifts: np.ndarray, slides: np.ndarray) -> np.ndarray:
    """The pattern is even in a mode that breaks a symmetry, so least squares would never move it from zero.

    Sizes and signs are random, since equal ones could keep a symmetry. Together they do not slide the crystal.
    """
    random = np.random.default_rng(0)
    sizes = random.uniform(0.5, 1, len(is_stuck))
    signs = random.choice((-1, 1), len(is_stuck))
    nudges = is_stuck * sizes * signs * _NUDGE / largest_shifts
    drift = scipy.linalg.orth(slides * is_stuck[:, None]) if slides.size else slides
    return nudges - drift @ (drift.T @ nudges)


def _bounds_allow_zero(number: Adjustable) -> bool:
    return (number.min or 0) <= 0 <= (number.max or 0)


def _within_bounds(nudge: float, number: Adjustable) -> float:
    """A bound at zero decides the sign."""
    if number.min == 0:
        return abs(nudge)
    if number.max == 0:
        return -abs(nudge)
    return nudge


def build_amplitudes(section: DistortedSection, scope: Scope, listing: Listing) -> Quantity:
    """(modes,) in Å."""
    registry = scope.registry
    scope = scope.child("amplitudes")
    names = [mode.name for mode in listing.modes]
    check_names(scope, section.amplitudes, dict.fromkeys(names), "mode")
    numbers = [marked(section.amplitudes.get(name), "modes" in section.refine) for name in names]
    start = np.array(listing.amplitudes, dtype=float)
    for index, (name, number) in enumerate(zip(names, numbers, strict=True)):
        given = scope.peek(name, number)
        if given is not None:
            start[index] = given

    is_free = np.array([is_marked(number) for number in numbers], dtype=bool)
    is_stuck = is_free & (np.abs(start) < 1e-9) & registry.fitting
    # In Å for each Å of amplitude, of each mode's most mobile atom.
    largest_shifts = np.linalg.norm(listing.shifts @ listing.structure.axes.T, axis=2).max(axis=1)
    slides = _slides(listing, is_free)
    nudges = _nudges(is_stuck, largest_shifts, slides)

    parameters = []
    for index, (name, number) in enumerate(zip(names, numbers, strict=True)):
        default = float(start[index])
        if is_stuck[index] and isinstance(number, Adjustable) and _bounds_allow_zero(number):
            default = _within_bounds(float(nudges[index]), number)
            number = number.model_copy(update={"value": None})
        role = ParameterRole(spread=float(_RESTART_SPREAD / largest_shifts[index]))
        parameters.append(scope.number(name, number, role, default))
    amplitudes = array_of(parameters)
    if slides.size:
        registry.restraints.append(lambda values: (amplitudes(values) - start) @ slides / _ORIGIN_ESD)
    if section.penalty and names:
        registry.restraints.append(lambda values: amplitudes(values) * math.sqrt(section.penalty))
    return amplitudes
