"""The search in three batches: the nuclear fit, a ranking for each k, and full refinements of the leading models."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lamella.analyses.magnetic_search.propagation import periods, proposals
from lamella.analyses.magnetic_search.ranking import Ranking, carrier_sites, price
from lamella.analyses.magnetic_search.schema import MagneticSearchSection
from lamella.errors import InputError
from lamella.fit.estimates import Estimates
from lamella.fit.plan import refine
from lamella.fit.progress import Progress
from lamella.formats.csv_writer import csv_text
from lamella.forward.experiment import Component
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.parameters.quantities import KeyPath
from lamella.parameters.scope import Scope
from lamella.phases.crystal.magnetism.build import form_factors
from lamella.phases.crystal.phase import CrystalPhase
from lamella.results.old_outcome import Outcome, fit_once, outcome_of, result_of
from lamella.results.result import Result

_ITERATIONS, _PROPOSALS, _REFINED, _PEAKS = 100, 3, 3, 8
_LOWEST_D = 1.8
"""In Å. A magnetic peak is seldom strong below it."""
_REACH_FOR_B, _SAME_FIT = 1.0, 1e-3
_LEAST_SHARE = 0.02
"""Of χ². Moments that explain less may be fitting an impurity or a poor peak shape."""


def _section(model: Model) -> MagneticSearchSection:
    assert isinstance(model.section.analysis, MagneticSearchSection)
    return model.section.analysis


def _parent_name(model: Model) -> str:
    crystals = [name for name, phase in model.section.phases.items() if phase.kind == "crystal"]
    name = _section(model).phase or (crystals[0] if len(crystals) == 1 else None)
    if name not in crystals:
        message = f"`phase` must name the parent, one of the crystal phases: {', '.join(crystals) or 'there are none'}"
        raise InputError.of([model.locate(message, ("analysis", "phase"))])
    return str(name)


def _parent(setup: Setup) -> tuple[Component, CrystalPhase]:
    [component] = [one for one in setup.components if one.name == _parent_name(setup.model)]
    assert isinstance(component.phase, CrystalPhase)
    return component, component.phase


def _nuclear_model(model: Model) -> Model:
    """Unless the parent says what to refine: its coordinates, and its B if the data reach far enough to tell them."""
    name = _parent_name(model)
    if "refine" in model.section.phases[name].model_fields_set:
        return model
    setup = build(model)
    reach = max(one.d_star(setup.registry.start())[one.measured.fitted].max() for one in setup.experiments)
    return model.edited({("phases", name, "refine"): ["coordinates", *["b"] * bool(reach > _REACH_FOR_B)]})


def _nuclear(model: Model, progress: Callable[[Progress], None]) -> Outcome:
    setup, section = build(_nuclear_model(model)), _section(model)
    estimates = Estimates(refine(setup, progress, _ITERATIONS))
    outcome, plain, peaks = outcome_of(setup, estimates), estimates.values.without_derivatives(), []
    component, phase = _parent(setup)
    for experiment in (one for one in setup.experiments if one.instrument.radiation.kind == "neutron"):
        window = experiment.window(plain, component)
        for peak in outcome["summary"]["patterns"][experiment.name]["unexplained"]:
            if peak["d"] > _LOWEST_D:
                peaks.append((peak["significance"], 1 / peak["d"], float(window.resolution(np.array(1 / peak["d"])))))
    weights, d_star, widths = np.reshape(sorted(peaks, reverse=True)[:_PEAKS], (-1, 3)).T
    parent = phase.refined_structure(plain)
    return {**outcome, "k": [list(section.k)] if section.k else proposals(parent, d_star, widths, weights, _PROPOSALS)}


def _scored(rankings: list[Outcome]) -> tuple[list[dict[str, Any]], float, bool]:
    """All candidates, the best first; the difference in score that means nothing; and whether there is any order."""
    candidates = [one for ranking in rankings for one in ranking["candidates"]]
    noise, points, nuclear = min(one["noise"] for one in rankings), rankings[0]["points"], rankings[0]["nuclear"]
    signal = nuclear - min(one["chi_squared"] for one in candidates)
    scored = [{**one, "score": one["chi_squared"] + price(one["modes"], noise, points, signal)} for one in candidates]
    margin, least = price(1, noise, points, signal) * 0.9, min(one["score"] for one in scored)
    # Among equals the most symmetric leads, and then the one whose moments lie along the axes.
    tied = [one for one in scored if one["score"] <= least + margin]
    tied.sort(key=lambda one: (one["modes"], any(one["k"]), -one["order"], one["obliquity"], one["score"]))
    rest = sorted((one for one in scored if one["score"] > least + margin), key=lambda one: one["score"])
    # The best of many models gains something from noise alone.
    luck = noise * (9 + 2 * math.log(len(scored)))
    return [*tied, *rest], margin, nuclear - least > max(luck, _LEAST_SHARE * nuclear)


def _alike(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Whether two models give the same pattern, as far as the search can see."""
    return math.isclose(first["chi_squared"], second["chi_squared"], rel_tol=_SAME_FIT)


def _leaders(rankings: list[Outcome]) -> list[dict[str, Any]]:
    """The best, and rivals near enough that refining the nuclear structure with them could reverse the order."""
    scored, _, ordered = _scored(rankings)
    leaders, reach = scored[:1], 0.05 * (rankings[0]["nuclear"] - scored[0]["chi_squared"])
    for one in scored[1:]:
        if one["score"] < scored[0]["score"] + reach and not any(_alike(one, other) for other in leaders):
            leaders.append(one)
    return leaders[:_REFINED] if ordered else []


