"""The sections of a FAULTS input that describe the pattern: INSTRUMENTAL, CALCULATION and EXPERIMENTAL."""

import re
from dataclasses import replace
from typing import Any

from lamella.errors import InputError
from lamella.files import Files
from lamella.formats import columns
from lamella.formats.faults.keywords import statements, with_codes
from lamella.formats.layered import stack as common
from lamella.formats.layered.document import Located, Slot
from lamella.formats.layered.lines import Line, LineCursor, Value, plain
from lamella.formats.source import Source

MAX_CHEBYSHEV_TERMS = 60
_SIZES = {"PSEUDO-VOIGT": ("size_gauss", "size"), "GAUSSIAN": ("size_gauss",), "LORENTZIAN": ("size",)}
"""The sizes Dg and Dl that follow u v w x. FAULTS's formulas for their widths are the same as ours."""
_OPTIMISER_KEYWORDS = ("CORRMAX", "MAXFUN", "TOL", "NPRINT", "BOXP", "MXFUN", "EPS", "IOUT", "ACC")
_OUTPUT_KEYWORDS = ("REPLACE_FILES", "UNBROADEN", "LOGARITHM")


def read_instrument(cursor: LineCursor, warnings: list[str]) -> tuple[Located, dict[str, Slot]]:
    """The instrument, and the size broadening that belongs to the phase."""
    heading = cursor.expect("INSTRUMENTAL")
    parts: dict[str, dict[str, Any]] = {}
    sizes: dict[str, Slot] = {}
    for line in statements(cursor, warnings, ("RADIATION", "WAVELENGTH", "ABERRATIONS", *_SIZES)):
        match line.keyword:
            case "RADIATION":
                parts["RADIATION"] = common.read_radiation(line.rest)
            case "WAVELENGTH":
                parts["WAVELENGTH"] = _read_wavelengths(line.rest)
            case "ABERRATIONS":
                values = with_codes(cursor, line.rest.values("zero, sycos and sysin", 3))
                slots = map(Slot, values, ("zero", "shift_cos", "shift_sin"))
                parts["ABERRATIONS"] = {slot.name: slot for slot in slots if common.is_needed(slot)}
            case _:
                keys = _SIZES[line.keyword]
                what = "u v w x and the sizes Dg and Dl" if len(keys) == 2 else "u v w x and a size"
                values = with_codes(cursor, line.rest.values(what, 4 + len(keys)))
                line.positive(values[4:], "a size")
                profile = {key: Slot(value, key) for key, value in zip("uvwx", values[:4], strict=True)}
                parts["PSEUDO-VOIGT"] = {"profile": Located({"kind": "tchz", **profile, "y": 0, "z": 0}, line.number)}
                sizes = {key: Slot(value, key, "size") for key, value in zip(keys, values[4:], strict=True)}
    for keyword in ("RADIATION", "WAVELENGTH", "PSEUDO-VOIGT"):
        if keyword not in parts:
            raise heading.error(f"the INSTRUMENTAL section has no {keyword} line")
    return Located({key: value for part in parts.values() for key, value in part.items()}, heading.number), sizes


def _read_wavelengths(line: Line) -> dict[str, Slot]:
    first, *second = line.values("lambda1, or lambda1, lambda2 and their intensity ratio", 1, 3)
    line.positive([first], "the wavelength")
    if any(value.number < 0 for value in second):
        raise line.error("the second wavelength and the ratio cannot be negative")
    values = [first, *second] if all(value.number for value in second) else [first]
    return {key: Slot(value, key) for key, value in zip(("wavelength", "wavelength2", "ratio"), values, strict=False)}


def read_pattern_keys(cursor: LineCursor, files: Files, warnings: list[str]) -> dict[str, Any]:
    """The range of a simulation, or the file, excluded regions and background of a refinement."""
    heading = cursor.expect("CALCULATION")
    modes = ("SIMULATION", "LMA", "LMQ", "LOCAL_OPTIMIZER")
    known, ignored = (*modes, "POWDER", "STREAK", "SADP"), _OPTIMISER_KEYWORDS + _OUTPUT_KEYWORDS
    mode = None
    keys: dict[str, Any] = {}
    for line in statements(cursor, warnings, known, ignored):
        if line.keyword in modes:
            mode = line.keyword
        elif line.keyword == "POWDER":
            keys = _read_range(line.rest)
        else:
            warnings.append(f"{line.keyword} on line {line.number} is ignored: only powder patterns are calculated")
    if mode is None:
        raise heading.error("the CALCULATION section must say SIMULATION, LMA or LOCAL_OPTIMIZER")
    if mode == "SIMULATION":
        return keys
    keys = _read_experiment(cursor, files, warnings)
    if extra := cursor.peek():
        raise extra.unexpected("the end of the file")
    return keys


