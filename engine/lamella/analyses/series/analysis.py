"""One model fitted to many patterns, such as a run of temperatures."""

from collections.abc import Callable
from typing import Any

from lamella.analyses.series.order_parameter import power_laws
from lamella.analyses.series.schema import SeriesSection
from lamella.errors import InputError
from lamella.files import base_name
from lamella.fit.progress import Progress
from lamella.formats.csv_writer import csv_text
from lamella.model.build import build
from lamella.model.model import Model
from lamella.parameters.quantities import KeyPath
from lamella.results.old_outcome import Outcome, fit_once, result_of
from lamella.results.result import Result

_POOR_LAW = 3.0


def _section(model: Model) -> SeriesSection:
    assert isinstance(model.section.analysis, SeriesSection)
    return model.section.analysis


def _step_model(model: Model, index: int, text: str | None) -> Model:
    if len(model.section.patterns) > 1:
        raise InputError.of([model.locate("a series takes a model with one pattern", ("patterns",))])
    step, pattern = _section(model).patterns[index], ("patterns", next(iter(model.section.patterns), "data"))
    changes: dict[KeyPath, Any] = {(*pattern, "file"): step.file}
    if any(one.bank for one in _section(model).patterns):
        changes[*pattern, "bank"] = step.bank
    return model.edited(changes, text)


def _quantities(summary: dict[str, Any]) -> dict[str, Any]:
    found = {**summary["parameters"], **summary["derived"]}
    for phase in summary["phases"]:
        if phase["weight_percent_esd"] is not None:
            found[f"{phase['name']}.weight_percent"] = {
                "value": phase["weight_percent"],
                "esd": phase["weight_percent_esd"],
            }
        found |= {f"{phase['name']}.{key}": one for key, one in phase["microstructure"].items() if "value" in one}
    return found


class Series:
    def check(self, model: Model) -> None:
        for index, step in enumerate(_section(model).patterns):
            try:
                model.files.read(step.file)
            except InputError as error:
                raise InputError.of([model.locate(str(error), ("analysis", "patterns", index))]) from error
        build(_step_model(model, 0, None))

    def size(self, model: Model) -> int:
        return len(_section(model).patterns)

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        if not _section(model).chained:
            return [] if outcomes else [{"step": index} for index in range(self.size(model))]
        # A fit that went astray must not take the later ones with it.
        sound = [one["model"] for one in outcomes if "model" in one and one["summary"]["converged"]]
        return [{"step": len(outcomes), "text": sound[-1] if sound else None}][: self.size(model) - len(outcomes)]

    def work(self, model: Model, item: dict[str, Any], progress: Callable[[Progress], None]) -> Outcome:
        try:
            return fit_once(_step_model(model, item["step"], item.get("text")), progress)
        except InputError as error:
            return {"error": str(error)}

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        """The top level of the summary describes the first fit, and `series` all of them."""
        section, steps, warnings = _section(model), [], list[str]()
        entries, texts = {}, {}
        for number, (step, outcome) in enumerate(zip(section.patterns, outcomes, strict=True), 1):
            name = f"{number} {base_name(step.file)}"
            if "error" in outcome:
                warnings.append(f"Step {name} is left out: {outcome['error']}")
                continue
            summary = outcome["summary"]
            [entries[name]], [own] = summary["patterns"].values(), outcome["patterns"].values()
            texts[name] = {"curves": own["curves"]}
            agreement = {key: summary[key] for key in ("rwp", "rp", "gof", "converged", "warnings")}
            steps.append(
                {
                    "pattern": name,
                    "at": number if step.at is None else step.at,
                    **agreement,
                    "parameters": _quantities(summary),
                }
            )
        if not steps:
            raise InputError(outcomes[0]["error"])
        for text in dict.fromkeys(text for step in steps for text in step["warnings"]):
            where = [step["pattern"].split()[0] for step in steps if text in step["warnings"]]
            warnings.append(text if len(where) == len(steps) else f"Step {', '.join(where)}: {text}")
        first = next(one for one in outcomes if "error" not in one)
        series: dict[str, Any] = {"variable": section.variable, "steps": steps}
        if all(one.at is not None for one in section.patterns) and (laws := power_laws(steps)):
            series["power_laws"] = laws
            poor = [name for name, law in laws.items() if law["gof"] > _POOR_LAW]
            warnings += [f"A power law describes {name} poorly, so do not trust its Tc and β." for name in poor]
        summary = {
            **first["summary"],
            "analysis": "series",
            "patterns": entries,
            "series": series,
            "warnings": warnings,
        }
        summary["converged"] = all(step["converged"] for step in steps)
        files = [[["analysis", "patterns", at, "file"], step.file] for at, step in enumerate(section.patterns)]
        whole = {**first, "summary": summary, "patterns": texts, "inputs": [*first["inputs"], *files]}
        return result_of(model, whole, {"series.csv": _table(section.variable, steps)})


def _table(variable: str, steps: list[dict[str, Any]]) -> str:
    names = list(dict.fromkeys(name for step in steps for name in step["parameters"]))
    header = ["pattern", variable, "rwp", "gof", *(text for name in names for text in (name, f"{name} esd"))]
    rows = [
        [step["pattern"], step["at"], step["rwp"], step["gof"]]
        + [step["parameters"].get(name, {}).get(key) for name in names for key in ("value", "esd")]
        for step in steps
    ]
    return csv_text([header, *rows])
