"""How one candidate is tried against what the settled phases leave: quickly as in the paper, and then closely."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lamella.search_match.candidate import MARCH, SCALE, SHAPE, SHARED, SHIFT, SIZE, SIZE_GAUSS, STRAIN, ZERO, B, Guess
from lamella.search_match.fitting import UNIT, Fitted, Remainder, every_number

REMOVAL, CELL_THRESHOLD, WIDTH_THRESHOLD = 0.001, 0.05, 0.05
"""The paper's f_R0, f_R1 and f_R2: the shares above which a phase is kept, gets a cell, and gets a width."""
_DENSITY_WEIGHT, _VOLUME_WEIGHT, _SIZE_WEIGHT, _STRAIN_WEIGHT = 0.15, 0.003, 20.0, 50.0
"""a, b, c and d of its eq. 5."""
_SMALLEST_SIZE, _LARGEST_STRAIN = 20.0, 0.02
_TEXTURE_GAIN = 8.0
"""In nats."""


def size_of(guess: Guess) -> float:
    """The volume-weighted column length in Å, from the integral breadth of a Voigt to 1 %."""
    lorentz, gauss = guess.x[SIZE] * np.pi / 2, np.sqrt(guess.x[SIZE_GAUSS]) * 1.0645
    return float(1 / (0.5 * lorentz + np.sqrt(0.25 * lorentz**2 + gauss**2) + 1e-6))


def strain_of(guess: Guess) -> float:
    """The root mean square of Δd/d."""
    return float(np.sqrt(guess.x[STRAIN]) / 2.3548)


@dataclass(frozen=True, eq=False)
class CandidateTrials:
    settled: Sequence[Guess]
    fine: Remainder
    middle: Remainder
    coarse: Remainder

    def share(self, guess: Guess) -> float:
        """Of the volume, or of the mass if that is more."""
        volume = guess.x[SCALE] / (sum(one.x[SCALE] for one in (guess, *self.settled)) + 1e-300)
        return float(max(volume, guess.mass / (sum(one.mass for one in (guess, *self.settled)) + 1e-300)))

    def three_steps(self, guess: Guess) -> Fitted | None:
        """The scale, then the volume, then size, strain and B, with at most three iterations each."""
        found = self.middle.scaled(guess)
        if self.share(found.guess) < REMOVAL:
            return None
        for threshold, free in ((CELL_THRESHOLD, (SCALE, SHIFT)), (WIDTH_THRESHOLD, (SCALE, SHIFT, B, SIZE, STRAIN))):
            if self.share(found.guess) > threshold:
                found = self.middle.fit(found.guesses, 3, free)
        return found if self.share(found.guess) >= REMOVAL else None

    def merit(self, found: Fitted) -> float:
        """Eq. 5. Rwp is taken over that of the settled phases alone, so that one set of weights suits every cycle."""
        guess, rwp = found.guess, np.sqrt(found.chi_squared / self.middle.chi_squared)
        size, strain = size_of(guess), strain_of(guess)
        penalty = _SIZE_WEIGHT / size * (size < _SMALLEST_SIZE) + _STRAIN_WEIGHT * strain * (strain > _LARGEST_STRAIN)
        closeness = 1 / (rwp + _DENSITY_WEIGHT * abs(np.expm1(3 * guess.x[SHIFT])))
        return float((closeness + _VOLUME_WEIGHT * self.share(guess)) / (1 + penalty))

    def _placed(self, guess: Guess) -> Fitted:
        """With all its cell refined, from where it is and from the blurred pattern inwards."""
        guess, zero = guess.shaped(), () if self.settled else (ZERO,)
        best = self.middle.fit([guess], 6, shared=zero)
        if self.coarse is not self.middle and len(guess.x) > SHAPE:
            start = self.coarse.scaled(guess.having({SIZE: 0.0, STRAIN: 0.0}))
            moved = self.coarse.fit(start.guesses, 4, (SCALE, SHIFT, *range(SHAPE, len(guess.x)))).guess
            if np.abs(moved.x[SHAPE:] - best.guess.x[SHAPE:]).max() > 1e-3:
                best = min(best, self.middle.fit([moved], 6, shared=zero), key=lambda one: one.chi_squared)
        return best

    def closely(self, guess: Guess) -> Fitted:
        """At the data's own sharpness, with every cell parameter, and a major phase with a texture if that helps."""
        placed = self._placed(guess)
        shared, fine = () if self.settled else tuple(range(SHARED)), replace(self.fine, shared=placed.shared)
        plain = fine.fit(placed.guesses, 8, shared=shared)
        if plain.guess.axis or self.share(plain.guess) < WIDTH_THRESHOLD:
            return plain
        middle = replace(self.middle, shared=plain.shared)
        tried = [
            middle.scaled(textured.having({MARCH: ratio}))
            for textured in map(plain.guess.textured, plain.guess.candidate.axes())
            for ratio in (-0.25, 0.2)
        ]
        start = min(tried, key=lambda one: one.chi_squared).guess
        found = replace(fine, shared=plain.shared).fit([start], 6, every_number(start), shared)
        return found if plain.chi_squared - found.chi_squared > 2 * UNIT * _TEXTURE_GAIN else plain
