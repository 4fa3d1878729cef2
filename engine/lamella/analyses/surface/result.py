"""The result of a surface: its grid, its minimum with a confidence region, and where the descents ended."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.special

from lamella.analyses.surface.landscape import Landscape
from lamella.analyses.surface.stages import DescentFit, GridPointFit, SurfaceLastFit, SurfaceOutcome
from lamella.analyses.surface.summary import ConfidenceRegion, DescentPath, RwpSurface, SurfacePart
from lamella.formats.csv_writer import csv_text
from lamella.results.fit_browser import FITS_FILE, fits_text
from lamella.results.outcome import Failure, result_of
from lamella.results.result import Result

_CONFIDENCE = 0.95
"""The customary level."""
_NEAR = 0.02
"""A descent has reached the minimum if it ends within this share of each axis, or in the confidence region.
A judgement: a downhill walk has finite steps, and the region is often smaller than its last."""
_ON_EDGE = 1e-6
"""As a share of the axis. A fit that stops at a bound lies on it to rounding."""
_MOST_ERRORS = 3
"""The different errors that are quoted. A choice that keeps the warnings short."""
_NO_LIMIT = 1e300
"""JSON has no infinity."""

_GridFits = Sequence[GridPointFit | None]


def _confidence(landscape: Landscape, last: SurfaceLastFit) -> ConfidenceRegion:
    quantile = float(scipy.special.chdtri(len(landscape.names), 1 - _CONFIDENCE))
    has_esds = all(last.summary.parameters[name].esd for name in landscape.names)
    return ConfidenceRegion(
        level=_CONFIDENCE,
        quantile=quantile,
        rwp=landscape.rwp(last.chi_squared + quantile * last.summary.gof**2),
        covariance=last.covariance if has_esds else None,
    )


def _descent_path(landscape: Landscape, descent: DescentFit, best: np.ndarray, region: ConfidenceRegion) -> DescentPath:
    rwp = landscape.rwp(descent.chi_squared)
    is_near = bool((np.abs(best - descent.at) <= _NEAR * np.ptp(landscape.box, axis=0)).all())
    return DescentPath(path=descent.glimpse.path, rwp=rwp, reached_best=rwp <= region.rwp or is_near)


def _surface(
    landscape: Landscape, fits: _GridFits, descents: Sequence[SurfaceOutcome], best: np.ndarray, last: SurfaceLastFit
) -> RwpSurface:
    rwp = [None if fit is None else landscape.rwp(fit.chi_squared) for fit in fits]
    rwp_by_index = {index: value for index, value in enumerate(rwp) if value is not None}
    limits = np.clip(landscape.limits.T, -_NO_LIMIT, _NO_LIMIT).tolist()
    region = _confidence(landscape, last)
    finished = [descent for descent in descents if isinstance(descent, DescentFit)]
    return RwpSurface(
        axes=dict(zip(landscape.names, landscape.ticks, strict=True)),
        limits=dict(zip(landscape.names, limits, strict=True)),
        rwp=rwp,
        lowest=min(rwp_by_index, key=lambda index: rwp_by_index[index], default=None),
        confidence=region,
        optimiser=landscape.section.optimiser,
        descents=[_descent_path(landscape, descent, best, region) for descent in finished],
    )


def _axes_at_edge(landscape: Landscape, best: np.ndarray) -> list[str]:
    """Where the minimum lies on an edge of the grid that is not a bound of the model."""
    touches = np.abs(landscape.box - best) < _ON_EDGE * np.ptp(landscape.box, axis=0)
    at_edge = (touches & (landscape.box != landscape.limits)).any(axis=0)
    return [name for name, is_at_edge in zip(landscape.names, at_edge, strict=True) if is_at_edge]


def _failure_warnings(outcomes: Sequence[SurfaceOutcome], noun: str) -> list[str]:
    errors = Counter(outcome.error for outcome in outcomes if isinstance(outcome, Failure))
    return [f"There is no fit at {count} of the {noun}: {error}" for error, count in errors.most_common(_MOST_ERRORS)]


def _grid_warnings(landscape: Landscape, fits: _GridFits, best: np.ndarray) -> list[str]:
    warnings = [
        f"The minimum lies at the edge of the grid in {name}, so a lower one may lie beyond; widen it."
        for name in _axes_at_edge(landscape, best)
    ]
    if landscape.with_free_axes.registry.restraints:
        warnings.append("The Rwp on the surface includes the restraints, and so is higher than that of the fit.")
    unconverged = sum(not fit.converged for fit in fits if fit is not None)
    if unconverged:
        warnings.append(f"The fit did not converge at {unconverged} of the points, so their Rwp may be too high.")
    return warnings


def _table(landscape: Landscape, fits: _GridFits) -> str:
    refined = next((list(fit.state) for fit in fits if fit is not None), [])
    columns = ["rwp", "chi_squared", *refined]
    rows = []
    for point, fit in zip(landscape.grid.tolist(), fits, strict=True):
        if fit is None:
            rows.append([*point, *[None] * len(columns)])
        else:
            values = [fit.state.get(name) for name in refined]
            rows.append([*point, landscape.rwp(fit.chi_squared), fit.chi_squared, *values])
    return csv_text([[*landscape.names, *columns], *rows])


def _browsed_fits(landscape: Landscape, fits: _GridFits) -> str:
    def caption(fit: GridPointFit) -> str:
        return f"{landscape.point_text(fit.at)}: Rwp {landscape.rwp(fit.chi_squared):.3f} %"

    captioned = [None if fit is None else (caption(fit), fit.curves) for fit in fits]
    return fits_text(landscape.with_free_axes, captioned)


def surface_result(
    landscape: Landscape, points: Sequence[SurfaceOutcome], descents: Sequence[SurfaceOutcome], last: SurfaceLastFit
) -> Result:
    fits = [point if isinstance(point, GridPointFit) else None for point in points]
    best_by_name = {name: last.summary.parameters[name].value for name in landscape.names}
    best = np.array(list(best_by_name.values()))
    warnings = [
        *_grid_warnings(landscape, fits, best),
        *_failure_warnings(points, "points"),
        *_failure_warnings(descents, "starts"),
        *last.summary.warnings,
    ]
    summary = replace(last.summary, analysis="surface", warnings=warnings)
    part = SurfacePart(best=best_by_name, surface=_surface(landscape, fits, descents, best, last))
    tables = {"surface.csv": _table(landscape, fits), FITS_FILE: _browsed_fits(landscape, fits)}
    return result_of(landscape.model, replace(last, summary=summary), part, tables)
