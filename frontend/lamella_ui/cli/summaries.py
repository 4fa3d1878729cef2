"""What the terminal says of each analysis's result."""

from collections.abc import Callable
from typing import Any

from lamella_ui.cli.terminal import say


def _print_series(summary: dict[str, Any]) -> None:
    from lamella_ui.analyses.magnetic_search import law_facts
    from lamella_ui.components.formatting import duration

    variable, steps = summary["series"]["variable"], summary["series"]["steps"]
    width = max(len(step["pattern"]) for step in steps)
    for step in steps:
        agreement = "Rwp {rwp:.2f} %, GOF {gof:.2f}".format_map(step) + ("" if step["converged"] else ", not converged")
        say(f"{step['pattern']:<{width}}  {variable} {step['at']:.10g}: {agreement}")
    for name, law in summary["series"].get("power_laws", {}).items():
        say(f"{name}: " + ", ".join(" ".join(fact) for fact in law_facts(law)))
    say(f"Fitted in {duration(summary['seconds'])}; series.csv holds the parameters of each step.")


def _print_summary(summary: dict[str, Any]) -> None:
    from lamella_ui.components.formatting import duration, with_esd

    width = max(map(len, summary["parameters"]), default=0)
    for name, entry in summary["parameters"].items():
        say(f"{name:<{width}}  {with_esd(entry['value'], entry['esd'])}")
    if len(summary["phases"]) > 1:
        for phase in summary["phases"]:
            if phase["weight_percent"] is None:
                say(f"{phase['name']}: no weight fraction, as its intensities are free")
                continue
            share = with_esd(phase["weight_percent"], phase["weight_percent_esd"])
            say(f"{phase['name']} ({phase['formula']}): {share} wt%")
    if restarts := summary.get("restarts"):
        say(f"{restarts['reached_best']} of {len(restarts['rwp'])} starts reached the best minimum")
    say("Rwp {rwp:.2f} %, Rp {rp:.2f} %, GOF {gof:.2f}".format_map(summary) + f", in {duration(summary['seconds'])}")


def _print_comparison(summary: dict[str, Any]) -> None:
    found = summary["comparison"]
    _print_summary(summary)
    width = max(len(row["name"]) for row in found["models"])
    for row in found["models"]:
        say(
            f"{row['name']:<{width}}  "
            + "Rwp {rwp:.3f} %, {parameters} parameters, BIC {delta_bic:+.1f}".format_map(row)
        )
    for test in found["tests"]:
        say("Hamilton, {simple} against {rich}: F = {f:.2f}, p = {p_value:.2g}".format_map(test))
    say(found["verdict"])


def _print_surface(summary: dict[str, Any]) -> None:
    _print_summary(summary)
    surface, place = summary["surface"], ", ".join(f"{name} = {at:.5g}" for name, at in summary["best"].items())
    say(f"The minimum is at {place}; surface.csv holds the {len(surface['rwp'])} points.")
    if descents := surface["descents"]:
        reached = sum(one["reached_best"] for one in descents)
        say(f"{reached} of {len(descents)} {surface['optimiser']} starts ended there.")


def _print_modes(summary: dict[str, Any]) -> None:
    from lamella_ui.components.modes import modes_lines

    for line in modes_lines(summary):
        say(line)


def _print_subgroups(summary: dict[str, Any]) -> None:
    _print_summary(summary)
    best, search = summary["best"], summary["subgroup_search"]
    say(f"{search['fitted']} of {len(search['candidates'])} subgroups were fitted; subgroups.csv lists them.")
    say(search["recommendation"]["verdict"])
    say(f"{best['space_group']} has the basis {best['basis']} and the origin {best['origin']}.")
    for irrep, amplitude in best["amplitudes"].items():
        say(f"{irrep} {amplitude:.3f} Å")


def _print_repeats(summary: dict[str, Any]) -> None:
    from lamella_ui.analyses.repeats import mean_and_scatter

    repeats = summary["repeats"]
    _print_summary(summary)
    say(f"That is the best of {len(repeats['fits'])} seeds. Means, with the scatter in brackets:")
    say(f"Rwp {mean_and_scatter(repeats['rwp'])} %")
    for name, entry in repeats["generated"].items():
        say(f"{name} generated {mean_and_scatter(entry)}, asked {entry['asked']:.5g}")


def _print_mode_search(summary: dict[str, Any]) -> None:
    from lamella_ui.analyses.mode_search import mode_search_lines

    if summary["rwp"] is not None:
        _print_summary(summary)
    for line in mode_search_lines(summary):
        say(line)


def _print_magnetic_search(summary: dict[str, Any]) -> None:
    from lamella_ui.analyses.magnetic_search import verdict

    _print_summary(summary)
    say(verdict(summary))


def _print_rigid_units(summary: dict[str, Any]) -> None:
    from lamella_ui.analyses.rigid_units import rigid_verdict

    say(rigid_verdict(summary))


def _print_identified(summary: dict[str, Any]) -> None:
    from lamella_ui.analyses.identify import identify_lines

    for line in identify_lines(summary):
        say(line)


PRINTERS: dict[str, Callable[[dict[str, Any]], None]] = {
    "mode-search": _print_mode_search,
    "magnetic-search": _print_magnetic_search,
    "rigid-units": _print_rigid_units,
    "identify": _print_identified,
    "refine": _print_summary,
    "repeats": _print_repeats,
    "series": _print_series,
    "surface": _print_surface,
    "subgroup-search": _print_subgroups,
    "compare": _print_comparison,
    "modes": _print_modes,
    "section": lambda _: say("The intensities are in rods.csv and section.csv."),
    "total-scattering": lambda summary: say(f"The curves are in {', '.join(summary['extras'][:-1])}."),
    "simulate": lambda _: say("The pattern is in simulated.xy."),
}
