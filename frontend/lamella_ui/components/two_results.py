"""Two results, a and b, side by side: as records for the API, and as the body of a page."""

import difflib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.safestring import SafeString

from lamella.fit.curves import Curves
from lamella.formats.notation import in_place_of_value, quoted_uncertainty
from lamella.numerics.estimate import Estimate
from lamella.numerics.records import fields_of, record
from lamella.results.quantities import refined_and_derived, refined_weight
from lamella.results.result import Result
from lamella.results.summary import FitSummary, Summary, read_summary
from lamella.results.verdict import FittedModel, NestedTest, Verdict, nested_test, verdict
from lamella_ui.analyses.table import view_of_result
from lamella_ui.charts import palette
from lamella_ui.charts.axes import AXIS_LABELS
from lamella_ui.charts.sketch import Stroke, StrokeStyle, sketch
from lamella_ui.components.formatting import MISSING, estimate, fixed
from lamella_ui.components.names import ParameterOwners, owners_of, parameter_label
from lamella_ui.components.tables import hamilton_table
from lamella_ui.rendering import render

_NOTABLE = 3
"""The customary three standard uncertainties."""
_NEGLIGIBLE = 0.05
"""Less than this rounds to 0.0 in the table."""
_SAME_NUMBER = 1e-8
"""Relative. A result's curves are stored to ten digits."""
_MOST_PLOTS = 6
"""A judgement: two long series must not give an endless page."""
_AGREEMENT_LABELS = {"rwp": "Rwp %", "rp": "Rp %", "rexp": "Rexp %", "gof": "GOF"}
_DIFF_CLASSES = {"+": "added", "-": "removed", "@": "place"}


@record
class FactorPair:
    """An agreement factor of both results."""

    name: str
    a: float | None
    b: float | None


@record
class ParameterPair:
    """A side is None if that result did not refine the parameter."""

    name: str
    a: Estimate | None
    b: Estimate | None
    difference: float | None
    """b − a."""
    esds: float | None
    """The difference over the two esds added in quadrature."""
    uncertainties: float | None
    """The same with the two uncertainties. The esd stands in for that of a result which has none."""


@record
class PairVerdict(Verdict):
    bic: Sequence[float]
    """Of a and b."""
    tests: Sequence[NestedTest]
    """Hamilton's test, if one fit refined all that the other did and more."""


@record
class TwoResults:
    agreement: Sequence[FactorPair]
    same_data: bool
    """Whether both fitted the same points with the same weights."""
    parameters: Sequence[ParameterPair]
    significance: PairVerdict | None
    """Only for two single fits of the same data."""
    model_diff: Sequence[str]


@dataclass(frozen=True)
class _ParameterRow:
    name: str
    label: str
    a: str
    b: str
    difference: str
    uncertainties: str
    notable: bool


@dataclass(frozen=True)
class _Side:
    result: Result
    summary: Summary
    is_series: bool

    @classmethod
    def of(cls, result: Result) -> "_Side":
        view = view_of_result(result)
        return cls(result, read_summary(result.summary), view.is_series)

    def factors(self) -> dict[str, float | None]:
        summary = self.summary
        rexp = summary.rexp if isinstance(summary, FitSummary) else None
        return {"rwp": summary.rwp, "rp": summary.rp, "rexp": rexp, "gof": summary.gof}

    def quantities(self) -> dict[str, Estimate]:
        quantities = refined_and_derived(self.summary)
        for phase in self.summary.phases:
            quantities |= refined_weight(phase)
        return quantities

    def fitted_model(self, name: str) -> FittedModel | None:
        """None unless the result is one fit."""
        if self.is_series or not self.result.curves or not isinstance(self.summary, FitSummary):
            return None
        return FittedModel.of(name, self.summary, self.result.curves.values())


def _in_errors(difference: float, error_a: float | None, error_b: float | None) -> float | None:
    return difference / math.hypot(error_a, error_b) if error_a and error_b else None


def _parameter_pair(name: str, a: Estimate | None, b: Estimate | None) -> ParameterPair:
    if a is None or b is None:
        return ParameterPair(name=name, a=a, b=b, difference=None, esds=None, uncertainties=None)
    difference = b.value - a.value
    esds = _in_errors(difference, a.esd, b.esd)
    uncertainties = _in_errors(difference, quoted_uncertainty(a), quoted_uncertainty(b))
    return ParameterPair(name=name, a=a, b=b, difference=difference, esds=esds, uncertainties=uncertainties)


def _fitted_points(curves: Curves) -> np.ndarray:
    return np.array([curves.x, curves.observed, curves.esd])[:, curves.fitted]


def _same_data(a: Curves, b: Curves) -> bool:
    points_a = _fitted_points(a)
    points_b = _fitted_points(b)
    if a.axis != b.axis or points_a.shape != points_b.shape:
        return False
    return bool(np.allclose(points_a, points_b, rtol=_SAME_NUMBER, atol=0))


def _matched_patterns(a: Result, b: Result) -> list[tuple[str, Curves, Curves]]:
    """Patterns are matched by name, or else in order, if they share an axis. Each pair has its name in a."""
    names = [(name, name) for name in a.curves if name in b.curves]
    if not names:
        names = list(zip(a.curves, b.curves, strict=False))
    return [
        (name_a, a.curves[name_a], b.curves[name_b])
        for name_a, name_b in names
        if a.curves[name_a].axis == b.curves[name_b].axis
    ]


