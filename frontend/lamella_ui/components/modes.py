"""Mode amplitudes as bars and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from lamella_ui.components.formatting import estimate

Entries = Mapping[str, Any]

MOST_BARS = 48
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8a6fc0", "#a07840")
_LEFT, _LENGTH, _ROW, _GAP = 130, 290, 17, 7


def amplitude(entry: Entries, decimals: int = 4) -> str:
    return estimate(entry) if entry["esd"] else f"{round(entry['value'], decimals) + 0.0:.{decimals}f}"


def bar_chart(groups: Mapping[str, Mapping[str, Entries]]) -> dict[str, Any]:
    """`groups` holds, by irrep, an entry for each of its bars. Bars of one name share a colour."""
    entries = [one for bars in groups.values() for one in bars.values()]
    scale = _LENGTH / max([1e-3, *(one["value"] + min(one["esd"] or 0, one["value"]) for one in entries)])
    names = list(dict.fromkeys(name for bars in groups.values() for name in bars))
    rows: list[dict[str, Any]] = []
    y = 0
    for irrep, bars in groups.items():
        if len(rows) >= MOST_BARS:
            break
        y += _GAP
        for at, (name, one) in enumerate(bars.items()):
            low, high = (min(max((one["value"] + sign * (one["esd"] or 0)) * scale, 0), _LENGTH) for sign in (-1, 1))
            rows.append(
                {
                    "irrep": "" if at else irrep,
                    "name": name,
                    "y": str(y),
                    "length": f"{one['value'] * scale:.1f}",
                    "error": f"M{low:.1f} 3v8m0 -4H{high:.1f}m0 -4v8" if one["esd"] else "",
                    "end": f"{high + 6:.1f}",
                    "text": amplitude(one, 3),
                    "colour": _COLOURS[names.index(name) % len(_COLOURS)],
                }
            )
            y += _ROW
    return {"rows": rows, "left": _LEFT, "height": str(y + _GAP), "omitted": len(entries) - len(rows)}


def mode_tables(modes: Entries) -> list[tuple[str, Sequence[str], list[list[str]]]]:
    """The title, header and rows of each."""
    irreps = [[name, one["direction"], str(one["count"]), amplitude(one)] for name, one in modes["irreps"].items()]
    return [
        ("Irreps", ["Irrep", "Direction", "Modes", "Amplitude (Å)"], irreps),
        ("Modes", ["Mode", "Amplitude (Å)"], [[name, amplitude(one)] for name, one in modes["amplitudes"].items()]),
        ("Strains", ["Mode", "Strain"], [[one["name"], amplitude(one, 6)] for one in modes.get("strains", ())]),
    ]


def modes_view(modes: Entries) -> dict[str, Any]:
    return {
        **{key: modes.get(key) for key in ("parent", "basis", "origin", "true_group")},
        "total": amplitude(modes["total"]),
        "chart": bar_chart({name: one["sites"] for name, one in modes["irreps"].items()}),
    }


def common_view(common: Entries) -> dict[str, Any]:
    sides = {name: one["irreps"] for name, one in zip(common["phases"], common["modes"], strict=True)}
    first = next(iter(sides.values()))
    order = sorted(first, key=lambda irrep: -max(side[irrep]["value"] for side in sides.values()))
    rows = [
        [f"{irrep} {site}", *(amplitude(side[irrep]["sites"][site]) for side in sides.values())]
        for irrep in order
        for site in first[irrep]["sites"]
    ]
    return {
        **common,
        "chart": bar_chart({irrep: {name: side[irrep] for name, side in sides.items()} for irrep in order}),
        "table": {"title": "By irrep and atom", "header": ["Irrep", *(f"{name} (Å)" for name in sides)], "rows": rows},
    }


def modes_lines(summary: Entries) -> list[str]:
    """For a terminal."""
    lines = []
    for phase in summary["phases"]:
        lines.append(f"{phase['name']}, {phase['space_group']}: {amplitude(phase['modes']['total'])} Å in all")
        irreps = phase["modes"]["irreps"].items()
        lines += [f"  {name:<6} {amplitude(one)}  {one['direction']}" for name, one in irreps]
    for common in summary["common"]:
        lines.append("{} and {} meet in {space_group}, basis {basis}".format(*common["phases"], **common))
    return [*lines, "modes.csv holds every mode."]
