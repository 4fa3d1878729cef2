"""Weighs the full refinements of a magnetic search against each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from lamella.analyses.magnetic_search.choice import LEAST_MODE_SHARE, TIE, CandidateScores
from lamella.analyses.magnetic_search.leftover import point_scatter
from lamella.analyses.magnetic_search.rounds import SearchRound
from lamella.analyses.magnetic_search.stages import Trial, TrialFit
from lamella.analyses.magnetic_search.summary import MagneticVerdict, PropagationVector, RefinedOrder, k_text
from lamella.fit.curves import Curves
from lamella.fit.model_choice import DECISIVE_BIC, chance_gain, correlated_variance, parameter_price
from lamella.results.outcome import FitOutcome
from lamella.results.summary import MissedPeak

Doubt = Literal["poor fit", "weak", "few peaks", "peaks left", "not refined", "blind"]
"""Why there is no verdict."""

# The constants are judgements.
_LOW_Q_SPACING = 2.5
"""In Å. The first line of aluminium, vanadium, copper or steel is below it, and the first of a magnetic order above."""
_POOR_FIT = 0.25
"""The misfit beyond noise over the Bragg intensity, both weighted and r.m.s. Sound fits have under half of this."""
_LEAST_EXPLAINED = 0.25
"""Of the nuclear fit's misfit beyond noise. Moments that remove less may stand in for some other error."""
_NUCLEAR_PRICE = 2.0
"""In units of the noise, as in Akaike's criterion. It is low, so that a marginal term of the plan decides nothing."""
_FEWEST_PEAKS = 3
"""That an order must explain while others stay unexplained. Some k and moments fit any two lines of an impurity."""
_CLEAR_PEAK = 16.0
"""In units of the noise: the gain in χ² of a peak that stands four esds high."""
_MOST_CONTRADICTED = 0.25
"""Of their gain: what the moments may lose by drawing peaks that are not there, while others stay unexplained."""
_SMOOTHING = 2.0
"""In points. It keeps noise from cutting a peak in two."""
_USELESS_LIMIT = 3.0
"""In µB. Data that could hide such a moment cannot tell."""


def _curves(fit: FitOutcome) -> list[Curves]:
    return [Curves.from_csv(texts.curves.encode(), "", None) for texts in fit.patterns.values()]


def _weighted(curves: Curves, values: np.ndarray) -> np.ndarray:
    return np.divide(values, curves.esd, out=np.zeros(len(values)), where=curves.fitted)


def _residuals(fit: FitOutcome) -> np.ndarray:
    return np.concatenate([_weighted(curves, curves.observed - curves.calculated) for curves in _curves(fit)])


def _off_foreign_peaks(fit: FitOutcome) -> np.ndarray:
    """Which points are fitted, and lie under none of the peaks that this fit leaves unexplained."""
    kept = []
    for name, curves in zip(fit.patterns, _curves(fit), strict=True):
        excess = scipy.ndimage.gaussian_filter1d(_weighted(curves, curves.observed - curves.calculated), _SMOOTHING)
        runs, _ = scipy.ndimage.label(excess > 1)
        tops = [np.abs(curves.x - peak.position).argmin() for peak in fit.summary.patterns[name].unexplained]
        kept.append(curves.fitted & ~(np.isin(runs, runs[tops]) & (runs > 0)))
    return np.concatenate(kept)


def refined_k(trial: Trial, fit: FitOutcome) -> PropagationVector | None:
    """That of a wave has moved from where the trial started. A further phase may have waves of its own."""
    if trial.irreps or trial.k is None:
        return trial.k
    waves = [wave for phase in fit.summary.phases if phase.magnetic for wave in (phase.magnetic.waves or {}).values()]
    start = np.array(trial.k)
    vectors = [[component.value for component in wave.k] for wave in waves]
    return min(vectors, key=lambda k: float(np.linalg.norm(k - start))) if vectors else trial.k


