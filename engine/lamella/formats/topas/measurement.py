"""An `xdd` as a pattern: its file, range, wavelengths and zero."""

import math
import re
from pathlib import PureWindowsPath
from typing import Any

from lamella.formats.topas.cursor import TokenCursor
from lamella.formats.topas.tokens import TopasToken

_TUBE = re.compile(r"(Cu|Co|Cr|Fe|Mo|Ag)Ka(\d)")
_FILE_MACROS = {"RAW": ".raw", "XDD": ".xdd", "XY": ".xy", "XYE": ".xye"}


class MeasurementReader:
    def __init__(self, cursor: TokenCursor) -> None:
        self.cursor = cursor
        self.keys: dict[str, Any] = {}
        self.instrument: dict[str, Any] = {}
        self.limits: dict[str, float] = {}
        self.emission: list[dict[str, float]] = []

    def accept(self, token: TopasToken) -> bool:
        """Reads what `token` begins. False if it is not understood."""
        if token.kind == "macro":
            return self._macro(token)
        cursor, word = self.cursor, token.text if token.kind == "word" else ""
        if word == "xdd":
            self.keys["file"] = cursor.take(token).text
        elif word in ("start_X", "finish_X"):
            self.limits[word] = cursor.constant(token)
        elif word == "exclude":
            self.keys.setdefault("exclude", []).append([cursor.constant(token), cursor.constant(token)])
        elif word == "weighting":
            if cursor.value(token, refinable=False) not in (1.0, "1"):
                return False
            self.keys["weights"] = "unit"
        elif word == "neutron_data":
            self.instrument["radiation"] = "neutron"
        elif word == "lam":
            self.emission = []
        elif word in ("la", "lo"):
            if not self.emission or word in self.emission[-1]:
                self.emission.append({})
            self.emission[-1][word] = cursor.constant(token)
        else:
            return False
        return True

    def _macro(self, token: TopasToken) -> bool:
        cursor, arguments = self.cursor, token.arguments
        if tube := _TUBE.fullmatch(token.text):
            self.emission, self.instrument["wavelength"] = [], f"{tube[1]}Ka{'1' * (tube[2] == '1')}"
        elif token.text in _FILE_MACROS and len(arguments) == 1:
            name = arguments[0].strip('"')
            self.keys["file"] = name if PureWindowsPath(name).suffix else name + _FILE_MACROS[token.text]
        elif token.text == "LP_Factor" and len(arguments) <= 2:
            monochromator = cursor.evaluate(cursor.argument(arguments[-1]), token)
            self.instrument["polarization"] = round(1 / (1 + math.cos(math.radians(monochromator)) ** 2), 8)
        elif token.text in ("Zero_Error", "ZE") and len(arguments) == 2:
            zero = cursor.evaluate(cursor.argument(arguments[1].split(" min")[0].split(" max")[0]), token)
            self.instrument["zero"] = {"value": zero, "refine": arguments[0][:1] not in ("", "!")}
        else:
            return False
        return True

    def pattern(self) -> dict[str, Any]:
        instrument, lines = dict(self.instrument), _main_lines(self.emission)
        if lines:
            instrument["wavelength"] = lines[0]["lo"]
        if len(lines) == 2:
            ratio = lines[1]["la"] / lines[0]["la"]
            instrument |= {"wavelength2": lines[1]["lo"], "ratio": round(ratio, 8)}
        if instrument.get("radiation") == "neutron":
            instrument.pop("polarization", None)
        span = {"range": [self.limits.get("start_X", 1.0), self.limits.get("finish_X", 175.0)]} if self.limits else {}
        return {**self.keys, **span, "instrument": instrument}


def _main_lines(emission: list[dict[str, float]]) -> list[dict[str, float]]:
    """The two strongest lines, each the centroid of the components within 0.001 Å of its strongest."""
    merged: list[dict[str, float]] = []
    for line in sorted(({"la": 1.0, **one} for one in emission if "lo" in one), key=lambda one: -one["la"]):
        near = next((one for one in merged if abs(one["lo"] - line["lo"]) < 0.001), None)
        if near:
            near["la"] += line["la"]
            near["lo"] = round(near["lo"] + (line["lo"] - near["lo"]) * line["la"] / near["la"], 8)
        elif line["la"] > 0:
            merged.append(line)
    return sorted(merged, key=lambda one: -one["la"])[:2]
