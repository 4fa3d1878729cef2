"""Planes, vectors and faults in words."""

from collections.abc import Sequence
from fractions import Fraction

from lamella.analyses.fault_search.schema import TriedFault
from lamella.analyses.fault_search.summary import FaultVerdict, FoundFault, Plane
from lamella_ui.components.formatting import MISSING, estimate, fixed, with_esd

_LARGEST_DENOMINATOR = 12
"""A judgement: a finer fraction says less than its decimals."""
_ROUNDING = 1e-4
"""Of a fraction that was stored with four decimals."""


def plane_text(plane: Plane | None) -> str:
    return MISSING if plane is None else "({} {} {})".format(*plane).replace("-", "−")


def _fraction_text(value: float) -> str:
    simple = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    text = str(simple) if abs(simple - value) < _ROUNDING else f"{value:.3f}"
    return text.replace("-", "−")


def shift_text(shift: Sequence[float]) -> str:
    """Such as (0, 1/3)."""
    return f"({', '.join(map(_fraction_text, shift))})"


def operation_text(kind: str, angle: float | None) -> str:
    """Such as "turn by 120°"."""
    if angle is None or kind not in ("turn", "mirror"):
        return kind
    return f"{kind} {'by' if kind == 'turn' else 'at'} {angle:g}°".replace("-", "−")


def tried_text(fault: TriedFault) -> str:
    return f"{operation_text(fault.kind, fault.angle)} {shift_text(fault.shift)}"


def probability_text(fault: FoundFault) -> str:
    if fault.uncertainty is None:
        return f"{fault.p:.2g}, not determined"
    return with_esd(fault.p, fault.uncertainty)


def length_text(fault: FoundFault) -> str:
    """In Å."""
    if fault.shift_uncertainty is None:
        return fixed(fault.length)
    return with_esd(fault.length, fault.shift_uncertainty)


def fault_remarks(fault: FoundFault) -> list[str]:
    """What its text and numbers leave unsaid."""
    remarks = []
    if len(fault.vectors) > 1:
        remarks.append(f"summed over {len(fault.vectors)} equivalent vectors")
    if fault.after:
        remarks.append(f"only after {', '.join(fault.after)}")
    return remarks


def verdict_facts(best: FaultVerdict) -> list[tuple[str, str]]:
    """The numbers of a verdict beside its faults, each with its label."""
    facts = []
    if best.limit is not None and best.limit >= 1:
        facts.append(("Limit on p", "none: these data could hide the hardest fault at any rate"))
    elif best.limit is not None:
        facts.append(("Would have been seen", f"p > {best.limit:.2g}"))
    if best.clustering is not None:
        facts.append(("Clustering", estimate(best.clustering)))
    if best.ordered_part is not None:
        facts.append(("Share with no faults", estimate(best.ordered_part)))
    return facts
