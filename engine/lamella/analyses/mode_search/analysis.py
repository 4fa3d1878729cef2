"""A search over modes: a preparation, the rounds of its method, and the full refinements that settle it."""

from collections.abc import Sequence

from lamella.analyses.mode_search.evaluator import PatternEvaluator, evaluator_of, fitter_of
from lamella.analyses.mode_search.final_round import FinalRound, first_contenders, number_of
from lamella.analyses.mode_search.methods import (
    DEFAULT_PENALTIES,
    GeneticMethod,
    StepwiseMethod,
    front_glimpse,
    method_of,
)
from lamella.analyses.mode_search.own_modes import with_own_modes
from lamella.analyses.mode_search.result import search_result
from lamella.analyses.mode_search.selection import ModeSelection
from lamella.analyses.mode_search.space import ModeSpace, space_of
from lamella.analyses.mode_search.stages import (
    ChosenItem,
    ChosenModes,
    Contender,
    ContenderItem,
    ContenderOutcome,
    ExtremeScores,
    FrontItem,
    FrontOutcome,
    GenerationsItem,
    MatchedModes,
    MethodItem,
    ModeSearchItem,
    ModeSearchOutcome,
    NoChildFit,
    PreparationItem,
    PreparationOutcome,
    Prepared,
    RefinedModes,
    StepsItem,
)
from lamella.analyses.mode_search.summary import ModeSearchPart
from lamella.analyses.protocol import Analysis
from lamella.distortions.finalists import refine_in_full
from lamella.distortions.fitting.calibrated import signal_of
from lamella.distortions.fitting.child_fit import PreparedChild, prepare
from lamella.distortions.genes import GeneScore, StoredScore, read_scores, stored_scores
from lamella.fit.progress import Progress, Report
from lamella.model.build import build
from lamella.model.model import Model
from lamella.numerics.records import fields_of
from lamella.results.fit_browser import thinned_curves
from lamella.results.fitting import fit_once
from lamella.results.outcome import Outcome
from lamella.results.result import Result
from lamella.results.summary import summary_without_fit
from lamella.symmetry.naming import name_subgroup, symmetry_of
from lamella.symmetry.subgroup import Subgroup

_MOST_NAMED = 40
"""Of the smallest models, so many are given a space group. A judgement: a front may have a thousand models."""
_LIKE_NOISE = 0.9
"""The share of the points that are independent where the model lacks nothing. A judgement, as in a subgroup search."""
_FIXED_ITEMS = 3
"""The preparation, the front and the chosen model."""
_USUAL_CONTENDERS = 3
"""The fast fits' choice, the model before it and the parent."""
_ITEMS_PER_RUN = 3
"""Of a genetic search. Like the next three, it is a rough guess for the progress bar."""
_ITEMS_PER_STEP = 2
"""Of a stepwise search against patterns."""
_USUAL_STEPS = 10
"""Without `most`."""
_MOST_EXPECTED_STEPS = 100
"""However large `most` is."""


