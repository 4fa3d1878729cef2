"""What a batch of search-matches adds to result.json, and what it shows while it runs."""

from collections.abc import Sequence

from lamella.analyses.identify.summary import AmorphousHalo, UnknownPhase
from lamella.fit.finding import Finding
from lamella.numerics.estimate import Estimate
from lamella.numerics.records import record

TABLE_FILE = "phases.csv"


@record
class ColumnWeight:
    """How much one pattern has of one column's phase or family."""

    column: str
    weight_percent: Estimate
    """Of the crystalline phases found. Several members of a family are summed, and so are their uncertainties."""
    absolute_weight_percent: Estimate | None
    """Of the whole sample, with its amorphous part. It needs a standard, and an internal one has none itself."""
    detection_limit: float | None
    """If the weight is too small to tell from none, as for a phase that was required and is not there."""
    labels: Sequence[str]
    """Of the matches that it is made of."""
    entries: Sequence[str]
    """Their files in the library."""


@record
class KeptModel:
    """The refinement of one pattern, among the files of the result."""

    file: str
    inputs: Sequence[str]
    """The files that it names."""


@record
class BatchRow:
    """The answer for one pattern."""

    pattern: str
    """Its name in `patterns`, where one that could not be searched is missing."""
    error: str | None
    """Why it could not be searched."""
    weights: Sequence[ColumnWeight] = ()
    """Only of the columns that were found in it."""
    rwp: float | None
    """None if no phase was found."""
    unknown: UnknownPhase | None
    amorphous: AmorphousHalo | None
    amorphous_percent: Estimate | None = None
    """Of the sample, with any unknown phase. It needs a standard."""
    findings: Sequence[Finding] = ()
    model: KeptModel | None


@record
class BatchTable:
    columns: Sequence[str]
    """The phases and families, by falling weight over all patterns."""
    rows: Sequence[BatchRow]
    """In the order of the model's list."""
    require: Sequence[str] = ()
    """As the model gave them."""
    forbid: Sequence[str] = ()

    @property
    def has_standard(self) -> bool:
        return any(row.amorphous_percent for row in self.rows)


@record
class IdentifyBatchPart:
    batch: BatchTable


@record
class FinishedSearchGlimpse:
    pattern: str
    labels: Sequence[str]
