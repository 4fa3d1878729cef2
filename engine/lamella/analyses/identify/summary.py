"""What a search-match adds to result.json, and what it shows while it runs."""

from collections.abc import Sequence

from lamella.fit.glimpse import PatternsGlimpse
from lamella.numerics.records import null, record


@record
class EntryDescription:
    """A structure in the library."""

    file: str
    block: str
    name: str
    formula: str
    space_group: str
    density: float
    """In g/cm³."""
    category: str
    """mineral, inorganic or organic"""
    ambient: int
    """0 if the file says that it was measured hot, cold or under pressure, and else 1."""
    citation: str
    family: str | None = null()
    """Such as plagioclase. None for an entry of no known family."""


@record
class _NamedInModel:
    phase: str
    """Its name in the refined model."""


@record
class MatchedPhase(EntryDescription, _NamedInModel):
    """A phase that the search found."""

    weight_percent: float
    volume_percent: float
    cell_change: float
    """Of the cell's lengths from those in the library, as a fraction."""
    size: float | None
    """The volume-weighted column length in Å. None if it is too large to tell."""
    strain: float
    """The root mean square of Δd/d."""
    texture_axis: Sequence[int] | None
    """The hkl of a March-Dollase texture."""
    evidence: float
    """ln of the likelihood that its peaks are there, over that of hitting as much by chance."""
    merit: float
    """The figure of merit of Lutterotti et al. (2019), eq. 5."""
    alike: Sequence[EntryDescription]
    """Other entries that fit as well."""
    label: str | None = null()
    """What to report: its family where the data cannot pick a member, and else its name."""
    choice: str | None = null()
    """Why it was preferred to other phases that fit as well, as a sentence. None if the fit alone chose it."""
    required: bool = False
    """Whether the user asked for it."""


@record
class WeighedPhase(MatchedPhase):
    """A phase that the search found, with its weight and volume from the last refinement."""

    weight_percent_esd: float | None
    weight_percent_uncertainty: float | None = null()


@record
class LibraryCounts:
    name: str
    entries: int
    searched: int
    """The entries that passed the filters."""
    rejected: int
    """The files that could not be used."""


@record
class AmorphousHalo:
    """A broad maximum in the background."""

    d: float
    """In Å."""
    d_star: float
    """1/d."""
    width: float
    """FWHM in Å⁻¹."""
    share: float
    """Of the area of halo and peaks together. It is not a weight fraction."""


@record
class UnknownPeak:
    d: float
    """In Å, corrected for the pattern's shift."""
    position: float
    """On the measured axis."""
    height: float
    """In per cent of the tallest of them."""
    counts: float = 0.0
    """Its height in the units of the pattern."""
    significance: float = 0.0
    """In standard deviations."""


@record
class UnknownPhase:
    """Peaks that no entry explains. They may be of several phases."""

    peaks: Sequence[UnknownPeak]
    share: float
    """Of the area of all peaks. It is not a weight fraction."""


@record
class Explanation:
    """A set of phases that was tried as a whole."""

    phases: Sequence[str]
    """Their labels."""
    files: Sequence[str]
    """Their entries."""
    rwp: float | None
    """Of its full refinement, if it had one."""
    alike: bool
    """Whether the data cannot tell it from the answer."""


@record
class SearchFindings:
    """What the search found, before the last refinement."""

    library: LibraryCounts
    matches: Sequence[MatchedPhase]
    amorphous: AmorphousHalo | None
    threshold: float
    """The evidence that a phase had to exceed."""
    refinements: int
    """How many three-step refinements were made."""
    shift: float | None = null()
    """Of the whole pattern at d = 2.5 Å, on its own axis."""
    unknown: UnknownPhase | None = null()
    elements: Sequence[str] = ()
    """Those that the answer needs."""
    explanations: Sequence[Explanation] = ()
    """The answer first, then its rivals."""
    overlaps: Sequence[Sequence[str]] = ()
    """Pairs of `file`s whose phases have many of their peaks in common."""


@record
class Identification(SearchFindings):
    """The phases in the pattern, and how they were found."""

    matches: Sequence[WeighedPhase]
    require: Sequence[str] = ()
    """As the model gave them."""
    forbid: Sequence[str] = ()


@record
class SampleContents:
    phases: Sequence[str]
    amorphous: bool
    unexplained_peaks: int


@record
class IdentifyPart:
    best: SampleContents
    identify: Identification


@record
class PhaseSoFar:
    phase: str
    name: str
    formula: str
    space_group: str
    weight_percent: float


@record
class MatchesGlimpse:
    """Of a finished search."""

    phases: Sequence[PhaseSoFar]


@record
class MatchingGlimpse(MatchesGlimpse, PatternsGlimpse):
    """Of a search in progress."""
