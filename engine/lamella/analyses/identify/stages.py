"""The items and outcomes of a search-match, as a server stores them."""

from collections.abc import Mapping

from lamella.analyses.identify.summary import MatchesGlimpse, SearchFindings
from lamella.numerics.records import record
from lamella.results.outcome import FitOutcome, Outcome, PatternTexts


@record
class MatchingItem:
    """The search itself."""


@record
class WeighingItem:
    """The refinement of the phases that were found."""

    text: str
    """Its model."""
    cifs: Mapping[str, str]
    """The files that it needs from the library, in base64."""


@record
class MatchingOutcome:
    identify: SearchFindings
    rejects: Mapping[str, str]
    """Why each file of the library was left out."""
    cifs: Mapping[str, str]
    """Of the phases found, in base64."""
    glimpse: MatchesGlimpse


@record
class PhasesFound(MatchingOutcome):
    text: str
    """The model that refines them."""


@record
class BackgroundTexts(PatternTexts):
    reflections: None = None
    instrument: None = None


@record
class NoPhaseFound(Outcome, MatchingOutcome):
    """The end of the analysis, with the background for a fit."""

    patterns: Mapping[str, BackgroundTexts]


IdentifyItem = MatchingItem | WeighingItem
IdentifyOutcome = PhasesFound | NoPhaseFound | FitOutcome