class ModeSearch(Analysis[ModeSearchItem, ModeSearchOutcome]):
    part = ModeSearchPart
    widens = True

    def check(self, model: Model) -> None:
        space = space_of(model)
        penalties = space.section.penalty or ()
        if space.section.method != "genetic" and len(penalties) > 1:
            raise space.mistake("only the genetic method sweeps over penalties; give one, or none", "penalty")
        # These are built when first asked for, and raise the other mistakes.
        if space.section.target:
            _ = space.target
        _ = space.genes

    def size(self, model: Model) -> int:
        section = space_of(model).section
        fixed_items = _FIXED_ITEMS if section.target else _FIXED_ITEMS + _USUAL_CONTENDERS
        if section.method == "genetic":
            runs = len(section.penalty or DEFAULT_PENALTIES) * section.repeats
            return fixed_items + _ITEMS_PER_RUN * runs
        if section.target:
            return fixed_items + 1
        steps = min(section.most or _USUAL_STEPS, _MOST_EXPECTED_STEPS)
        return fixed_items + _ITEMS_PER_STEP * steps

    def batch(self, model: Model, outcomes: Sequence[ModeSearchOutcome]) -> Sequence[ModeSearchItem]:
        if not outcomes:
            return [PreparationItem()]
        if isinstance(outcomes[-1], ChosenModes):
            return []
        preparation = outcomes[0]
        assert isinstance(preparation, PreparationOutcome)
        extremes = ExtremeScores(scores=preparation.scores)
        method = method_of(space_of(model), extremes)
        items = method.batch(outcomes, MethodItem(round=len(outcomes), first=extremes, prepared=preparation.prepared))
        if items:
            return items
        return _last_items(ModeSelection.of(method, outcomes, preparation.points), preparation.prepared, outcomes)

    def work(self, model: Model, item: ModeSearchItem, progress: Report) -> ModeSearchOutcome:
        space = space_of(model)
        match item:
            case PreparationItem():
                return _prepare(space, progress)
            case StepsItem():
                return StepwiseMethod.of(space, item.first).work(item, evaluator_of(space, item.prepared), progress)
            case GenerationsItem():
                return GeneticMethod.of(space, item.first).work(item, evaluator_of(space, item.prepared), progress)
            case FrontItem():
                return _describe_front(space, item)
            case ContenderItem():
                return _refine_contender(space, item, progress)
            case ChosenItem():
                return _conclude(space, item, progress)

    def finish(self, model: Model, outcomes: Sequence[ModeSearchOutcome]) -> Result:
        preparation, *_, last = outcomes
        assert isinstance(preparation, PreparationOutcome)
        assert isinstance(last, RefinedModes | MatchedModes)
        method = method_of(space_of(model), ExtremeScores(scores=preparation.scores))
        selection = ModeSelection.of(method, outcomes, preparation.points)
        return search_result(FinalRound.of(selection, outcomes), method.runs(outcomes), last)


def _prepare(space: ModeSpace, progress: Report) -> PreparationOutcome:
    section = space.section
    prepared: Prepared = NoChildFit()
    if not section.target:
        prepared = prepare(space.model, section.phase, space.child, section.seed, progress)
    evaluator = evaluator_of(space, prepared)
    without_genes = evaluator.fit(())
    with_all_genes = evaluator.fit(tuple(range(len(space.genes))))
    extremes = [without_genes, with_all_genes]
    return PreparationOutcome(
        prepared=prepared,
        points=evaluator.independent_points(with_all_genes) if isinstance(evaluator, PatternEvaluator) else 0,
        scores=stored_scores(extremes),
        glimpse=front_glimpse(space, extremes if section.method == "exclusion" else [without_genes]),
    )


def _last_items(
    selection: ModeSelection, prepared: Prepared, outcomes: Sequence[ModeSearchOutcome]
) -> list[FrontItem | ContenderItem | ChosenItem]:
    front = stored_scores(selection.front)
    smallest = range(min(len(front), _MOST_NAMED))
    named = sorted({*smallest, selection.screened, selection.complete, selection.knee.model})
    front_item = FrontItem(front=front, named=named, prepared=prepared)
    if not isinstance(prepared, PreparedChild):
        return [front_item, ChosenItem(chosen=front[selection.screened], prepared=prepared)]

    def items_of(contenders: list[Contender]) -> list[ContenderItem]:
        rwp = selection.front[selection.screened].misfit
        return [
            ContenderItem(contender=contender, score=front[contender.model], leading_rwp=rwp, prepared=prepared)
            for contender in contenders
        ]

    if not any(isinstance(outcome, FrontOutcome) for outcome in outcomes):
        return [*items_of(first_contenders(selection.screened)), front_item]
    final_round = FinalRound.of(selection, outcomes)
    if contenders := final_round.next_contenders():
        return [*items_of(contenders)]
    winner = final_round.winner
    is_like_noise = selection.points > _LIKE_NOISE * len(winner.full_fit.residuals)
    return [
        ChosenItem(
            chosen=front[winner.contender.model],
            prepared=prepared,
            strained=winner.contender.strained,
            plan="basic" if is_like_noise else "expert",
        )
    ]


