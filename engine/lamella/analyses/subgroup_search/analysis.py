"""A subgroup search in batches: the child's fit beside the tree, rounds of candidates, and the winner's refinement."""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np

from lamella.analyses.subgroup_search.schema import SubgroupSearchSection
from lamella.analyses.subgroup_search.state import Record, SearchState
from lamella.analyses.subgroup_search.strategy import Task, next_tasks
from lamella.analyses.subgroup_search.summary import search_result
from lamella.crystallography.structure import Structure
from lamella.distortions.fitter import DistortionFitter, parent_name, parent_of, prepare
from lamella.distortions.fitting.child_model import allowed_vectors
from lamella.distortions.recommendation import independent_points, ranked
from lamella.errors import InputError
from lamella.fit.progress import Progress
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.numerics.records import plain as as_json
from lamella.numerics.records import read_record
from lamella.results.fit_browser import thinned_curves
from lamella.results.old_outcome import Outcome
from lamella.results.result import Result
from lamella.symmetry.description import StoredSubgroup
from lamella.symmetry.naming import subgroup_from
from lamella.symmetry.notation import basis_text, parse_basis, vector_text
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell
from lamella.symmetry.tree import subgroup_tree

Item = dict[str, Any]
Report = Callable[[Progress], None]
_MORE_STARTS = 8
_MOST_ITEMS, _ITEM_MODES = 32, 100
"""A round has an item for about every `_ITEM_MODES` parameters of its candidates."""


def _section(model: Model) -> SubgroupSearchSection:
    assert isinstance(model.section.analysis, SubgroupSearchSection)
    return model.section.analysis


@lru_cache(maxsize=2)
def _groups(model: Model) -> tuple[Setup, Structure, Subgroup]:
    section = _section(model)
    setup, parent = build(model), parent_of(model, section.phase)
    try:
        return (
            setup,
            parent,
            subgroup_from(parent, section.space_group, parse_basis(section.basis), np.array(section.origin)),
        )
    except InputError as error:
        place = model.locate(str(error), ("analysis", "basis"))
        raise InputError(place.message, place.file, place.line) from error


def _outline(model: Model, progress: Report) -> Outcome:
    progress(Progress("listing the subgroups", 0.0))
    candidates = subgroup_tree(*_groups(model)[1:]).candidates
    keys = ("id", "number", "index", "cell_multiple", "lattice_id", "displacive_modes", "strain_modes")
    outline = [
        {
            **{key: int(getattr(one, key)) for key in keys},
            "space_group": one.symbol,
            "basis": basis_text(one.basis),
            "origin": vector_text(one.origin),
            "supergroups": [int(at) for at in one.supergroups],
        }
        for one in candidates
    ]
    for row, one in zip(outline, candidates, strict=True):
        if rigid := _section(model).rigid:
            row["displacive_modes"] = allowed_vectors(
                Supercell.of(one.parent, one.subgroup.lattice), one.subgroup, rigid
            ).shape[1]
    subgroups = [as_json(one.subgroup.to_data()) for one in candidates]
    return {"outline": outline, "subgroups": subgroups, "glimpse": {"candidates": len(outline)}}


def _round(ledger: SearchState, tasks: list[Task], subgroups: list[Item], prepared: dict[str, Any]) -> list[Item]:
    """Candidates are dealt out from the richest down, so the items take about equally long."""
    tasks = sorted(tasks, key=lambda one: -ledger.freedom[one.id])
    count = min(
        math.ceil(sum(ledger.freedom[one.id] * (1 + 3 * one.thorough) for one in tasks) / _ITEM_MODES),
        _MOST_ITEMS,
        len(tasks),
    )
    plain = [
        {
            **asdict(one),
            "name": ledger.name(one.id),
            "parameters": int(ledger.freedom[one.id]),
            "subgroup": subgroups[one.id],
            **({} if one.source is None else {"pattern": ledger.fits[one.source]["pattern"]}),
        }
        for one in tasks
    ]
    return [{"round": ledger.rounds + 1, "prepared": prepared, "tasks": plain[at::count]} for at in range(count)]


