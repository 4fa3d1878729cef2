"""A search over modes: a preparation, the rounds of its method, and a last batch that names and refines the result."""

from typing import Any

from lamella.analyses.mode_search.evaluator import PatternEvaluator, evaluator_of, problem_of
from lamella.analyses.mode_search.methods import SWEEP, Item, Report, front_glimpse, method_of, scores_of
from lamella.analyses.mode_search.space import Space, space_of
from lamella.analyses.mode_search.summary import search_result
from lamella.analyses.mode_search.verdict import Choice
from lamella.distortions.fitter import prepare
from lamella.distortions.genes import GeneScore
from lamella.model.build import build
from lamella.model.model import Model
from lamella.numerics.records import plain
from lamella.results.fit_browser import thinned_curves
from lamella.results.old_outcome import Outcome, summary_without_fit
from lamella.results.result import Result
from lamella.symmetry.naming import name_subgroup, symmetry_of
from lamella.symmetry.subgroup import Subgroup

_MOST_NAMED = 40
"""Of the smallest models, so many are given a space group."""


def _prepare(space: Space, progress: Report) -> Outcome:
    section, prepared = space.section, dict[str, Any]()
    if not section.target:
        prepared = prepare(space.model, section.phase, space.child, section.seed, progress)
    evaluator = evaluator_of(space, prepared)
    scores = [evaluator.fit(()), evaluator.fit(tuple(range(len(space.genes))))]
    points = 0 if section.target else PatternEvaluator(space, problem_of(space, prepared)).points(scores[1])
    glimpse = front_glimpse(space, scores[: 1 if section.method != "exclusion" else 2])
    return {"prepared": prepared, "points": points, "scores": [one.to_data() for one in scores], "glimpse": glimpse}


def _whole(space: Space, prepared: dict[str, Any], data: list[Any]) -> GeneScore:
    score = GeneScore.from_data(data)
    return score if score.amplitudes or not score.active else evaluator_of(space, prepared).fit(score.active)


def _symmetry(space: Space, prepared: dict[str, Any], score: GeneScore) -> Subgroup:
    strain = space.target[1] if space.section.target else problem_of(space, prepared).child_strain
    return symmetry_of(space.cell, space.pattern(score), strain, space.section.tolerance)


def _describe(space: Space, item: Item) -> Outcome:
    """The space group of each model, and its curves."""
    prepared, groups, curves = item["prepared"], dict[str, str](), []
    for index in item["named"]:
        subgroup = _symmetry(space, prepared, _whole(space, prepared, item["front"][index]))
        groups[str(index)] = name_subgroup(space.parent, subgroup).symbol
    if not space.section.target:
        evaluator = PatternEvaluator(space, problem_of(space, prepared))
        setup = build(space.model)
        curves = [thinned_curves(setup, evaluator.curves(GeneScore.from_data(one))) for one in item["front"]]
    return {"groups": groups, "curves": curves}


def _conclude(space: Space, item: Item, progress: Report) -> Outcome:
    """The chosen model's group, and a refinement of everything which that group allows."""
    prepared, model = item["prepared"], space.model
    score = _whole(space, prepared, item["chosen"])
    subgroup = _symmetry(space, prepared, score)
    named = plain(name_subgroup(space.parent, subgroup).describe())
    if space.section.target:
        inputs = [[["phases", space.phase, "file"], space.parent_file], [["analysis", "target"], space.section.target]]
        last = {
            "summary": summary_without_fit("mode-search", []),
            "model": model.text,
            "inputs": inputs,
            "patterns": {},
        }
    else:
        problem = problem_of(space, prepared)
        last = problem.final_outcome(subgroup, problem.fit_subgroup(subgroup, [space.pattern(score)]), progress)
    names = [space.columns[column].name for column in space.genes.columns(score.active)]
    return {**last, "setting": named, "amplitudes": dict(zip(names, score.amplitudes, strict=True))}


class ModeSearch:
    widens = True

    def check(self, model: Model) -> None:
        space = space_of(model)
        if space.section.method != "genetic" and len(space.section.penalty or ()) > 1:
            raise space.mistake("only the genetic method sweeps over penalties; give one, or none", "penalty")
        if space.section.target:
            _ = space.target
        _ = space.genes

    def size(self, model: Model) -> int:
        section = space_of(model).section
        if section.method == "genetic":
            return 3 + 3 * len(section.penalty or SWEEP) * section.repeats
        return 4 if section.target else 3 + 2 * min(section.most or 10, 100)

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[Item]:
        if not outcomes:
            return [{}]
        if "setting" in outcomes[-1]:
            return []
        space, first, rounds = space_of(model), outcomes[0], outcomes[1:]
        method, prepared = method_of(space, first), {"prepared": first["prepared"]}
        if items := method.batch(rounds):
            common = {"round": len(outcomes), "first": {"scores": first["scores"]}, **prepared}
            return [item | common for item in items]
        choice = Choice.of(method, rounds, first["points"])
        named = sorted({*range(min(len(choice.front), _MOST_NAMED)), choice.chosen, choice.complete, choice.knee[0]})
        front = [one.to_data() for one in choice.front]
        return [{"front": front, "named": named, **prepared}, {"chosen": front[choice.chosen], **prepared}]

    def work(self, model: Model, item: Item, progress: Report) -> Outcome:
        space = space_of(model)
        if not item:
            return _prepare(space, progress)
        if "front" in item:
            return _describe(space, item)
        if "chosen" in item:
            return _conclude(space, item, progress)
        found = method_of(space, item["first"]).work(item, evaluator_of(space, item["prepared"]), progress)
        glimpse = found.get("glimpse", {}) | front_glimpse(space, scores_of(found))
        return {**found, "round": item["round"], "glimpse": glimpse}

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        first, *rounds, described, last = outcomes
        method = method_of(space_of(model), first)
        return search_result(Choice.of(method, rounds, first["points"]), method.describe(rounds), described, last)
