"""The cycles of a search: screen the library, refine a short list, and add one phase; then review them all."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lamella.search_match.candidate import SCALE, SHAPE, SHARED, SHIFT, SIZE, SIZE_GAUSS, STRAIN, CandidatePhase, Guess
from lamella.search_match.evidence import evidence
from lamella.search_match.fitting import UNIT, Fitted, Remainder, surprise
from lamella.search_match.library.crystal import Crystal
from lamella.search_match.library.entry import LibraryEntry
from lamella.search_match.pattern import SearchPattern
from lamella.search_match.screen import screen
from lamella.search_match.trials import CandidateTrials

_SHORTLIST, _CLOSE_LOOKS, _RIVALS = 30, 8, 30
"""So many get three steps for each sharpness, a close look in a cycle, and a close look in a review."""
_SAME_PATTERN = 0.9
"""The cosine between two patterns that are duplicates."""
_ALIKE = 5.0
"""In nats: entries that fit within this of the best cannot be told apart."""
_CELL_SPREAD = 0.004
_TRUSTED = 0.6
"""The share of χ² that an entry taken on trust may leave."""


@dataclass(frozen=True)
class FilteredLibrary:
    """The entries that passed the filters."""

    cards: Sequence[LibraryEntry]
    lines: np.ndarray
    crystal: Callable[[int], Crystal]


@dataclass(frozen=True)
class Settings:
    tolerance: float
    """Of ln d*."""
    most: int
    least_share: float
    """The paper's f_S0."""
    size: float | None
    """To start from, in Å; by default what the narrower peaks suggest."""


@dataclass(frozen=True)
class Match:
    guess: Guess
    evidence: float = 0.0
    merit: float = 0.0
    alike: tuple[LibraryEntry, ...] = ()


def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    return float(first @ second / (np.sqrt((first @ first) * (second @ second)) + 1e-300))