def _read_range(line: Line) -> dict[str, Any]:
    start, stop, step = (plain(value.number) for value in line.values("the first 2θ, the last and the step", 3))
    if not (0 <= start < stop <= 180 and 0 < step <= stop - start):
        raise line.error("the range must rise within 0 to 180 degrees, by a positive step that fits in it")
    return {"range": Located([start, stop], line.number), "step": Located(step, line.number)}


def _read_experiment(cursor: LineCursor, files: Files, warnings: list[str]) -> dict[str, Any]:
    heading = cursor.expect("EXPERIMENTAL")
    keys: dict[str, Any] = {}
    background: dict[str, Any] = {}
    known = ("FILE", "EXCLUDED_REGIONS", "BGRINTER", "BGRCHEB", "BGRPATT", "EXPSTREAK")
    for line in statements(cursor, warnings, known, ignored=("FFORMAT", "BGRNUM", "REPLACE_FILES")):
        match line.keyword:
            case "FILE":
                keys["file"] = Located(_scaled_file(line.rest)[0], line.number)
            case "EXCLUDED_REGIONS":
                count = line.rest.count("the number of excluded regions", 0, 1000)
                keys["exclude"] = [_read_region(cursor.take("an excluded region")) for _ in range(count)]
            case "BGRINTER":
                background["points"] = Located(_read_points(line.rest, files, warnings), line.number)
            case "BGRCHEB":
                background["chebyshev"] = _read_chebyshev(cursor, line.rest, warnings)
            case "BGRPATT":
                name, scale = _scaled_file(line.rest)
                curves = background.setdefault("curves", [])
                curve = {"file": name, "scale": Slot(scale, f"curve_scale_{len(curves) + 1}")}
                curves.append(Located(curve, line.number))
            case "EXPSTREAK":
                raise line.error("only powder patterns can be refined, not single-crystal streaks")
    if "file" not in keys:
        raise heading.error("the EXPERIMENTAL section has no FILE line")
    keys["background"] = {key: value for key, value in background.items() if value}
    return {key: value for key, value in keys.items() if value}


def _file_name(line: Line) -> tuple[str, Line]:
    """The name at the start of a line, which needs quotes if it holds a blank, and the rest of the line."""
    match = re.match(r"""(?:"([^"]{1,200})"|'([^']{1,200})'|([^\s,]{1,200}))(?![^\s,])""", line.text)
    if not match:
        raise line.unexpected("a file name")
    return match[1] or match[2] or match[3], line.with_text(line.text[match.end() :])


def _scaled_file(line: Line) -> tuple[str, Value]:
    name, rest = _file_name(line)
    # The name of a reflection list may follow, and may start with a digit.
    numbers = rest.with_text(" ".join(rest.words[:2]))
    scale, code = numbers.values("a scale factor and its code after the file name", 2)
    return name, replace(scale, code=code.number)


def _read_region(line: Line) -> Located:
    low, high = (plain(value.number) for value in line.values("the two ends of an excluded region", 2))
    if low > high:
        raise line.error("an excluded region must have its lower end first")
    return Located([low, high], line.number)


def _read_points(line: Line, files: Files, warnings: list[str]) -> list[list[float]]:
    name, _ = _file_name(line)
    try:
        content = files.read(name)
    except InputError as error:
        raise line.error(f"the background points cannot be read: {error}") from error
    points = columns.read(Source(content, name))[0]
    warnings.extend(f"{name}: {warning}" for warning in points.warnings)
    return [[plain(x), plain(y)] for x, y in zip(points.x, points.y, strict=True)]


def _read_chebyshev(cursor: LineCursor, line: Line, warnings: list[str]) -> list[Slot]:
    count = line.count("the number of Chebyshev coefficients", 0, MAX_CHEBYSHEV_TERMS)
    if count == 0:
        return []
    what = "the Chebyshev coefficients"
    values = with_codes(cursor, cursor.take(what).values(what, count))
    if any(value.number for value in values[1:]):
        warnings.append(
            "beyond the constant, FAULTS's Chebyshev terms are not the usual polynomials, so the same coefficients "
            "give another background here; refine them"
        )
    return [Slot(value, f"background_{order}") for order, value in enumerate(values)]
