"""The sections of a FAULTS input that describe the pattern: INSTRUMENTAL, CALCULATION and EXPERIMENTAL."""

import re
from dataclasses import replace

from lamella.errors import InputError
from lamella.files import Files
from lamella.formats import columns
from lamella.formats.faults.keywords import statements, with_codes
from lamella.formats.layered import stack as common
from lamella.formats.layered.document import DraftKeys, DraftNumber, Located
from lamella.formats.layered.lines import InputLine, InputNumber, LineCursor, rounded
from lamella.formats.layered.phase import is_needed
from lamella.formats.source import Source

MAX_CHEBYSHEV_TERMS = 60
"""A judgement, as is the next: well above what a refinement uses, so that a larger count is a mistake."""
_MOST_REGIONS = 1000
"""Excluded ones."""
_MODES = ("SIMULATION", "LMA", "LMQ", "LOCAL_OPTIMIZER")
_FILE_NAME = re.compile(r"""(?:"([^"]{1,200})"|'([^']{1,200})'|([^\s,]{1,200}))(?![^\s,])""")
_SIZES = {"PSEUDO-VOIGT": ("size_gauss", "size"), "GAUSSIAN": ("size_gauss",), "LORENTZIAN": ("size",)}
"""The sizes Dg and Dl that follow u v w x. FAULTS's formulas for their widths are the same as ours."""
_OPTIMISER_KEYWORDS = ("CORRMAX", "MAXFUN", "TOL", "NPRINT", "BOXP", "MXFUN", "EPS", "IOUT", "ACC")
_OUTPUT_KEYWORDS = ("REPLACE_FILES", "UNBROADEN", "LOGARITHM")


def read_instrument(
    cursor: LineCursor, heading: InputLine, warnings: list[str]
) -> tuple[DraftKeys, dict[str, DraftNumber]]:
    """The instrument, and the size broadening that belongs to the phase."""
    by_keyword: dict[str, DraftKeys] = {}
    sizes: dict[str, DraftNumber] = {}
    for line in statements(cursor, warnings, ("RADIATION", "WAVELENGTH", "ABERRATIONS", *_SIZES)):
        match line.keyword:
            case "RADIATION":
                by_keyword["RADIATION"] = common.read_radiation(line.rest)
            case "WAVELENGTH":
                by_keyword["WAVELENGTH"] = _read_wavelengths(line.rest)
            case "ABERRATIONS":
                by_keyword["ABERRATIONS"] = _read_aberrations(cursor, line.rest)
            case _:
                profile, sizes = _read_profile(cursor, line)
                by_keyword["PSEUDO-VOIGT"] = {"profile": Located(profile, line.number)}
    for keyword in ("RADIATION", "WAVELENGTH", "PSEUDO-VOIGT"):
        if keyword not in by_keyword:
            raise heading.error(f"the INSTRUMENTAL section has no {keyword} line")
    instrument: DraftKeys = {}
    for keys in by_keyword.values():
        instrument |= keys
    return instrument, sizes


def _read_wavelengths(line: InputLine) -> DraftKeys:
    wavelength, *second_line = line.values("lambda1, or lambda1, lambda2 and their intensity ratio", 1, 3)
    line.require_positive([wavelength], "the wavelength")
    if any(value.number < 0 for value in second_line):
        raise line.error("the second wavelength and the ratio cannot be negative")
    keys: DraftKeys = {"wavelength": DraftNumber(wavelength, "wavelength")}
    if second_line and all(value.number for value in second_line):
        wavelength2, ratio = second_line
        keys["wavelength2"] = DraftNumber(wavelength2, "wavelength2")
        keys["ratio"] = DraftNumber(ratio, "ratio")
    return keys


def _read_aberrations(cursor: LineCursor, line: InputLine) -> DraftKeys:
    values = with_codes(cursor, line.values("zero, sycos and sysin", 3))
    numbers = map(DraftNumber, values, ("zero", "shift_cos", "shift_sin"))
    return {number.name: number for number in numbers if is_needed(number)}


def _read_profile(cursor: LineCursor, line: InputLine) -> tuple[DraftKeys, dict[str, DraftNumber]]:
    """The instrument's profile and the phase's sizes."""
    size_keys = _SIZES[line.keyword]
    what = "u v w x and the sizes Dg and Dl" if len(size_keys) == 2 else "u v w x and a size"
    values = with_codes(cursor, line.rest.values(what, 4 + len(size_keys)))
    width_values = values[:4]
    size_values = values[4:]
    line.require_positive(size_values, "a size")
    widths = {key: DraftNumber(value, key) for key, value in zip("uvwx", width_values, strict=True)}
    sizes = {key: DraftNumber(value, key, "size") for key, value in zip(size_keys, size_values, strict=True)}
    return {"kind": "tchz", **widths, "y": 0, "z": 0}, sizes


