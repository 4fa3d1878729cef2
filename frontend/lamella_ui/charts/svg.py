"""Writing SVG. Lengths are in pixels of the view box, with y downwards.

Text and attributes are escaped here. Only what these functions return passes as markup.
"""

import re
from collections.abc import Iterable
from html import escape

from django.utils.safestring import SafeString

Attribute = str | float | None

DASHES = "5 3"
_FONT = "Helvetica, Arial, sans-serif"
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def _escaped(words: str) -> str:
    return escape(_NOT_XML.sub(" ", words))


def _attribute(name: str, value: str | float) -> str:
    key = name.removesuffix("_").replace("_", "-")
    written = _escaped(value) if isinstance(value, str) else f"{round(float(value), 2):g}"
    return f' {key}="{written}"'


def element(tag: str, *children: str, **attributes: Attribute) -> SafeString:
    """`stroke_width` is written as stroke-width and `class_` as class. An attribute that is None is left out."""
    opening = tag + "".join(_attribute(name, value) for name, value in attributes.items() if value is not None)
    if not children:
        return SafeString(f"<{opening}/>")
    content = "".join(child if isinstance(child, SafeString) else _escaped(child) for child in children)
    return SafeString(f"<{opening}>{content}</{tag}>")


def figure(
    parts: Iterable[SafeString],
    size: tuple[float, float],
    label: str | None,
    corner: tuple[float, float] = (0, 0),
    font_size: float = 14,
    **attributes: Attribute,
) -> SafeString:
    """A whole figure, for a page or a file. `label` is what a screen reader says of it."""
    return element(
        "svg",
        *parts,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=" ".join(f"{number:g}" for number in (*corner, *size)),
        role="img" if label else None,
        aria_label=label,
        font_family=_FONT,
        font_size=font_size,
        stroke_linejoin="round",
        **attributes,
    )


def text(x: float, y: float, words: str, anchor: str = "middle", **attributes: Attribute) -> SafeString:
    """`y` is that of the baseline."""
    return element("text", words, x=x, y=y, text_anchor=anchor, **attributes)


def upright_text(x: float, y: float, words: str) -> SafeString:
    """Read from the bottom up."""
    return text(0, 0, words, transform=f"translate({x:.1f} {y:.1f}) rotate(-90)")


def line(outline: str, colour: str, width: float = 1, fill: str = "none", **attributes: Attribute) -> SafeString:
    """It lets clicks through to the points below it."""
    return element("path", **attributes, d=outline, stroke=colour, stroke_width=width, fill=fill, pointer_events="none")


def area(outline: str, colour: str, **attributes: Attribute) -> SafeString:
    return element("path", d=outline, fill=colour, **attributes)


def marker(outline: str, colour: str, tooltip: str, fit_index: int | None, **attributes: Attribute) -> SafeString:
    """A point that stands for a fit. With a `fit_index`, a click on it shows that fit in the page's fit browser."""
    link = None if fit_index is None else str(fit_index)
    return element("path", element("title", tooltip), **attributes, d=outline, fill=colour, data_fit_index=link)


def points(x: Iterable[float], y: Iterable[float]) -> str:
    return " ".join(f"{across:.1f},{down:.1f}" for across, down in zip(x, y, strict=True))


def polyline(x: Iterable[float], y: Iterable[float]) -> str:
    """An outline, as the following functions also give: the `d` of a path."""
    return "M" + points(x, y)


def dots(x: Iterable[float], y: Iterable[float]) -> str:
    """Lines of no length, which show as dots if their caps are round."""
    return "".join(f"M{across:.1f},{down:.1f}h0" for across, down in zip(x, y, strict=True))


def circle(x: float, y: float, radius: float) -> str:
    half = f"a{radius:g},{radius:g} 0 1 0"
    return f"M{x - radius:.1f},{y:.1f}{half} {2 * radius:g},0{half} {-2 * radius:g},0"


def rectangle(left: float, right: float, top: float, bottom: float) -> str:
    return f"M{left:.2f},{top:.2f}H{right:.2f}V{bottom:.2f}H{left:.2f}z"


def horizontal(y: float, left: float, right: float) -> str:
    return f"M{left:.1f},{y:.1f}H{right:.1f}"


def vertical(x: float, top: float, bottom: float) -> str:
    return f"M{x:.1f},{top:.1f}V{bottom:.1f}"
