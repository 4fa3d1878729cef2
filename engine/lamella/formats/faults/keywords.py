"""The line grammar that all sections of a FAULTS input share."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from lamella.formats.layered.lines import InputLine, InputNumber, LineCursor
from lamella.formats.text import quote

SECTIONS = ("INSTRUMENTAL", "STRUCTURAL", "LAYER", "STACKING", "TRANSITIONS", "CALCULATION", "EXPERIMENTAL")
_REPEATABLE = ("ATOM", "LT", "FW", "TABLE", "BGRPATT")


def statements(
    cursor: LineCursor, warnings: list[str], known: Collection[str], ignored: Collection[str] = ()
) -> Iterator[InputLine]:
    """The lines with a `known` keyword, up to the next section. The caller takes the lines that belong to each."""
    seen = set()
    while cursor.peek() and not cursor.is_at(*SECTIONS):
        line = cursor.take("a keyword")
        if line.keyword in known:
            if line.keyword in seen and line.keyword not in _REPEATABLE:
                warnings.append(f"{line.keyword} is given again on line {line.number}, and the last one counts")
            seen.add(line.keyword)
            yield line
        elif line.starts_with_number:
            raise line.unexpected(f"a keyword ({', '.join(known)})")
        elif line.keyword not in ignored:
            warnings.append(f"line {line.number} has no keyword of its section and is ignored: {quote(line.text)}")


def with_codes(cursor: LineCursor, values: list[InputNumber]) -> list[InputNumber]:
    """The values with their refinement codes, which are on the next line."""
    what = f"the refinement codes for line {values[0].line}"
    codes = cursor.take(what).values(what, len(values))
    return [replace(value, code=code.number) for value, code in zip(values, codes, strict=True)]
