"""A subgroup search in batches: the child's fit beside the tree, rounds of fast fits, and full refinements."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lamella.analyses.protocol import Analysis, section_of
from lamella.analyses.subgroup_search.final_round import next_finalists
from lamella.analyses.subgroup_search.result import search_result
from lamella.analyses.subgroup_search.schema import SubgroupSearchSection
from lamella.analyses.subgroup_search.stages import (
    CandidatesGlimpse,
    CandidatesItem,
    CandidatesOutcome,
    ChildItem,
    ChildOutcome,
    FinalistItem,
    FinalistOutcome,
    SubgroupAttempt,
    SubgroupFit,
    SubgroupFitGlimpse,
    SubgroupSearchItem,
    SubgroupSearchOutcome,
    SubgroupTask,
    TreeGlimpse,
    TreeItem,
    TreeOutcome,
    WinnerAmplitudes,
    WinnerItem,
    WinnerOutcome,
)
from lamella.analyses.subgroup_search.state import SearchState
from lamella.analyses.subgroup_search.strategy import next_attempts
from lamella.analyses.subgroup_search.summary import CandidateOutline, SubgroupSearchPart
from lamella.crystallography.structure import Structure
from lamella.distortions.finalists import refine_finalist
from lamella.distortions.fitter import DistortionFitter
from lamella.distortions.fitting.child_fit import PreparedChild, prepare
from lamella.distortions.fitting.vectors import allowed_vectors
from lamella.distortions.parent import parent_name, parent_of
from lamella.errors import InputError
from lamella.fit.model_choice import independent_points
from lamella.fit.progress import Progress, Report
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.numerics.records import fields_of
from lamella.results.fit_browser import thinned_curves
from lamella.results.fitting import fit_once
from lamella.results.result import Result
from lamella.symmetry.description import StoredSubgroup
from lamella.symmetry.naming import subgroup_from
from lamella.symmetry.notation import basis_text, parse_basis, vector_text
from lamella.symmetry.ordering import ordering_atoms
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell
from lamella.symmetry.tree import SubgroupClass, subgroup_tree

_THOROUGH_STARTS = 8
"""The further random starts of a thorough fit. A judgement, of time against false minima among the leaders."""
_THOROUGH_COST = 4
"""In ordinary fits: roughly the ratio of their starts."""
_PARAMETERS_PER_ITEM = 100
"""Summed over an item's candidates. A judgement: small items share the work evenly, but each has an overhead."""
_MOST_ITEMS = 32
"""In a round. A judgement: each item carries its own copy of the child's fit."""
_FEWEST_ITEMS = 16
"""A rough count for the progress bar: the child, the tree, a few rounds and the full refinements,"""
_INDEX_PER_ITEM = 6
"""with one more for so much of the child's index in the parent."""
_LARGE_INDEX = 200
"""From here on a tree takes longer than the child's fit. From trial on WO₃, whose index is 384."""
_STORED_DECIMALS = 5
"""Of a displacement in Å, which only serves as a start."""


class SubgroupSearch(Analysis[SubgroupSearchItem, SubgroupSearchOutcome]):
    part = SubgroupSearchPart
    widens = True

    def check(self, model: Model) -> None:
        _bounds(model)

    def size(self, model: Model) -> int:
        """A guess from the child's index, as the tree may take a while to build."""
        return _FEWEST_ITEMS + min(round(_child_index(model) / _INDEX_PER_ITEM), 2 * _MOST_ITEMS)

    def batch(self, model: Model, outcomes: Sequence[SubgroupSearchOutcome]) -> Sequence[SubgroupSearchItem]:
        if not outcomes:
            # The longer of the two goes first, as the other has to wait for its process to start.
            if _child_index(model) > _LARGE_INDEX:
                return [TreeItem(tree=True), ChildItem(child=True)]
            return [ChildItem(child=True), TreeItem(tree=True)]
        child = next(outcome for outcome in outcomes if isinstance(outcome, ChildOutcome))
        tree = next(outcome for outcome in outcomes if isinstance(outcome, TreeOutcome))
        state = _state(model, outcomes)
        attempts = next_attempts(state, _section(model).strategy)
        if attempts:
            return _round_items(state, attempts, tree.subgroups, child.prepared)
        return _final_items(state, tree.subgroups, child.prepared)

    def work(self, model: Model, item: SubgroupSearchItem, progress: Report) -> SubgroupSearchOutcome:
        section = _section(model)
        child = _bounds(model).child
        if isinstance(item, ChildItem):
            return ChildOutcome(prepared=prepare(model, section.phase, child, section.seed, progress))
        if isinstance(item, TreeItem):
            return _list_candidates(model, progress)
        fitter = DistortionFitter.load(model, section.phase, child, item.prepared)
        if isinstance(item, WinnerItem):
            return _refine_winner(model, fitter, item, progress)
        if isinstance(item, FinalistItem):
            return _refine_finalist(fitter, item, progress)
        return _fit_candidates(model, fitter, item, progress)

    def finish(self, model: Model, outcomes: Sequence[SubgroupSearchOutcome]) -> Result:
        return search_result(_bounds(model).setup, _state(model, outcomes), _section(model).strategy)