def _fit(setup: Setup, problem: DistortionFitter, task: Item, starts: int | None) -> Record:
    sources = [np.array(task["pattern"])] if "pattern" in task else []
    starts = (starts or 0) + _MORE_STARTS if task["thorough"] else starts
    trial = problem.fit_subgroup(Subgroup.from_data(read_record(StoredSubgroup, task["subgroup"])), sources, starts)
    curves, data = problem.curves(trial), {one.name: one.measured for one in problem.experiments}
    misfit = np.concatenate([((one.y - curves[name]) / one.esd)[one.fitted] for name, one in data.items()])
    return {
        **{key: task[key] for key in ("id", "source", "thorough")},
        "chi_squared": float(trial.chi_squared),
        "rwp": trial.rwp,
        "independent_points": independent_points(misfit),
        "pattern": np.round(trial.pattern, 5).tolist(),
        "curves": thinned_curves(setup, curves),
    }


def _fit_round(model: Model, problem: DistortionFitter, item: Item, progress: Report) -> Outcome:
    records, shown = [], []
    for done, task in enumerate(item["tasks"]):
        progress(Progress(f"round {item['round']}, fitting {task['name']}", done / len(item["tasks"])))
        records.append(_fit(_groups(model)[0], problem, task, _section(model).starts))
        shown.append({**{key: task[key] for key in ("id", "name", "parameters")}, "rwp": round(records[-1]["rwp"], 4)})
    return {"round": item["round"], "records": records, "glimpse": {"fits": shown}}


def _refine_winner(problem: DistortionFitter, name: str, item: Item, progress: Report) -> Outcome:
    subgroup = Subgroup.from_data(read_record(StoredSubgroup, item["winner"]))
    outcome = problem.final_outcome(subgroup, problem.fit_subgroup(subgroup, [np.array(item["pattern"])]), progress)
    irreps = next(one for one in outcome["summary"]["phases"] if one["name"] == name)["modes"]["irreps"]
    return {**outcome, "best": {"amplitudes": {irrep: entry["value"] for irrep, entry in irreps.items()}}}


class SubgroupSearch:
    widens = True

    def check(self, model: Model) -> None:
        _groups(model)

    def size(self, model: Model) -> int:
        """A guess from the child's index, as the tree may take a while to build."""
        _, parent, child = _groups(model)
        cells = abs(np.linalg.det(child.lattice)) * len(parent.group.centring)
        index = cells * len(parent.group.cosets) / len(child.rotations)
        return 8 + min(round(index / 6), 2 * _MOST_ITEMS)

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[Item]:
        if not outcomes:
            return [{"child": True}, {"tree": True}]
        if "summary" in outcomes[-1]:
            return []
        ledger, prepared, subgroups = SearchState.of(outcomes), outcomes[0]["prepared"], outcomes[1]["subgroups"]
        if tasks := next_tasks(ledger, _section(model).strategy):
            return _round(ledger, tasks, subgroups, prepared)
        winner = ledger.fits[ranked(ledger.scores)[0].id]
        return [{"winner": subgroups[winner["id"]], "pattern": winner["pattern"], "prepared": prepared}]

    def work(self, model: Model, item: Item, progress: Report) -> Outcome:
        section, child = _section(model), _groups(model)[2]
        if "child" in item:
            return {"prepared": prepare(model, section.phase, child, section.seed, progress)}
        if "tree" in item:
            return _outline(model, progress)
        problem = DistortionFitter.load(model, section.phase, child, item["prepared"])
        if "winner" in item:
            return _refine_winner(problem, parent_name(model, section.phase), item, progress)
        return _fit_round(model, problem, item, progress)

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        return search_result(_groups(model)[0], SearchState.of(outcomes), _section(model).strategy, outcomes[-1])
