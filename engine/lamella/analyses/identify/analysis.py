"""Search-match in two items: the search, and an ordinary refinement of what it found."""

import base64
import re
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from lamella.analyses.identify import findings as answer
from lamella.analyses.identify.preparation import allowed_elements, mistake, search_for, section_of, traces_for
from lamella.errors import InputError
from lamella.files import OverlaidFiles
from lamella.fit.progress import Progress
from lamella.formats.csv_writer import csv_text
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.parameters.document import edit_yaml
from lamella.results.old_outcome import Outcome, fit_once, result_of, summary_without_fit, unexplained_in
from lamella.results.result import Result
from lamella.search_match.library.entry import stated_amounts
from lamella.search_match.library.lookup import Opener, find_library
from lamella.search_match.search import Search

Report = Callable[[Progress], None]
_TRACE = 0.04
"""Of the atoms. Entries that differ in rarer elements count as one compound."""
_COLUMNS = ("phase", "name", "formula", "space_group", "weight_percent", "size", "strain", "evidence", "file")


def _with_cifs(model: Model, cifs: Mapping[str, str]) -> Model:
    """`cifs` are from the library, in base64."""
    return replace(model, files=OverlaidFiles(model.files, {name: base64.b64decode(one) for name, one in cifs.items()}))


def _main_elements(formula: str) -> set[str]:
    amounts = {key: amount for key, amount in stated_amounts(formula).items() if key != "H"}
    return {key for key, amount in amounts.items() if amount > _TRACE * sum(amounts.values())}


def _opener(model: Model) -> Opener:
    try:
        return find_library(section_of(model).library, model.files)
    except InputError as error:
        raise mistake(model, str(error), "library") from error


def _nothing_found(setup: Setup, search: Search) -> Outcome:
    experiment, curves = setup.experiments[0], answer.background_alone(setup, search)
    peaks = unexplained_in(experiment, curves.calculated, setup.registry.start(), curves.fitted)
    summary = summary_without_fit("identify", setup.registry.warnings)
    summary["patterns"] = {
        experiment.name: {"axis": experiment.axis, "unexplained": peaks, "points": int(curves.fitted.sum())}
    }
    return {
        "summary": summary,
        "model": setup.model.text,
        "inputs": [[list(path), name] for path, (name, _) in setup.registry.inputs.items()],
        "patterns": {experiment.name: {"curves": curves.to_csv().decode()}},
    }


def _search(model: Model, progress: Report) -> Outcome:
    setup = build(model)
    progress(Progress("opening the library", 0.0))
    with closing(_opener(model)(lambda done: progress(Progress(f"indexing: {done:,} files", 0.05)))) as library:
        search = search_for(setup, library)
        glimpse = partial(answer.search_glimpse, setup, search)
        search.run(lambda text: progress(Progress(text, 1 - 0.9 * 0.8 ** len(search.matches), glimpse=glimpse)))
        halo, rejects = answer.halo_of(search), library.rejects()
        facts = {"entries": len(library), "searched": len(search.shelf.cards), "rejected": len(rejects)}
        found = {
            "library": {"name": section_of(model).library, **facts},
            "matches": answer.described(search),
            "amorphous": halo and {"d": 1 / halo.d_star, **asdict(halo)},
            "threshold": search.threshold,
            "refinements": search.refinements,
        }
        outcome = {"identify": found, "rejects": rejects, "cifs": {}, "glimpse": {"phases": glimpse()["phases"]}}
        if not search.matches:
            return outcome | _nothing_found(setup, search)
        changes, cifs = answer.refinement_of(setup, search, library)
    encoded = {name: base64.b64encode(content).decode() for name, content in cifs.items()}
    return outcome | {"text": edit_yaml(model.text, changes), "cifs": encoded}


def _warnings(found: dict[str, Any], most: int) -> list[str]:
    notes = []
    if not found["matches"]:
        notes.append("No phase of the library matches. Check the wavelength and the filters, or try a larger library.")
    if len(found["matches"]) >= most:
        notes.append(f"The search stopped at its limit of {most} phases; raise `most` to look for more.")
    if halo := found["amorphous"]:
        notes.append(
            f"A halo at d = {halo['d']:.2f} Å shows an amorphous part, of the sample or its holder. "
            "The weights are those of the crystalline part alone."
        )
    for match in found["matches"]:
        own = _main_elements(match["formula"])
        others = [one["formula"] for one in match["alike"] if _main_elements(one["formula"]) != own]
        if others := list(dict.fromkeys(others)):
            named = ", ".join(others[:4]) + " and more" * (len(others) > 4)
            notes.append(f"The data cannot tell {match['name']} from {named}; give `elements` to choose.")
    return notes


class Identify:
    def check(self, model: Model) -> None:
        if model.section.phases:
            raise InputError.of([model.locate("a search-match starts with no phases; remove them", ("phases",))])
        allowed_elements(model)
        _opener(model)
        traces_for(build(model))

    def size(self, model: Model) -> int:
        return 2

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        if not outcomes:
            return [{}]
        return [] if "summary" in outcomes[-1] else [{key: outcomes[0][key] for key in ("text", "cifs")}]

    def work(self, model: Model, item: dict[str, Any], progress: Report) -> Outcome:
        if not item:
            return _search(model, progress)
        return fit_once(_with_cifs(model, item["cifs"]).edited({}, item["text"]), progress)

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        found, rejects, last = outcomes[0]["identify"], outcomes[0]["rejects"], outcomes[-1]
        weighed = {one["name"]: one for one in last["summary"]["phases"]}
        matches = [
            one | {key: weighed[one["phase"]][key] for key in ("weight_percent", "weight_percent_esd")}
            for one in found["matches"]
        ]
        volumes = [one["weight_percent"] / weighed[one["phase"]]["density"] for one in matches]
        matches = [
            one | {"volume_percent": 100 * own / sum(volumes)} for one, own in zip(matches, volumes, strict=True)
        ]
        unexplained = next(iter(last["summary"]["patterns"].values()))["unexplained"]
        best = {"phases": list(weighed), "amorphous": bool(found["amorphous"]), "unexplained_peaks": len(unexplained)}
        summary = {**last["summary"], "analysis": "identify", "best": best, "identify": found | {"matches": matches}}
        # Remarks on a library's files would bury those on the sample.
        own = [text for text in summary["warnings"] if text.partition(":")[0] not in outcomes[0]["cifs"]]
        if floored := [text for text in own if re.match(r"b_\w+ stopped at its limit, -", text)]:
            own = [text for text in own if text not in floored]
            own.append("Some B fell to zero. A rough or absorbing sample does that, and may bias the weights.")
        summary["warnings"] = [*_warnings(found, section_of(model).most), *own]
        tables = {"matches.csv": csv_text([_COLUMNS, *([one[key] for key in _COLUMNS] for one in matches)])}
        if rejects:
            tables["rejects.csv"] = csv_text([("file", "reason"), *rejects.items()])
        whole = _with_cifs(model, outcomes[0]["cifs"])
        return result_of(whole, {**last, "summary": summary}, tables)