@dataclass(frozen=True, eq=False)
class MagneticRace:
    rounds: Sequence[SearchRound]
    neutron_patterns: Sequence[str]

    @cached_property
    def screened(self) -> CandidateScores:
        """The fast fits of the last round, which has the better nuclear model."""
        return CandidateScores(self.rounds[-1].rankings)

    @cached_property
    def fits(self) -> list[TrialFit]:
        """The closer fit of each model, in the order of the last round, which has the plainer description first."""
        by_model: dict[tuple[str, str], TrialFit] = {}
        for fit in (fit for search_round in reversed(self.rounds) for fit in search_round.fits):
            key = (fit.trial.name, k_text(fit.trial.k or ()))
            if key not in by_model or fit.chi_squared < by_model[key].chi_squared:
                by_model[key] = fit
        return list(by_model.values())

    @cached_property
    def null(self) -> TrialFit:
        return next(fit for fit in self.fits if fit.trial.magnetic is None)

    @cached_property
    def closest(self) -> TrialFit:
        return min(self.fits, key=lambda fit: fit.chi_squared)

    @cached_property
    def _kept(self) -> np.ndarray:
        """An impurity's peaks are no measure of how well the parent is fitted."""
        return _off_foreign_peaks(self.closest)

    @cached_property
    def noise(self) -> float:
        """What one needless parameter takes from χ²."""
        return correlated_variance(_residuals(self.closest)[self._kept], int(self._kept.sum()))

    @cached_property
    def _mode_price(self) -> float:
        signal = self.null.chi_squared - self.closest.chi_squared
        return max(parameter_price(self.noise, len(self._kept)), LEAST_MODE_SHARE * signal)

    def score(self, fit: TrialFit) -> float:
        nuclear_parameters = len(fit.summary.parameters) - fit.trial.modes
        return fit.chi_squared + fit.trial.modes * self._mode_price + nuclear_parameters * _NUCLEAR_PRICE * self.noise

    @cached_property
    def leader(self) -> TrialFit | None:
        """The best with moments. Among equals it has the fewest modes."""
        ordered = [fit for fit in self.fits if fit.trial.magnetic is not None]
        if not ordered:
            return None
        limit = min(map(self.score, ordered)) + TIE * self._mode_price
        tied = [fit for fit in ordered if self.score(fit) <= limit]
        return min(tied, key=lambda fit: (fit.trial.modes, self.score(fit) > limit - TIE * self._mode_price / 2))

    def _misfit(self, fit: TrialFit) -> float:
        """The part of χ² that is neither noise nor a foreign peak."""
        residuals = _residuals(fit)[self._kept]
        return max(float(residuals @ residuals) - point_scatter(residuals), 0.0)

    @cached_property
    def moments_gain(self) -> bool:
        """Whether the leader is ahead of the null model by more than the best of so many would be by chance."""
        if self.leader is None:
            return False
        tried = len(self.screened.ranked) + len(self.fits)
        return self.score(self.null) - self.score(self.leader) > chance_gain(self.noise, tried)

    @property
    def winner(self) -> TrialFit:
        """Its refinement is the result."""
        return self.leader if self.leader and self.moments_gain else self.null

    @cached_property
    def foreign_peaks(self) -> list[MissedPeak]:
        """Those that the winner leaves unexplained in the neutron patterns, the clearest first."""
        peaks = [peak for name in self.neutron_patterns for peak in self.winner.summary.patterns[name].unexplained]
        return sorted(peaks, key=lambda peak: -peak.significance)

    @property
    def peaks_left(self) -> list[MissedPeak]:
        """Those of them at low Q."""
        return [peak for peak in self.foreign_peaks if peak.d > _LOW_Q_SPACING]

    @cached_property
    def relative_misfit(self) -> float:
        """Of the winner: its misfit beyond noise over the Bragg intensity."""
        net = [_weighted(curves, curves.observed - curves.background) for curves in _curves(self.winner)]
        return float(np.sqrt(self._misfit(self.winner) / np.sum(np.concatenate(net)[self._kept] ** 2)))

    def _rests_on_few_peaks(self) -> bool:
        """Whether the moments may be fitting some lines of the impurity whose other lines they leave."""
        without = _residuals(self.null)
        with_moments = _residuals(self.winner)
        drawn = scipy.ndimage.gaussian_filter1d(without - with_moments, _SMOOTHING)
        runs, count = scipy.ndimage.label(drawn > 0.05 * drawn.max())
        gains = scipy.ndimage.sum_labels(without**2 - with_moments**2, runs, np.arange(1, count + 1))
        is_contradicted = -gains[gains < 0].sum() > _MOST_CONTRADICTED * gains.sum()
        return bool(is_contradicted or np.count_nonzero(gains > _CLEAR_PEAK * self.noise) < _FEWEST_PEAKS)

    @cached_property
    def limit(self) -> float:
        """In µB, over the orders that were tried. The fast fits count a foreign peak as noise, which only widens it."""
        return max(scored.candidate.limit or 0.0 for scored in self.screened.ranked)

    @cached_property
    def doubt(self) -> Doubt | None:
        if self.relative_misfit > _POOR_FIT:
            return "poor fit"
        if not self.moments_gain:
            if self.peaks_left:
                return "peaks left"
            if any(search_round.failures for search_round in self.rounds) and self.screened.leaders():
                return "not refined"
            return "blind" if self.limit > _USELESS_LIMIT else None
        gain = self.null.chi_squared - self.winner.chi_squared
        if gain < _LEAST_EXPLAINED * self._misfit(self.null):
            return "weak"
        return "few peaks" if self.foreign_peaks and self._rests_on_few_peaks() else None

    @property
    def verdict(self) -> MagneticVerdict:
        if self.doubt:
            return "undecided"
        return "ordered" if self.moments_gain else "none"

    def _is_as_good(self, fit: TrialFit) -> bool:
        """A richer model is no rival unless its further modes gain half their price."""
        further_modes = fit.trial.modes - self.winner.trial.modes
        behind = self.score(fit) - self.score(self.winner)
        if further_modes > 0:
            return behind < self._mode_price / 2
        return behind < max(TIE * self._mode_price, DECISIVE_BIC * self.noise)

    def indistinguishable(self) -> list[str]:
        """The refined models that score as well as the winner, and those whose fast fit is like one of these."""
        alike = [fit for fit in self.fits if fit.trial.magnetic is not None and self._is_as_good(fit)]
        rivals = [(fit.trial.name, refined_k(fit.trial, fit) or ()) for fit in alike]
        rivals += [(scored.name, scored.candidate.k) for scored in self.screened.twins_of(rivals)]
        own_k = k_text(refined_k(self.winner.trial, self.winner) or ())
        names = [name if k_text(k) == own_k else f"{name} at k = {k_text(k)}" for name, k in rivals]
        return [name for name in dict.fromkeys(names) if name != self.winner.trial.name]

    def refinements(self) -> list[RefinedOrder]:
        """The winner first."""
        return [
            RefinedOrder(
                name=fit.trial.name,
                k=refined_k(fit.trial, fit),
                parameters=len(fit.summary.parameters),
                rwp=fit.summary.rwp,
                behind=(self.score(fit) - self.score(self.winner)) / self.noise,
            )
            for fit in sorted(self.fits, key=lambda fit: (fit is not self.winner, self.score(fit)))
        ]
