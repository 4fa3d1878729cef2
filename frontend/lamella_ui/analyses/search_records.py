"""TRANSITION: until the engine has these records."""

from collections.abc import Mapping, Sequence

from lamella.crystallography.description import GroupDescription
from lamella.fit.model_choice import HamiltonTest
from lamella.numerics.records import record


@record
class AllGenes:
    count: int
    misfit: float


@record
class FrontModel:
    count: int
    misfit: float
    space_group: str | None
    delta_bic: float | None
    p_value: float | None
    added: Sequence[str]
    dropped: Sequence[str]


@record
class GeneticRun:
    penalty: float
    genes: Sequence[str]
    misfit: float
    fitness: float
    history: Sequence[Sequence[float]]
    fitted: int
    asked: int


@record
class SearchedModes:
    method: str
    over: str
    against: str
    all: AllGenes
    models: Sequence[FrontModel]
    chosen: int
    setting: GroupDescription
    amplitudes: Mapping[str, float]
    verdict: Sequence[str]
    runs: Sequence[GeneticRun]


@record
class ModeSearchPart:
    mode_search: SearchedModes


@record
class FrontGlimpse:
    over: str
    against: str
    front: Sequence[tuple[int, float]]


@record
class GenerationsGlimpse:
    run: int
    penalty: float
    history: Sequence[Sequence[float]]


@record
class SubgroupRow:
    id: int
    name: str
    space_group: str
    basis: str
    origin: str
    index: int
    supergroups: Sequence[int]
    parameters: int
    rwp: float | None
    rank: int | None
    fit: int | None


@record
class SubgroupEvidence:
    id: int
    role: str
    delta_bic: float
    cautious_delta_bic: float


@record
class Recommendation:
    id: int
    decided: bool
    points: int
    independent_points: int
    evidence: Sequence[SubgroupEvidence]
    hamilton: Sequence[HamiltonTest]
    verdict: str


@record
class SearchedSubgroups:
    strategy: str
    fitted: int
    repeated: int
    recommendation: Recommendation
    candidates: Sequence[SubgroupRow]


@record
class BestSubgroup(GroupDescription):
    amplitudes: Mapping[str, float]


@record
class SubgroupSearchPart:
    best: BestSubgroup
    subgroup_search: SearchedSubgroups


@record
class TreeGlimpse:
    candidates: int


@record
class FitSoFar:
    id: int
    name: str
    parameters: int
    rwp: float


@record
class RoundGlimpse:
    fits: Sequence[FitSoFar]