class Search:
    def __init__(self, traces: Sequence[SearchPattern], shelf: FilteredLibrary, settings: Settings) -> None:
        self.traces, self.shelf, self.settings = traces, shelf, settings
        self.matches, self.shared, self.refinements = list[Match](), np.zeros(SHARED), 0
        self.threshold = math.log(max(len(shelf.cards), 1000)) + 1
        """The evidence that one entry of so many may reach by chance."""
        self._candidates: dict[int, CandidatePhase] = {}
        self._spent: set[LibraryEntry] = set()
        self._copies = Counter((one.elements, one.space_group) for one in shelf.cards if one.ambient)

    def start(self, entry: int, shift: float, broadening: float = 1.0) -> Guess:
        optics, x = self.traces[0].optics, np.zeros(SHAPE)
        if entry not in self._candidates:
            self._candidates[entry] = CandidatePhase.of(self.shelf.cards[entry], self.shelf.crystal(entry), optics)
        usual = 0.4 * float(optics.peak_width(np.log(0.4))) * (broadening - 1 / optics.sharpest)
        x[SHIFT], x[SIZE] = shift, 2 / math.pi / self.settings.size if self.settings.size else usual
        return Guess(self._candidates[entry], x)

    def forget(self) -> None:
        """Frees the reflections of all that were tried."""
        self._candidates.clear()

    def bench(self, settled: Sequence[Guess]) -> CandidateTrials:
        remainders = {trace: Remainder.of(trace, settled, self.shared) for trace in dict.fromkeys(self.traces)}
        return CandidateTrials(settled, *(remainders[trace] for trace in self.traces))

    def _shortlist(self, bench: CandidateTrials, variety: bool) -> list[Guess]:
        """With `variety`, a structure that the library holds many times takes only a few of the places."""
        chosen, cards = dict[int, Guess](), self.shelf.cards
        levels = dict.fromkeys([(bench.middle, 1.0), (bench.fine, 1.0), (bench.coarse, 1.0), (bench.coarse, 2.5)])
        for remainder, broadening in levels:
            gains, shifts = screen(remainder, self.shelf.lines, self.settings.tolerance, broadening)
            gains *= 1 - 0.1 * (shifts / self.settings.tolerance) ** 2
            families, count = Counter[tuple[str, int]](), 0
            for entry in np.argsort(-gains, kind="stable")[: 20 * _SHORTLIST].tolist():
                family = cards[entry].space_group, round((math.log(cards[entry].volume) - 3 * shifts[entry]) / 0.03)
                if gains[entry] <= 0 or count >= _SHORTLIST * (1 if broadening == 1 else 0.3):
                    break
                if not variety or (families[family] < 3 and cards[entry] not in self._spent):
                    families[family] += 1
                    count += 1
                    if entry not in chosen:
                        ratio = np.median(remainder.trace.width(bench.fine.trace.u) / self._widths)
                        chosen[entry] = self.start(entry, shifts[entry], broadening * ratio if broadening > 1 else 1)
        return list(chosen.values())

    @property
    def _widths(self) -> np.ndarray:
        return self.traces[0].width(self.traces[0].u)

    def ranked(self, bench: CandidateTrials, variety: bool) -> list[Fitted]:
        guesses = self._shortlist(bench, variety)
        self.refinements += len(guesses)
        return sorted(filter(None, map(bench.three_steps, guesses)), key=lambda one: -bench.merit(one))

    def _is_duplicate(self, guess: Guess, settled: Sequence[Guess]) -> bool:
        """Whether its pattern is that of a settled phase, once both have the same widths."""
        trace, widths = self.traces[1], [SIZE, SIZE_GAUSS, STRAIN]
        for other in settled:
            wider = dict(zip(widths, np.maximum(guess.x, 0)[widths].clip(other.x[widths]), strict=True))
            first, second = (one.having(wider).draw(trace, self.shared, False)[0] for one in (guess, other))
            if _cosine(first * np.sqrt(trace.weights), second * np.sqrt(trace.weights)) > _SAME_PATTERN:
                return True
        return False

    def _misfit(self, found: Fitted, unit: float) -> float:
        """In nats: the fit, and how far the entry had to be changed for it."""
        guess = found.guess
        volume = 2 * math.log1p((guess.x[SHIFT] / _CELL_SPREAD) ** 2 / 3)
        return found.chi_squared / (2 * unit) + volume + surprise(guess) + 4.0 * bool(guess.axis)

    def _rarity(self, card: LibraryEntry) -> float:
        """In nats. Simple compounds at room conditions, of which the library has many copies, are the usual ones."""
        copies = self._copies[card.elements, card.space_group]
        return 2.0 * (not card.ambient) + 1.0 * len(card.elements.split()) - math.log(min(max(copies, 1), 3))

    def _support(self, bench: CandidateTrials, found: Fitted) -> float:
        """The evidence, less what its free numbers could have found by chance."""
        guess = found.guess
        freedom = 0.7 * (len(guess.x) - SHAPE) + 2.0 * bool(guess.axis)
        return evidence(replace(bench.fine, shared=found.shared), guess) - freedom - surprise(guess)

    def _unit(self, tried: Sequence[Fitted]) -> float:
        """The χ² of one deviation: more than usual where even the best leaves a misfit under its own peaks."""
        best = min(tried, key=lambda one: one.chi_squared)
        under = np.minimum(best.curve**2, 25.0)
        return UNIT * max(float(under @ np.minimum(best.residuals**2, 25.0) / (under.sum() + 1e-300)), 0.5)

    def _settle(self, matches: Sequence[Match], shared: np.ndarray) -> None:
        """Refines all together, and drops those that all but vanish."""
        self.matches, self.shared = list(matches), shared
        if matches:
            everything = Remainder.of(self.traces[0], (), shared)
            found = everything.fit([one.guess for one in matches], 8, shared=range(SHARED))
            self.matches = [replace(one, guess=new) for one, new in zip(matches, found.guesses, strict=True)]
            self.shared = found.shared
        volume, mass = sum(one.x[SCALE] for one in self.guesses), sum(one.mass for one in self.guesses)
        least = self.settings.least_share
        kept = [one for one in self.matches if one.guess.x[SCALE] > least * volume or one.guess.mass > least * mass]
        if len(kept) < len(matches):
            self._settle(kept, self.shared)

    @property
    def guesses(self) -> list[Guess]:
        return [one.guess for one in self.matches]

    def add_one(self, on_trust: bool = True) -> bool:
        """Broad peaks of two phases can hide each other from the test. So with `on_trust`, an entry that fails it but
        explains much is added if a second one then passes; the review tests the first again."""
        bench, looked = self.bench(self.guesses), list[Fitted]()
        for found in self.ranked(bench, True):
            if len(looked) == _CLOSE_LOOKS:
                break
            if self._is_duplicate(found.guess, bench.settled):
                self._spent.add(found.guess.candidate.card)
            elif sum(_cosine(found.curve, one.curve) > _SAME_PATTERN for one in looked) < 2:
                looked.append(found)
        tried = [bench.closely(one.guess) for one in looked]
        pairs = sorted(zip(tried, looked, strict=True), key=lambda pair: self._misfit(pair[0], UNIT))
        for found, quick in pairs:
            support = self._support(bench, found)
            if support > self.threshold and not self._is_duplicate(found.guess, bench.settled):
                self._spent.add(found.guess.candidate.card)
                self._settle([*self.matches, Match(found.guess, support, bench.merit(quick))], found.shared)
                return True
        room = len(self.matches) + 2 <= self.settings.most
        if on_trust and room and pairs and pairs[0][0].chi_squared < _TRUSTED * bench.fine.chi_squared:
            (found, quick), before = pairs[0], (self.matches, self.shared)
            self._settle([*self.matches, Match(found.guess, 0.0, bench.merit(quick))], found.shared)
            if self.add_one(on_trust=False):
                return True
            self.matches, self.shared = before
        return False

    def review(self, index: int) -> bool:
        """Chooses one phase anew beside all the others, and finds its likes. True if it proved to be wrong."""
        old, others = self.matches[index], [*self.matches[:index], *self.matches[index + 1 :]]
        bench = self.bench([one.guess for one in others])
        ranked = [one for one in self.ranked(bench, False) if one.guess.candidate is not old.guess.candidate]
        own = bench.closely(old.guess)
        gain = bench.middle.chi_squared - min((one.chi_squared for one in ranked), default=0)
        near = [one for one in ranked if bench.middle.chi_squared - one.chi_squared > 0.7 * gain][:_RIVALS]
        tried = [own, *(bench.closely(one.guess) for one in near if not self._is_duplicate(one.guess, bench.settled))]
        unit = self._unit(tried)
        tried.sort(key=lambda one: self._misfit(one, unit))
        alike = [one for one in tried if self._misfit(one, unit) < self._misfit(tried[0], unit) + _ALIKE]
        alike.sort(key=lambda one: self._misfit(one, unit) + self._rarity(one.guess.candidate.card))
        support = max(self._support(bench, one) for one in alike[:3])
        if support <= self.threshold:
            self._settle(others, self.shared)
            return True
        new = Match(alike[0].guess, support, old.merit, tuple(one.guess.candidate.card for one in alike[1:]))
        self._settle([*others[:index], new, *others[index:]], alike[0].shared)
        return _cosine(own.curve, alike[0].curve) < _SAME_PATTERN or len(self.matches) <= len(others)

    def run(self, report: Callable[[str], None]) -> None:
        for _ in range(3):
            for _ in range(2 * self.settings.most):
                report(f"looking for phase {len(self.matches) + 1}")
                if len(self.matches) >= self.settings.most or not self.add_one():
                    break
            changed = False
            for index in reversed(range(len(self.matches))):
                if index < len(self.matches):
                    report(f"comparing {self.matches[index].guess.candidate.card.name} with its rivals")
                    changed |= self.review(index)
            if not changed:
                break
        self.forget()
        self.matches.sort(key=lambda one: -one.guess.mass)