def _significance(a: _Side, b: _Side) -> PairVerdict | None:
    fit_a = a.fitted_model("A")
    fit_b = b.fitted_model("B")
    if fit_a is None or fit_b is None:
        return None
    fits = [fit_a, fit_b]
    simple, rich = sorted(fits, key=lambda fit: fit.parameters)
    test = nested_test(simple, rich) if simple.refined < rich.refined else None
    tests = [test] if test else []
    return PairVerdict(**fields_of(verdict(fits, tests)), bic=[fit.bic() for fit in fits], tests=tests)


def _compared(a: _Side, b: _Side) -> TwoResults:
    patterns = _matched_patterns(a.result, b.result)
    all_matched = len(patterns) == len(a.result.curves) == len(b.result.curves)
    same_data = all_matched and all(_same_data(curves_a, curves_b) for _, curves_a, curves_b in patterns)
    quantities_a = a.quantities()
    quantities_b = b.quantities()
    lines_a = a.result.model_text.splitlines()
    lines_b = b.result.model_text.splitlines()
    return TwoResults(
        agreement=[FactorPair(name=name, a=a.factors()[name], b=b.factors()[name]) for name in _AGREEMENT_LABELS],
        same_data=same_data,
        parameters=[
            _parameter_pair(name, quantities_a.get(name), quantities_b.get(name))
            for name in quantities_a | quantities_b
        ],
        significance=_significance(a, b) if same_data else None,
        model_diff=list(difflib.unified_diff(lines_a, lines_b, "a", "b", lineterm="")),
    )


def compare(a: Result, b: Result) -> TwoResults:
    return _compared(_Side.of(a), _Side.of(b))


def _overlay(name: str, a: Curves, b: Curves) -> SafeString:
    def stroke(label: str, curves: Curves, y: np.ndarray, colour: str, style: StrokeStyle = "solid") -> Stroke:
        return Stroke(label, curves.x[curves.fitted], y[curves.fitted], colour, style)

    if _same_data(a, b):
        observed = [stroke("Observed", a, a.observed, palette.OBSERVED)]
    else:
        observed = [
            stroke("Observed in A", a, a.observed, palette.OBSERVED),
            stroke("Observed in B", b, b.observed, palette.BACKGROUND),
        ]
    colour_a = palette.CALCULATED
    colour_b = palette.DIFFERENCE
    fits = [stroke("A", a, a.calculated, colour_a), stroke("B", b, b.calculated, colour_b, "dashed")]
    misfits = [stroke("", a, a.observed - a.calculated, colour_a), stroke("", b, b.observed - b.calculated, colour_b)]
    return sketch(f"Both fits of {name}", AXIS_LABELS[a.axis], observed + fits, misfits)


def _parameter_row(pair: ParameterPair, owners: ParameterOwners) -> _ParameterRow:
    if any(in_place_of_value(side) for side in (pair.a, pair.b) if side):
        difference = MISSING
        uncertainties = MISSING
    elif pair.uncertainties is not None and abs(pair.uncertainties) < _NEGLIGIBLE:
        difference = "≈ 0"
        uncertainties = "0.0"
    else:
        difference = MISSING if pair.difference is None else f"{pair.difference:+.3g}"
        uncertainties = MISSING if pair.uncertainties is None else f"{pair.uncertainties:+.1f}"
    return _ParameterRow(
        name=pair.name,
        label=parameter_label(pair.name, owners),
        a=estimate(pair.a) if pair.a else MISSING,
        b=estimate(pair.b) if pair.b else MISSING,
        difference=difference,
        uncertainties=uncertainties,
        notable=abs(pair.uncertainties or 0) >= _NOTABLE,
    )


def _agreement_columns(a: Summary, b: Summary, comparison: TwoResults) -> list[tuple[str, str, str]]:
    columns = [(_AGREEMENT_LABELS[pair.name], fixed(pair.a), fixed(pair.b)) for pair in comparison.agreement]
    columns.append(("Refined parameters", str(len(a.parameters)), str(len(b.parameters))))
    if comparison.significance:
        bic_a, bic_b = comparison.significance.bic
        least = min(bic_a, bic_b)
        columns.append(("ΔBIC", fixed(bic_a - least, 1), fixed(bic_b - least, 1)))
    return columns


def _owners(a: _Side, b: _Side) -> ParameterOwners:
    owners_a = owners_of(a.summary, a.is_series)
    owners_b = owners_of(b.summary, b.is_series)
    return ParameterOwners({*owners_a.patterns, *owners_b.patterns}, {*owners_a.phases, *owners_b.phases})


def comparison_html(a: Result, b: Result) -> SafeString:
    side_a = _Side.of(a)
    side_b = _Side.of(b)
    comparison = _compared(side_a, side_b)
    significance = comparison.significance
    tests = significance.tests if significance else []
    patterns = _matched_patterns(a, b)
    owners = _owners(side_a, side_b)
    diff_without_header = comparison.model_diff[2:]
    return render(
        "lamella/results/two_results.html",
        agreement=_agreement_columns(side_a.summary, side_b.summary, comparison),
        same_data=comparison.same_data,
        verdict=significance.verdict if significance else None,
        test=tests[0] if tests else None,
        hamilton=hamilton_table(tests),
        series=side_a.is_series or side_b.is_series,
        plots=[(name, _overlay(name, curves_a, curves_b)) for name, curves_a, curves_b in patterns[:_MOST_PLOTS]],
        more_plots=len(patterns[_MOST_PLOTS:]),
        parameters=[_parameter_row(pair, owners) for pair in comparison.parameters],
        notable=_NOTABLE,
        diff=[(_DIFF_CLASSES.get(line[:1], ""), line) for line in diff_without_header],
    )
