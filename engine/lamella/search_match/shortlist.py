"""From a whole library to the hundred or so entries that are worth a refinement, each with a place to start."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from lamella.search_match.candidate import CandidatePhase, Guess
from lamella.search_match.fitting import Remainder
from lamella.search_match.instrument_response import REFERENCE_D_STAR, InstrumentResponse
from lamella.search_match.library.crystal import ReducedCrystal
from lamella.search_match.library.entry import LibraryEntry
from lamella.search_match.parameters import SHAPE, SHIFT, SIZE
from lamella.search_match.screen import screen
from lamella.search_match.trials import CandidateTrials

# These are judgements, which trade the time of a cycle against a true phase that is never refined.
_PLACES = 30
"""On the list, for each of the three search patterns."""
_BROAD_PLACES = 9
"""Further ones, for phases whose peaks are wider still."""
_BROADENING = 2.5
"""Of those peaks, over the narrower ones in the most blurred pattern."""
_MOST_CONSIDERED = 600
"""The best of a screening, from which its places are filled."""
_EDGE_DISCOUNT = 0.1
"""Of the gain of an entry whose cell had to change by the whole tolerance."""
_PLACES_PER_FAMILY = 3
"""For entries with one space group and nearly one volume, which are mostly copies of one structure."""
_FAMILY_VOLUME_STEP = 0.03
"""Relative."""


@dataclass(frozen=True)
class FilteredLibrary:
    """The entries that passed the filters."""

    entries: Sequence[LibraryEntry]
    key_lines: np.ndarray
    """(entries, 2, lines): ln d* and weight."""
    crystal: Callable[[int], ReducedCrystal]
    """Reads the structure of the entry with this index."""


class Shortlister:
    """`tolerance` is of ln d*. `size` is in Å, to start from; by default what the narrower peaks suggest."""

    def __init__(
        self, library: FilteredLibrary, response: InstrumentResponse, tolerance: float, size: float | None
    ) -> None:
        self._library = library
        self._response = response
        self._tolerance = tolerance
        self._size = size
        self._candidates: dict[int, CandidatePhase] = {}

    def first_guess(self, index: int, shift: float, broadening: float = 1.0) -> Guess:
        """For the entry with this index, with peaks `broadening` times as wide as the narrower ones in the data."""
        response = self._response
        if index not in self._candidates:
            entry = self._library.entries[index]
            self._candidates[index] = CandidatePhase.of(entry, self._library.crystal(index), response)
        parameters = np.zeros(SHAPE)
        parameters[SHIFT] = shift
        if self._size:
            parameters[SIZE] = 2 / math.pi / self._size
        else:
            width_in_d_star = REFERENCE_D_STAR * float(response.peak_width(np.log(REFERENCE_D_STAR)))
            parameters[SIZE] = width_in_d_star * (broadening - 1 / response.sample_broadening)
        return Guess(self._candidates[index], parameters)

    def forget(self) -> None:
        """Frees the reflections of all that were tried."""
        self._candidates.clear()

    def shortlist(self, trials: CandidateTrials, varied: bool, excluded: Collection[LibraryEntry]) -> list[Guess]:
        """If it is `varied`, a structure that the library holds many times takes only a few of the places."""
        guesses: dict[int, Guess] = {}
        for remainder in dict.fromkeys([trials.middle, trials.fine, trials.coarse]):
            for index, shift in self._screened(remainder, 1.0, _PLACES, varied, excluded):
                if index not in guesses:
                    guesses[index] = self.first_guess(index, shift)

        fine = trials.fine.pattern
        coarse_over_fine = np.median(trials.coarse.pattern.width(fine.u) / fine.width(fine.u))
        for index, shift in self._screened(trials.coarse, _BROADENING, _BROAD_PLACES, varied, excluded):
            if index not in guesses:
                guesses[index] = self.first_guess(index, shift, float(_BROADENING * coarse_over_fine))
        return list(guesses.values())

    def _screened(
        self, remainder: Remainder, broadening: float, places: int, varied: bool, excluded: Collection[LibraryEntry]
    ) -> list[tuple[int, float]]:
        """The index and the shift of u of the entries that promise most."""
        gains, shifts = screen(remainder, self._library.key_lines, self._tolerance, broadening)
        gains *= 1 - _EDGE_DISCOUNT * (shifts / self._tolerance) ** 2
        chosen: list[tuple[int, float]] = []
        family_sizes = Counter[tuple[str, int]]()
        for index in np.argsort(-gains, kind="stable")[:_MOST_CONSIDERED].tolist():
            if gains[index] <= 0 or len(chosen) == places:
                break
            entry = self._library.entries[index]
            log_volume = math.log(entry.volume) - 3 * shifts[index]
            family = (entry.space_group, round(log_volume / _FAMILY_VOLUME_STEP))
            if entry in excluded or (varied and family_sizes[family] >= _PLACES_PER_FAMILY):
                continue
            family_sizes[family] += 1
            chosen.append((index, shifts[index]))
        return chosen