class _TreeBounds(NamedTuple):
    """The built model, and the highest and lowest symmetry to be tried."""

    setup: Setup
    parent: Structure
    child: Subgroup


def _section(model: Model) -> SubgroupSearchSection:
    return section_of(model, SubgroupSearchSection)


@lru_cache(maxsize=2)
def _bounds(model: Model) -> _TreeBounds:
    section = _section(model)
    assert section.basis is not None
    setup = build(model)
    parent = parent_of(model, section.phase)
    try:
        child = subgroup_from(parent, section.space_group, parse_basis(section.basis), np.array(section.origin))
    except InputError as error:
        place = model.locate(str(error), ("analysis", "basis"))
        raise InputError(place.message, place.file, place.line) from error
    return _TreeBounds(setup, parent, child)


def _child_index(model: Model) -> float:
    _, parent, child = _bounds(model)
    primitive_cells = abs(np.linalg.det(child.lattice)) * len(parent.group.centring)
    return float(primitive_cells * len(parent.group.cosets) / len(child.rotations))


def _state(model: Model, outcomes: Sequence[SubgroupSearchOutcome]) -> SearchState:
    experiments = _bounds(model).setup.experiments
    return SearchState.of(outcomes, sum(int(experiment.measured.fitted.sum()) for experiment in experiments))


def _list_candidates(model: Model, progress: Report) -> TreeOutcome:
    progress(Progress("listing the subgroups", 0.0))
    _, parent, child = _bounds(model)
    candidates = subgroup_tree(parent, child).candidates
    return TreeOutcome(
        outline=[_outline(candidate, _section(model)) for candidate in candidates],
        subgroups=[candidate.subgroup.to_data() for candidate in candidates],
        glimpse=TreeGlimpse(candidates=len(candidates)),
    )


def _order_modes(candidate: SubgroupClass, labels: Sequence[str]) -> int:
    if not labels:
        return 0
    cell = Supercell.of(candidate.parent, candidate.subgroup.lattice)
    return sum(atom.patterns(cell, candidate.subgroup).shape[1] for atom in ordering_atoms(candidate.parent, labels))


def _outline(candidate: SubgroupClass, section: SubgroupSearchSection) -> CandidateOutline:
    rigid = section.rigid
    if rigid:
        cell = Supercell.of(candidate.parent, candidate.subgroup.lattice)
        displacive_modes = allowed_vectors(cell, candidate.subgroup, rigid).shape[1]
    else:
        displacive_modes = candidate.displacive_modes
    return CandidateOutline(
        id=int(candidate.id),
        number=int(candidate.number),
        index=int(candidate.index),
        cell_multiple=int(candidate.cell_multiple),
        lattice_id=int(candidate.lattice_id),
        displacive_modes=int(displacive_modes),
        order_modes=_order_modes(candidate, section.order),
        strain_modes=int(candidate.strain_modes),
        space_group=candidate.symbol,
        basis=basis_text(candidate.basis),
        origin=vector_text(candidate.origin),
        supergroups=[int(supergroup) for supergroup in candidate.supergroups],
    )


def _round_items(
    state: SearchState, attempts: list[SubgroupAttempt], subgroups: Sequence[StoredSubgroup], prepared: PreparedChild
) -> list[CandidatesItem]:
    """Candidates are dealt out from the richest down, so the items take about equally long."""
    tasks = [
        SubgroupTask(
            **fields_of(attempt),
            name=state.name(attempt.id),
            parameters=int(state.parameters[attempt.id]),
            subgroup=subgroups[attempt.id],
            pattern=None if attempt.source is None else state.fits[attempt.source].pattern,
        )
        for attempt in attempts
    ]
    tasks.sort(key=lambda task: -task.parameters)
    cost = sum(task.parameters * (_THOROUGH_COST if task.thorough else 1) for task in tasks)
    count = min(math.ceil(cost / _PARAMETERS_PER_ITEM), _MOST_ITEMS, len(tasks))
    return [
        CandidatesItem(round=state.rounds + 1, prepared=prepared, tasks=tasks[first::count]) for first in range(count)
    ]


