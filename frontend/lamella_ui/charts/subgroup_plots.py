"""A subgroup search as SVG: Rwp against parameters and against rank, and the tree coloured by Rwp."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from lamella_ui.charts.fit_svg import round_values

Row = Mapping[str, Any]
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 640, 400, 70, 624, 14, 346
_TREE_WIDTH, _TREE_LEFT, _LEVEL = 1200, 70, 44
_INK, _RULE, _MARK, _UNFITTED = "#1d2832", "#d5dbe1", "#c4261a", "#ffffff"
_COLOURS = np.array([(38, 40, 120), (40, 120, 170), (70, 180, 160), (190, 220, 110), (250, 225, 140)])
_LABELLED_LEVEL, _MOST_EDGES = 18, 600


def _text(x: float, y: float, words: str, anchor: str = "middle", turn: int = 0, colour: str = _INK) -> SafeString:
    place = f"translate({x:.1f} {y:.1f}) rotate({turn})"
    form = '<text transform="{}" text-anchor="{}" fill="{}" pointer-events="none">{}</text>'
    return format_html(form, place, anchor, colour, words)


def _line(outline: str, colour: str, width: float = 1.0) -> SafeString:
    form = '<path d="{}" stroke="{}" stroke-width="{}" fill="none" pointer-events="none"/>'
    return format_html(form, outline, colour, width)


def _ring(x: float, y: float) -> SafeString:
    return _line(f"M{x - 10:.1f},{y:.1f}a10,10 0 1 0 20,0a10,10 0 1 0 -20,0", _MARK, 2)


def _svg(parts: Sequence[SafeString], width: int, height: int, title: str) -> SafeString:
    return format_html(
        '<svg xmlns="http://www.w3.org/2000/svg" class="surface-map" viewBox="0 0 {} {}" role="img" aria-label="{}" '
        'font-family="Helvetica, Arial, sans-serif" font-size="14">{}</svg>',
        width,
        height,
        title,
        format_html_join("", "{}", ((part,) for part in parts)),
    )


class _Shades:
    """Most of the colours go to the closest fits, where the choice is made."""

    def __init__(self, rows: Sequence[Row]) -> None:
        known = [one["rwp"] for one in rows if one["rwp"] is not None]
        self.low, self.span = min(known), max(max(known) - min(known), 1e-3)

    def rwp(self, share: float) -> float:
        return float(self.low + self.span * share**3)

    def __call__(self, rwp: float | None) -> str:
        if rwp is None:
            return _UNFITTED
        share, stops = ((rwp - self.low) / self.span) ** (1 / 3), np.linspace(0, 1, len(_COLOURS))
        return "#" + "".join(f"{round(np.interp(share, stops, channel)):02x}" for channel in _COLOURS.T)


def _dot(x: float, y: float, radius: float, row: Row, shades: _Shades) -> SafeString:
    fit = "not fitted" if row["rwp"] is None else f"Rwp {row['rwp']:.3f} %"
    return format_html(
        '<circle cx="{}" cy="{}" r="{}" fill="{}" stroke="#7b8896" stroke-width=".4"{}><title>{}</title></circle>',
        f"{x:.1f}",
        f"{y:.1f}",
        f"{radius:.1f}",
        shades(row["rwp"]),
        "" if row.get("fit") is None else format_html(' data-fit-index="{}"', row["fit"]),
        f"{row['name']}, {row['parameters']} parameters: {fit}",
    )


def _log_ticks(low: float, high: float) -> list[float]:
    if high < 4 * low:
        return [one for one in round_values(low, high, 6) if one > 0]
    return [step * 10.0**power for power in range(-3, 6) for step in (1, 2, 5) if low <= step * 10.0**power <= high]


def scatter(rows: Sequence[Row], key: str, label: str, best: int | None = None) -> SafeString:
    """Rwp against the rows' `key`. Both scales are logarithmic, which spreads the simple and the close fits."""
    shades, parts = _Shades(rows), []
    x, y = (np.array([max(one[name], 1e-3) for one in rows]) for name in (key, "rwp"))
    spans = (x.min() / 1.15, x.max() * 1.15), (y.min() / 1.06, y.max() * 1.06)

    def across(value: float) -> float:
        return float(np.interp(np.log(value), np.log(spans[0]), (_LEFT, _RIGHT)))

    def up(value: float) -> float:
        return float(np.interp(np.log(value), np.log(spans[1]), (_BOTTOM, _TOP)))

    for tick in (one for one in _log_ticks(*spans[0]) if one == round(one)):
        parts += [_line(f"M{across(tick):.1f},{_BOTTOM}v5", _INK), _text(across(tick), _BOTTOM + 20, f"{tick:g}")]
    for tick in _log_ticks(*spans[1]):
        parts += [_line(f"M{_LEFT},{up(tick):.1f}H{_RIGHT}", _RULE), _text(_LEFT - 8, up(tick) + 5, f"{tick:g}", "end")]
    parts.append(_line(f"M{_LEFT},{_TOP}H{_RIGHT}V{_BOTTOM}H{_LEFT}z", _INK))
    for at in sorted(range(len(rows)), key=lambda at: (rows[at]["id"] == best, -y[at])):
        place = across(x[at]), up(y[at])
        parts.append(_dot(*place, 5 if len(rows) < 200 else 3.5, rows[at], shades))
        if rows[at]["id"] == best:
            parts += [_ring(*place), _text(place[0], place[1] - 15, rows[at]["space_group"], colour=_MARK)]
    parts += [_text((_LEFT + _RIGHT) / 2, _BOTTOM + 44, label), _text(16, _BOTTOM / 2, "Rwp (%)", turn=-90)]
    return _svg(parts, _WIDTH, _HEIGHT, f"Rwp against {label.lower()}")