def _name(candidate: dict[str, Any]) -> str:
    return f"{'+'.join(candidate['irreps'])} {candidate['direction']}, BNS {candidate['bns']}"


class MagneticSearch:
    def check(self, model: Model) -> None:
        setup, section = build(_nuclear_model(model)), _section(model)
        scope, phase = Scope(setup.registry, ("analysis",), "analysis"), _parent(setup)[1]
        if not any(one.instrument.radiation.kind == "neutron" for one in setup.experiments):
            raise scope.error("a magnetic search needs a neutron pattern")
        if phase.magnetic or any(one.extraction for one in setup.components):
            raise scope.error("a magnetic search needs a parent with no moments, and no Pawley phase")
        form_factors(carrier_sites(phase, section, scope), section.form_factors, scope, phase.atoms)
        try:
            periods(np.array(section.k or (0, 0, 0)))
        except InputError as error:
            raise scope.error(str(error), "k") from error

    def size(self, model: Model) -> int:
        return 3 if _section(model).k else 3 + _PROPOSALS

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        if not outcomes:
            return [{}]
        if len(outcomes) == 1:
            return [{"k": k, "text": outcomes[0]["model"]} for k in outcomes[0]["k"]]
        if len(outcomes) == 1 + len(outcomes[0]["k"]):
            return [{"magnetic": one["section"], "text": outcomes[0]["model"]} for one in _leaders(outcomes[1:])]
        return []

    def work(self, model: Model, item: dict[str, Any], progress: Callable[[Progress], None]) -> Outcome:
        if not item:
            return _nuclear(model, progress)
        nuclear, name = model.edited({}, item["text"]), _parent_name(model)
        if "k" in item:
            fit = refine(
                build(nuclear), lambda _: progress(Progress(f"ranking the irreps of k = {item['k']}", 0.3)), _ITERATIONS
            )
            ranking = Ranking(fit, _parent(fit.objective.setup)[0], _section(model), item["k"]).outcome()
            return {**ranking, "glimpse": {key: ranking[key] for key in ("k", "nuclear_rwp", "irreps")}}
        forms = _section(model).model_dump(exclude_none=True)["form_factors"]
        changes: dict[KeyPath, Any] = {
            ("phases", name, "magnetic"): item["magnetic"] | ({"form_factors": forms} if forms else {}),
            ("phases", name, "refine"): [*getattr(nuclear.section.phases[name], "refine", ()), "moments"],
            ("analysis",): {"kind": "refine"},
        }
        return fit_once(nuclear.edited(changes), progress)

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        rankings, fits = outcomes[1 : 1 + len(outcomes[0]["k"])], outcomes[1 + len(outcomes[0]["k"]) :]
        (scored, margin, _), leaders = _scored(rankings), _leaders(rankings)
        best: dict[str, Any] = {
            "ordered": False,
            "bns": None,
            "moments": {},
            "k": None,
            "irreps": [],
            "direction": None,
        }
        chosen, rivals, notes = (
            outcomes[0],
            [],
            ["No magnetic order was found: no model explains clearly more than the nuclear structure."],
        )
        if leaders:
            leader, chosen = min(
                zip(leaders, fits, strict=True),
                key=lambda pair: pair[1]["chi_squared"] + pair[0]["score"] - pair[0]["chi_squared"],
            )
            [magnetic] = [one["magnetic"] for one in chosen["summary"]["phases"] if one["name"] == _parent_name(model)]
            best = {
                "ordered": True,
                "bns": magnetic["bns"],
                **{key: leader[key] for key in ("k", "irreps", "direction")},
            }
            best["moments"] = {name: one["moment"]["value"] for name, one in magnetic["moments"].items()}
            # A full refinement overrules the search, whose nuclear model was fitted with no moments.
            worse = chosen["chi_squared"] * (1 + _SAME_FIT) + chosen["summary"]["gof"] ** 2 * math.log(
                rankings[0]["points"]
            )
            beaten = [one for one, fit in zip(leaders, fits, strict=True) if fit["chi_squared"] > worse]
            close = (one for one in scored if abs(one["score"] - leader["score"]) <= margin)
            tied = (one for one in close if not any(_alike(one, other) for other in beaten))
            rivals = [name for name in dict.fromkeys(map(_name, tied)) if name != _name(leader)]
            notes = [f"A powder cannot tell this model from {'; '.join(rivals[:6])}."] * bool(rivals)
        keys = ("k", "irreps", "direction", "bns", "modes", "rwp")
        search = {
            "nuclear_rwp": outcomes[0]["summary"]["rwp"],
            "rankings": [{key: one[key] for key in ("k", "irreps", "path")} for one in rankings],
            "candidates": [{key: one[key] for key in keys} for one in scored],
            "indistinguishable": rivals,
        }
        summary = {**chosen["summary"], "analysis": "magnetic-search", "best": best, "magnetic_search": search}
        summary["warnings"] = [*notes, *summary["warnings"]]
        rows = [
            [" ".join(f"{x:g}" for x in one["k"]), "+".join(one["irreps"]), *(one[key] for key in keys[2:])]
            for one in scored
        ]
        return result_of(model, {**chosen, "summary": summary}, {"candidates.csv": csv_text([keys, *rows])})