def read_pattern_keys(cursor: LineCursor, files: Files, warnings: list[str]) -> DraftKeys:
    """The range of a simulation, or the file, excluded regions and background of a refinement."""
    heading = cursor.expect("CALCULATION")
    known = (*_MODES, "POWDER", "STREAK", "SADP")
    ignored = _OPTIMISER_KEYWORDS + _OUTPUT_KEYWORDS
    mode = None
    keys: DraftKeys = {}
    for line in statements(cursor, warnings, known, ignored):
        if line.keyword in _MODES:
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


def _read_range(line: InputLine) -> DraftKeys:
    start, stop, step = (rounded(value.number) for value in line.values("the first 2θ, the last and the step", 3))
    if not (0 <= start < stop <= 180 and 0 < step <= stop - start):
        raise line.error("the range must rise within 0 to 180 degrees, by a positive step that fits in it")
    return {"range": Located([start, stop], line.number), "step": Located(step, line.number)}


def _read_experiment(cursor: LineCursor, files: Files, warnings: list[str]) -> DraftKeys:
    heading = cursor.expect("EXPERIMENTAL")
    keys: DraftKeys = {}
    background: DraftKeys = {}
    curves: list[Located] = []
    known = ("FILE", "EXCLUDED_REGIONS", "BGRINTER", "BGRCHEB", "BGRPATT", "EXPSTREAK")
    for line in statements(cursor, warnings, known, ignored=("FFORMAT", "BGRNUM", "REPLACE_FILES")):
        match line.keyword:
            case "FILE":
                name, _ = _scaled_file(line.rest)
                keys["file"] = Located(name, line.number)
            case "EXCLUDED_REGIONS":
                count = line.rest.count("the number of excluded regions", 0, _MOST_REGIONS)
                keys["exclude"] = [_read_region(cursor.take("an excluded region")) for _ in range(count)]
            case "BGRINTER":
                background["points"] = Located(_read_points(line.rest, files, warnings), line.number)
            case "BGRCHEB":
                background["chebyshev"] = _read_chebyshev(cursor, line.rest, warnings)
            case "BGRPATT":
                name, scale = _scaled_file(line.rest)
                curve: DraftKeys = {"file": name, "scale": DraftNumber(scale, f"curve_scale_{len(curves) + 1}")}
                curves.append(Located(curve, line.number))
                background["curves"] = curves
            case "EXPSTREAK":
                raise line.error("only powder patterns can be refined, not single-crystal streaks")
    if "file" not in keys:
        raise heading.error("the EXPERIMENTAL section has no FILE line")
    keys["background"] = _without_empty(background)
    return _without_empty(keys)


def _without_empty(keys: DraftKeys) -> DraftKeys:
    return {key: value for key, value in keys.items() if value}


def _file_name(line: InputLine) -> tuple[str, InputLine]:
    """The name at the start of a line, which needs quotes if it holds a blank, and the rest of the line."""
    name = _FILE_NAME.match(line.text)
    if not name:
        raise line.unexpected("a file name")
    double_quoted, single_quoted, bare = name.groups()
    return double_quoted or single_quoted or bare, line.with_text(line.text[name.end() :])


def _scaled_file(line: InputLine) -> tuple[str, InputNumber]:
    name, rest = _file_name(line)
    # The name of a reflection list may follow, and may start with a digit.
    numbers = rest.with_text(" ".join(rest.words[:2]))
    scale, code = numbers.values("a scale factor and its code after the file name", 2)
    return name, replace(scale, code=code.number)


def _read_region(line: InputLine) -> Located:
    low, high = (rounded(value.number) for value in line.values("the two ends of an excluded region", 2))
    if low > high:
        raise line.error("an excluded region must have its lower end first")
    return Located([low, high], line.number)


def _read_points(line: InputLine, files: Files, warnings: list[str]) -> list[list[float]]:
    name, _ = _file_name(line)
    try:
        content = files.read(name)
    except InputError as error:
        raise line.error(f"the background points cannot be read: {error}") from error
    [points] = columns.read(Source(content, name))
    warnings.extend(f"{name}: {warning}" for warning in points.warnings)
    return [[rounded(x), rounded(y)] for x, y in zip(points.x, points.y, strict=True)]


def _read_chebyshev(cursor: LineCursor, line: InputLine, warnings: list[str]) -> list[DraftNumber]:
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
    return [DraftNumber(value, f"background_{order}") for order, value in enumerate(values)]