def _layout(rows: Sequence[Row]) -> tuple[dict[int, list[Row]], dict[int, tuple[float, float]]]:
    """A level for each index. Each candidate stands near the mean of its supergroups, so few lines cross."""
    levels, places = defaultdict[int, list[Row]](list), dict[int, tuple[float, float]]()
    for row in sorted(rows, key=lambda one: one["index"]):
        levels[row["index"]].append(row)
    for depth, level in enumerate(levels.values()):
        level.sort(key=lambda one: np.mean([places[at][0] for at in one["supergroups"]] or [0]))
        step = (_TREE_WIDTH - _TREE_LEFT - 10) / len(level)
        places |= {one["id"]: (_TREE_LEFT + (at + 0.5) * step, 44 + depth * _LEVEL) for at, one in enumerate(level)}
    return levels, places


def _relatives(rows: Sequence[Row], best: int) -> set[tuple[int, int]]:
    """The edges that lead from the parent to `best`."""
    edges, waiting = set[tuple[int, int]](), {best}
    while waiting:
        found = {(at, above) for at in waiting for above in rows[at]["supergroups"]} - edges
        edges, waiting = edges | found, {above for _, above in found}
    return edges


def tree_plot(rows: Sequence[Row], best: int) -> SafeString:
    """`rows` are all the candidates in the order of their ids. A large tree shows only the lines to `best`."""
    shades, (levels, places) = _Shades(rows), _layout(rows)
    edges = [(one["id"], above) for one in rows for above in one["supergroups"]]

    def joined(pairs: Sequence[tuple[int, int]]) -> str:
        return "".join("M{:.0f},{:.0f}L{:.0f},{:.0f}".format(*places[low], *places[high]) for low, high in pairs)

    parts = [_line(joined(edges), _RULE, 0.8)] if len(edges) <= _MOST_EDGES else []
    parts += [
        _line(joined(sorted(_relatives(rows, best))), f"{_MARK}70", 1),
        _text(_TREE_LEFT - 20, 18, "Index", "end"),
    ]
    for index, level in levels.items():
        parts.append(_text(_TREE_LEFT - 20, places[level[0]["id"]][1] + 5, str(index), "end"))
        radius = float(np.clip((_TREE_WIDTH - _TREE_LEFT) / len(level) / 2, 2.5, 7))
        for row in sorted(level, key=lambda one: (one["id"] == best, -(one["rwp"] or np.inf))):
            x, y = places[row["id"]]
            parts.append(_dot(x, y, 7 if row["id"] == best else radius, row, shades))
            if len(level) <= _LABELLED_LEVEL or row["id"] == best:
                parts.append(_text(x, y - 13, row["space_group"], colour=_MARK if row["id"] == best else _INK))
    foot = 44 + len(levels) * _LEVEL
    parts += [_ring(*places[best]), _text(390, foot + 5, "Rwp (%)", "end")]
    for step in range(41):
        parts.append(_line(f"M{400 + 10 * step},{foot}h10.5", shades(shades.rwp(step / 40)), 14))
        if step % 10 == 0:
            parts.append(_text(405 + 10 * step, foot + 24, f"{shades.rwp(step / 40):.2f}"))
    return _svg(parts, _TREE_WIDTH, foot + 32, "The tree of subgroups, coloured by Rwp")
