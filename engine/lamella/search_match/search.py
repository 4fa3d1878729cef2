"""The cycles of a search: screen the library, refine a short list, and add one phase; then review them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lamella.search_match.candidate import Guess, total_scale
from lamella.search_match.fitting import QuickFit, Remainder
from lamella.search_match.library.entry import LibraryEntry
from lamella.search_match.parameters import SHARED
from lamella.search_match.pattern import SearchPatterns
from lamella.search_match.scores import (
    SAME_PATTERN,
    CompoundPrior,
    chance_evidence,
    cosine,
    is_duplicate,
    misfit,
    net_evidence,
    observed_unit,
)
from lamella.search_match.shortlist import FilteredLibrary, Shortlister
from lamella.search_match.trials import FINE_STEPS, CandidateTrials

_ALIKE = 5.0
"""In nats: entries that fit within this of the best cannot be told apart. A judgement, of odds of 150 to 1."""
_PROVISIONAL_CHI_SQUARED = 0.6
"""The share of χ² that an entry may leave and yet be added without evidence. A judgement: one of two like phases that
hide each other leaves about half."""

# These are judgements, which trade time against an entry that is never looked at closely.
_CLOSE_FITS = 8
"""In a cycle."""
_CLOSE_FITS_PER_PATTERN = 2
"""Of those, for entries whose patterns are duplicates."""
_MOST_RIVALS = 30
"""The close fits in the review of one phase."""
_RIVAL_GAIN = 0.7
"""Of the greatest gain in χ². An entry that gains less in three steps is no rival."""
_TESTED_LIKES = 3
"""A phase stays if one of so many of its likes has the evidence."""
_MOST_ROUNDS = 3
"""Of adding phases and reviewing them."""


@dataclass(frozen=True)
class MatchSettings:
    tolerance: float
    """Of ln d*."""
    most_phases: int
    least_share: float
    """f_S0 of Lutterotti et al.: a phase with less of both volume and mass is dropped."""
    size: float | None
    """To start from, in Å; by default what the narrower peaks suggest."""


@dataclass(frozen=True)
class PhaseMatch:
    guess: Guess
    evidence: float
    """In nats."""
    merit: float
    alike: tuple[LibraryEntry, ...] = ()


class _Contender(NamedTuple):
    """One entry after the three steps, and after its close fit."""

    quick: QuickFit
    close: QuickFit


class PhaseSearch:
    def __init__(self, patterns: SearchPatterns, library: FilteredLibrary, settings: MatchSettings) -> None:
        self.patterns = patterns
        self.library = library
        self.settings = settings
        self.shortlister = Shortlister(library, patterns.fine.response, settings.tolerance, settings.size)
        self.threshold = chance_evidence(len(library.entries))
        self.matches: list[PhaseMatch] = []
        self.shared = np.zeros(SHARED)
        self.refinements = 0
        """How many entries have had the three steps."""
        self._used: set[LibraryEntry] = set()
        """Entries that were added, or that duplicate one that was. Only a review tries them again."""
        self._compound_prior = CompoundPrior(library.entries)

    @property
    def guesses(self) -> list[Guess]:
        return [match.guess for match in self.matches]

    def run(self, report: Callable[[str], None]) -> None:
        """Leaves the `matches`, the heaviest first."""
        for _ in range(_MOST_ROUNDS):
            self._add_phases(report)
            changed = self._review_phases(report)
            if not changed:
                break
        self.shortlister.forget()
        self.matches.sort(key=lambda match: -match.guess.mass)

    def trials_beside(self, accepted: Sequence[Guess]) -> CandidateTrials:
        distinct = dict.fromkeys(self.patterns)
        remainders = {pattern: Remainder.of(pattern, accepted, self.shared) for pattern in distinct}
        fine, middle, coarse = (remainders[pattern] for pattern in self.patterns)
        return CandidateTrials(accepted, fine, middle, coarse)

    def ranked(self, trials: CandidateTrials, new_only: bool) -> list[QuickFit]:
        """The short list after the three steps, by merit. `new_only` leaves out used entries and most copies."""
        guesses = self.shortlister.shortlist(trials, varied=new_only, excluded=self._used if new_only else ())
        self.refinements += len(guesses)
        fits = [fit for fit in map(trials.three_steps, guesses) if fit is not None]
        return sorted(fits, key=lambda fit: -trials.merit(fit))

    def _accept(self, matches: Sequence[PhaseMatch], shared: np.ndarray) -> None:
        """Refines all together, and drops those that all but vanish."""
        self.matches = list(matches)
        self.shared = shared
        if not matches:
            return
        whole_pattern = Remainder.of(self.patterns.fine, (), shared)
        fit = whole_pattern.fit(self.guesses, FINE_STEPS, free_shared=range(SHARED))
        self.matches = [replace(match, guess=guess) for match, guess in zip(matches, fit.guesses, strict=True)]
        self.shared = fit.shared
        least_scale = self.settings.least_share * total_scale(fit.guesses)
        least_mass = self.settings.least_share * sum(guess.mass for guess in fit.guesses)
        kept = [match for match in self.matches if match.guess.scale > least_scale or match.guess.mass > least_mass]
        if len(kept) < len(matches):
            self._accept(kept, self.shared)

    def _add_phases(self, report: Callable[[str], None]) -> None:
        most = self.settings.most_phases
        for _ in range(2 * most):  # a phase that is added may make another vanish
            report(f"looking for phase {len(self.matches) + 1}")
            if len(self.matches) >= most or not self._add_phase():
                break

    def _contenders(self, trials: CandidateTrials) -> list[_Contender]:
        """The leaders of the three steps, in the order of their close fits."""
        leaders: list[QuickFit] = []
        for fit in self.ranked(trials, new_only=True):
            if len(leaders) == _CLOSE_FITS:
                break
            if is_duplicate(fit.guess, trials):
                self._used.add(fit.guess.entry)
                continue
            copies = sum(cosine(fit.curve, leader.curve) > SAME_PATTERN for leader in leaders)
            if copies < _CLOSE_FITS_PER_PATTERN:
                leaders.append(fit)
        contenders = [_Contender(leader, trials.close_fit(leader.guess)) for leader in leaders]
        return sorted(contenders, key=lambda contender: misfit(contender.close))

    def _add(self, contender: _Contender, evidence: float, trials: CandidateTrials) -> None:
        match = PhaseMatch(contender.close.guess, evidence, trials.merit(contender.quick))
        self._accept([*self.matches, match], contender.close.shared)

    def _add_phase(self, may_pair: bool = True) -> bool:
        """False if no entry has the evidence."""
        trials = self.trials_beside(self.guesses)
        contenders = self._contenders(trials)
        for contender in contenders:
            evidence = net_evidence(trials, contender.close)
            if evidence > self.threshold and not is_duplicate(contender.close.guess, trials):
                self._used.add(contender.close.guess.entry)
                self._add(contender, evidence, trials)
                return True
        return may_pair and bool(contenders) and self._add_pair(contenders[0], trials)

    def _add_pair(self, first: _Contender, trials: CandidateTrials) -> bool:
        """Broad peaks of two phases can hide each other from the test.

        So an entry that fails it but explains much is added if a second one then passes. The review tests it again.
        """
        has_room = len(self.matches) + 2 <= self.settings.most_phases
        explains_much = first.close.chi_squared < _PROVISIONAL_CHI_SQUARED * trials.fine.chi_squared
        if not (has_room and explains_much):
            return False
        matches_before = self.matches
        shared_before = self.shared
        self._add(first, 0.0, trials)
        if self._add_phase(may_pair=False):
            return True
        self.matches = matches_before
        self.shared = shared_before
        return False

    def _review_phases(self, report: Callable[[str], None]) -> bool:
        """True if any proved to be wrong."""
        changed = False
        for index in reversed(range(len(self.matches))):
            if index < len(self.matches):  # a review may drop several
                report(f"comparing {self.matches[index].guess.entry.name} with its rivals")
                changed |= self._review(index)
        return changed

    def _review(self, index: int) -> bool:
        """Chooses one phase anew beside all the others, and finds its likes. True if it proved to be wrong."""
        match = self.matches[index]
        earlier = self.matches[:index]
        later = self.matches[index + 1 :]
        others = [*earlier, *later]
        trials = self.trials_beside([other.guess for other in others])
        rivals = self._rivals(match.guess, trials)
        refitted = trials.close_fit(match.guess)
        alike = self._indistinguishable([refitted, *rivals])
        evidence = max(net_evidence(trials, fit) for fit in alike[:_TESTED_LIKES])
        if evidence <= self.threshold:
            self._accept(others, self.shared)
            return True
        winner, *likes = alike
        chosen = PhaseMatch(winner.guess, evidence, match.merit, tuple(fit.guess.entry for fit in likes))
        self._accept([*earlier, chosen, *later], winner.shared)
        lost_a_phase = len(self.matches) <= len(others)
        return cosine(refitted.curve, winner.curve) < SAME_PATTERN or lost_a_phase

    def _rivals(self, guess: Guess, trials: CandidateTrials) -> list[QuickFit]:
        """The close fits of the other entries that could take its place."""
        fits = [fit for fit in self.ranked(trials, new_only=False) if fit.guess.candidate is not guess.candidate]
        gains = [trials.middle.chi_squared - fit.chi_squared for fit in fits]
        least_gain = _RIVAL_GAIN * max(gains, default=0)
        near = [fit.guess for fit, gain in zip(fits, gains, strict=True) if gain > least_gain]
        return [trials.close_fit(rival) for rival in near[:_MOST_RIVALS] if not is_duplicate(rival, trials)]

    def _indistinguishable(self, fits: Sequence[QuickFit]) -> list[QuickFit]:
        """Those that fit as well as the best, the likeliest first."""
        unit = observed_unit(fits)
        by_misfit = sorted(fits, key=lambda fit: misfit(fit, unit))
        limit = misfit(by_misfit[0], unit) + _ALIKE
        alike = [fit for fit in by_misfit if misfit(fit, unit) < limit]
        return sorted(alike, key=lambda fit: misfit(fit, unit) + self._compound_prior.cost(fit.guess.entry))