def _with_amplitudes(space: ModeSpace, prepared: Prepared, stored: StoredScore) -> GeneScore:
    """A large model may have been stored without them."""
    score = GeneScore.from_data(stored)
    if score.active and not score.amplitudes:
        return evaluator_of(space, prepared).fit(score.active)
    return score


def _symmetry(space: ModeSpace, prepared: Prepared, score: GeneScore, strained: bool = True) -> Subgroup:
    strain = fitter_of(space, prepared).child_strain if isinstance(prepared, PreparedChild) else space.target.strain
    return symmetry_of(space.cell, space.displacements(score), strain if strained else None, space.section.tolerance)


def _describe_front(space: ModeSpace, item: FrontItem) -> FrontOutcome:
    groups = {}
    lowered_by_strain = []
    for index in item.named:
        score = _with_amplitudes(space, item.prepared, item.front[index])
        subgroup = _symmetry(space, item.prepared, score)
        groups[str(index)] = name_subgroup(space.parent, subgroup).symbol
        if not space.section.target and not subgroup.contains(_symmetry(space, item.prepared, score, strained=False)):
            lowered_by_strain.append(index)
    curves = []
    if isinstance(item.prepared, PreparedChild):
        evaluator = PatternEvaluator(space, fitter_of(space, item.prepared))
        setup = build(space.model)
        curves = [thinned_curves(setup, evaluator.curves(score)) for score in read_scores(item.front)]
    return FrontOutcome(groups=groups, curves=curves, lowered_by_strain=lowered_by_strain)


def _refine_contender(space: ModeSpace, item: ContenderItem, progress: Report) -> ContenderOutcome:
    fitter = fitter_of(space, item.prepared)
    score = GeneScore.from_data(item.score)
    subgroup = _symmetry(space, item.prepared, score, item.contender.strained)
    setting = name_subgroup(space.parent, subgroup).describe()
    progress(Progress(f"refining {len(score.active)} {space.section.over} in {setting.space_group} in full", 0.0))
    model, mode_count = with_own_modes(fitter.model_at(subgroup, space.displacements(score)), space.phase)
    full_fit = refine_in_full(
        fitter,
        model,
        id=number_of(item.contender),
        name=setting.space_group,
        parameters=mode_count + len(subgroup.strains(space.parent)),
        leading_chi_squared=signal_of(fitter.experiments) * (item.leading_rwp / 100) ** 2,
        is_null=not len(score.active) and not item.contender.strained,
    )
    return ContenderOutcome(contender=item.contender, setting=setting, full_fit=full_fit)


def _conclude(space: ModeSpace, item: ChosenItem, progress: Report) -> RefinedModes | MatchedModes:
    """The chosen model's group, and against patterns a refinement of everything which that group allows."""
    score = _with_amplitudes(space, item.prepared, item.chosen)
    subgroup = _symmetry(space, item.prepared, score, item.strained)
    setting = name_subgroup(space.parent, subgroup).describe()
    names = [space.labels[column].name for column in space.genes.columns(score.active)]
    amplitudes = dict(zip(names, score.amplitudes, strict=True))
    if isinstance(item.prepared, PreparedChild):
        distorted = fitter_of(space, item.prepared).final_model(subgroup, space.displacements(score))
        outcome = fit_once(distorted.edited({("analysis", "plan"): item.plan}), progress)
        return RefinedModes(**fields_of(outcome), setting=setting, amplitudes=amplitudes)
    return MatchedModes(**fields_of(_outcome_against_target(space)), setting=setting, amplitudes=amplitudes)


def _outcome_against_target(space: ModeSpace) -> Outcome:
    assert space.section.target is not None
    return Outcome(
        summary=summary_without_fit("mode-search", []),
        model=space.model.text,
        inputs=[(("phases", space.phase, "file"), space.parent_file), (("analysis", "target"), space.section.target)],
        patterns={},
    )