def _fit_candidates(
    model: Model, fitter: DistortionFitter, item: CandidatesItem, progress: Report
) -> CandidatesOutcome:
    fits = []
    glimpses = []
    for done, task in enumerate(item.tasks):
        progress(Progress(f"round {item.round}, fitting {task.name}", done / len(item.tasks)))
        fit = _fit_candidate(model, fitter, task)
        fits.append(fit)
        glimpses.append(
            SubgroupFitGlimpse(id=task.id, name=task.name, parameters=task.parameters, rwp=round(fit.rwp, 4))
        )
    return CandidatesOutcome(round=item.round, records=fits, glimpse=CandidatesGlimpse(fits=glimpses))


def _fit_candidate(model: Model, fitter: DistortionFitter, task: SubgroupTask) -> SubgroupFit:
    starts = [] if task.pattern is None else [np.array(task.pattern)]
    random_starts = _section(model).starts
    if task.thorough:
        random_starts = (random_starts or 0) + _THOROUGH_STARTS
    fit = fitter.fit_subgroup(Subgroup.from_data(task.subgroup), starts, random_starts)
    curves = fitter.curves(fit)
    return SubgroupFit(
        id=task.id,
        source=task.source,
        thorough=task.thorough,
        chi_squared=float(fit.chi_squared),
        rwp=fit.rwp,
        independent_points=independent_points(fitter.weighted_residuals(curves)),
        pattern=np.round(fit.displacements, _STORED_DECIMALS).tolist(),
        curves=thinned_curves(_bounds(model).setup, curves),
    )


def _final_items(
    state: SearchState, subgroups: Sequence[StoredSubgroup], prepared: PreparedChild
) -> list[FinalistItem | WinnerItem]:
    """A leader that fits to the noise will seldom lose, so its last refinement is made beside the finalists'."""

    def winner_item(candidate: int) -> WinnerItem:
        lacks_nothing = state.is_like_noise and candidate == state.leader.id
        return WinnerItem(
            winner=subgroups[candidate],
            pattern=state.start_of(candidate),
            prepared=prepared,
            id=candidate,
            plan="basic" if lacks_nothing else "expert",
        )

    items: list[FinalistItem | WinnerItem] = []
    if state.is_like_noise and not state.full_fits and not state.winners:
        items.append(winner_item(state.leader.id))
    for candidate in sorted(next_finalists(state), key=lambda candidate: -state.parameters[candidate]):
        task = SubgroupTask(
            id=candidate,
            source=None,
            thorough=False,
            name=state.name(candidate),
            parameters=int(state.parameters[candidate]),
            subgroup=subgroups[candidate],
            pattern=state.start_of(candidate),
        )
        items.append(FinalistItem(finalist=task, leading_chi_squared=state.leader.chi_squared, prepared=prepared))
    if not items and state.winner is None:
        items.append(winner_item(state.verdict.recommendation.id))
    return items


def _refine_finalist(fitter: DistortionFitter, item: FinalistItem, progress: Report) -> FinalistOutcome:
    task = item.finalist
    progress(Progress(f"refining {task.name} in full", 0.0))
    full_fit = refine_finalist(
        fitter,
        Subgroup.from_data(task.subgroup),
        np.array(task.pattern),
        id=task.id,
        name=task.name,
        parameters=task.parameters,
        leading_chi_squared=item.leading_chi_squared,
    )
    return FinalistOutcome(full_fit=full_fit)


def _refine_winner(model: Model, fitter: DistortionFitter, item: WinnerItem, progress: Report) -> WinnerOutcome:
    distorted = fitter.final_model(Subgroup.from_data(item.winner), np.array(item.pattern))
    outcome = fit_once(distorted.edited({("analysis", "plan"): item.plan}), progress)
    name = parent_name(model, _section(model).phase)
    modes = next(phase.modes for phase in outcome.summary.phases if phase.name == name)
    assert modes is not None
    amplitudes = {irrep: amplitude.value for irrep, amplitude in modes.irreps.items()}
    return WinnerOutcome(**fields_of(outcome), best=WinnerAmplitudes(amplitudes=amplitudes), id=item.id)
