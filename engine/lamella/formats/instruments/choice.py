"""Reads an instrument file and finds the calibration that belongs to a pattern."""

from lamella.errors import InputError
from lamella.formats.instruments import fullprof, gsas, gsas2, own
from lamella.formats.instruments.bank import Bank
from lamella.formats.pattern import Pattern
from lamella.formats.source import Source

READERS = (own, gsas, gsas2, fullprof)
_SAME_ANGLE, _SAME_DIFC = 1.0, 0.02


def read_banks(content: bytes, name: str) -> list[Bank]:
    source = Source(content, name)
    banks = next((reader.read(source) for reader in READERS if reader.recognises(source)), None)
    if not banks:
        raise source.error("this is not a Lamella, GSAS .prm, GSAS-II .instprm or FullProf .irf instrument file")
    return banks


def choose_bank(
    banks: list[Bank], file: str, bank: str | None, two_theta: float | None, pattern: Pattern | None
) -> Bank:
    """By `bank` or `two_theta` if given. The pattern's own number counts only where both files number alike."""
    names, known = [one.name for one in banks], pattern.instrument if pattern else {}
    fitting = banks
    if two_theta is not None and len(banks) > 1:
        fitting = [one for one in fitting if abs(one.keys.get("two_theta", -9) - two_theta) < _SAME_ANGLE]
    if bank is not None:
        fitting = [one for one in fitting if one.name == bank or names == [""]]
    elif (
        pattern is not None and two_theta is None and (len(banks) > 1 or (pattern.scans > 1 and pattern.axis == "tof"))
    ):
        # A file of several banks may hold only some of the instrument's, numbered afresh from 1.
        alike = len(set(names)) == len(names) and (
            pattern.scans == len(banks) or (pattern.scans == 1 and (pattern.name != "1" or "difc" in known))
        )
        by_difc = [
            one for one in banks if "difc" in known and abs(one.keys.get("difc", 0) / known["difc"] - 1) < _SAME_DIFC
        ]
        fitting = by_difc if len(by_difc) == 1 else [one for one in banks if alike and one.name == pattern.name]
    if len(fitting) != 1:
        listed = "; ".join(
            f"{one.name or 'one'}" + (f" at {one.keys['two_theta']:g}°" if "two_theta" in one.keys else "")
            for one in banks[:20]
        )
        raise InputError(
            f"say which calibration of {file} is meant, with the instrument's `bank` or `two_theta`. It has: {listed}"
        )
    chosen = fitting[0]
    if "difc" in known and abs(chosen.keys.get("difc", 0) / known["difc"] - 1) > _SAME_DIFC:
        raise InputError(
            f"the pattern was measured with DIFC {known['difc']:g}, so this calibration in {file} is another bank's"
        )
    return chosen
