"""The first stage of the protocol: the cell, from peaks made so broad that they reach their places in the data.

Data and model are blurred alike in ln d*, and the blur is halved until it is as fine as the instrument.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from lamella.distortions.fitting.child_model import Sample, Scan, tidy
from lamella.distortions.fitting.descent import AmplitudeDescent, Slopes, random_amplitudes, without_scale
from lamella.distortions.fitting.structure_factors import Factors, Rows, StructureFactors, reflections_of, strained
from lamella.numerics.dual import Dual
from lamella.numerics.spans import orthonormal
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell

_WIDEST = 0.016
"""The first σ, in Δd/d."""
_STRAIN_SPREAD = 0.015
_STARTS, _SURVIVORS, _STEPS = 24, 4, 7
_MOST_MODES = 150
"""A larger child finds its cell with the modes that keep the parent's lattice."""
_LINES_PER_NODE = 3.0
_FEWEST_LINES = 200
_SPAN = np.arange(-3, 5)
_MODEL_ERROR = 0.02
_SIGMAS_PER_BREADTH = 2 * math.sqrt(math.pi)

Cell = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A strain, with the pattern and the B of each site that went with it."""


@dataclass(frozen=True, eq=False)
class _Blurred:
    """One pattern at nodes that are one σ of its blurred peaks apart."""

    nodes: np.ndarray
    """ln d*"""
    inverse_esd: np.ndarray
    nuisance: np.ndarray
    target: np.ndarray
    heights: np.ndarray
    """Of a line of weight 1 at each node."""

    @classmethod
    def of(cls, scan: Scan, blur: float, reach: float) -> "_Blurred | None":
        measured, (place, sigma, areas) = scan.experiment.measured, _calibration(scan)
        order = np.argsort(place)
        rising, total = place[order], np.hypot(sigma, blur)[order]
        steps = np.concatenate([[0], np.cumsum(np.diff(rising) / total[1:])])
        nodes = np.interp(np.arange(2.0, steps[-1] - 2), steps, rising)
        nodes = nodes[nodes < math.log(reach)]
        if len(nodes) < 12:
            return None
        low, high = np.searchsorted(rising, [nodes - 4 * blur, nodes + 4 * blur])
        rows = np.repeat(np.arange(len(nodes)), high - low)
        points = order[np.arange(len(rows)) + np.repeat(high - np.cumsum(high - low), high - low)]
        bell = np.exp(-0.5 * ((place[points] - nodes[rows]) / blur) ** 2) * np.abs(np.gradient(measured.x))[points]
        smooth = scipy.sparse.csr_array((bell, (rows, points)), shape=(len(nodes), len(place)))
        fitted, (rest, curves) = measured.fitted, scan.linear
        y, covered = smooth @ (measured.y * fitted), smooth @ (fitted * 1.0) > 0.9 * smooth.sum(axis=1)
        # Blurring averages the noise away, and leaves the errors of a rough model.
        variance = smooth.multiply(smooth) @ (measured.esd**2 * fitted) + (_MODEL_ERROR * y) ** 2
        weights = covered / np.sqrt(variance + 1e-300)
        nuisance = orthonormal((smooth @ (curves * fitted).T).T * weights)
        net = (y - smooth @ (rest * fitted)) * weights
        heights = np.interp(nodes, rising, areas[order] * blur / total)
        return cls(nodes, weights, nuisance, net - nuisance @ (net @ nuisance), heights)


def _calibration(scan: Scan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point: the ln d* of a peak centred there, its σ in ln d*, and its area for a weight of 1."""
    experiment, probes = scan.experiment, scan.probes
    peaks = experiment.instrument.peaks(scan.values, probes)
    areas = np.bincount(peaks.line, peaks.factor.value, len(probes))
    centres = np.bincount(peaks.line, peaks.factor.value * peaks.variables[0].value, len(probes)) / (areas + 1e-300)
    logarithms, seen = np.log(probes.d_star.value), np.flatnonzero(areas > 0)
    offsets = logarithms[seen] - np.log(experiment.instrument.d_star(scan.values, centres[seen]))
    nominal = np.log(experiment.d_star(scan.values))
    place = nominal + np.interp(nominal, logarithms[seen] - offsets, offsets)
    sigma = scan.breadths * np.abs(np.gradient(place)) / _SIGMAS_PER_BREADTH
    return place, sigma, np.exp(np.interp(place, logarithms[seen], np.log(areas[seen])))


@dataclass(frozen=True, eq=False)
class BlurredMisfit:
    """χ² of blurred patterns, as a function of the amplitudes, each site's B and the strains."""

    waves: StructureFactors
    strains: np.ndarray
    patterns: list[tuple[_Blurred, Factors]]

    @property
    def points(self) -> int:
        return sum(len(one.nodes) for one, _ in self.patterns)

    def __call__(self, x: np.ndarray) -> tuple[float, Slopes]:
        waves, count, total, states = self.waves, len(self.strains), 0.0, []
        terms = waves.terms(waves.vectors @ x[: waves.modes])
        strain = (x[-count:] @ self.strains.reshape(count, 9)).reshape(3, 3)
        d_star = strained(waves.q.T, Dual(strain, tuple(range(count)), self.strains))
        logarithms = np.log(d_star.value)
        for one, factors in self.patterns:
            found, size = waves.intensities(terms, factors, x[waves.modes : -count]), len(one.nodes)
            gaps = np.diff(one.nodes)
            knots = np.concatenate([[one.nodes[0] - 9 * gaps[0]], one.nodes, [one.nodes[-1] + 9 * gaps[-1]]])
            place = np.interp(logarithms, knots, np.concatenate([[-9], np.arange(size), [size + 8]]))
            centre = np.clip(place.astype(int), -_SPAN[0], size - 1 - _SPAN[-1])
            nodes = centre[:, None] + _SPAN
            offsets = nodes - place[:, None]
            bells = np.exp(-0.5 * offsets**2) * one.inverse_esd[nodes] * one.heights[centre, None]
            curve = np.bincount(nodes.ravel(), (bells * found.weights[:, None]).ravel(), size)
            curve -= one.nuisance @ (curve @ one.nuisance)
            scale = max(curve @ one.target / (curve @ curve + 1e-300), 0.0)
            residuals = scale * curve - one.target
            total += residuals @ residuals
            states.append((one, factors, found, residuals, nodes, scale * bells, offsets / gaps[centre, None]))

        def slopes() -> tuple[np.ndarray, np.ndarray]:
            gradient, normal = np.zeros(len(x)), np.zeros((len(x), len(x)))
            ends = np.arange(len(logarithms) + 1) * len(_SPAN)
            for one, factors, found, residuals, nodes, bells, leans in states:
                rows = Rows(nodes[:, 0].copy(), ends[:-1], ends[1:], bells.astype(np.float32).ravel())
                drawn = waves.slopes(terms, factors, found, rows, len(residuals), logarithms)[0]
                drawn = drawn[:, : len(x) - count + 1]
                moves = scipy.sparse.csc_array(
                    ((bells * leans).ravel(), nodes.ravel(), ends), shape=(len(residuals), len(logarithms))
                )
                by_strain = moves @ (d_star.grad * (found.weights / d_star.value)).T
                jacobian = np.hstack([drawn[:, :-1], by_strain, drawn[:, -1:]])
                hidden = one.nuisance.T @ jacobian
                gradient += residuals @ jacobian[:, :-1]
                normal += without_scale(jacobian.T @ jacobian - hidden.T @ hidden)
            return gradient, normal

        return float(total), slopes


def blurred_misfit(scans: list[Scan], cell: Supercell, vectors: scipy.sparse.csc_array, blur: float) -> BlurredMisfit:
    """It leaves out the high angles, where so many lines share a blurred peak that they say nothing of the cell."""
    sample, volume = scans[0].sample, abs(np.linalg.det(cell.axes))
    crowded = (max(_LINES_PER_NODE / blur / (2 * math.pi), _FEWEST_LINES / 2.1) / volume) ** (1 / 3)
    crowded = max(crowded, 1.6 * min(scan.window.low for scan in scans))
    highest, margin = max(scan.window.high for scan in scans), 1.04 + 3 * blur
    for reach in (min(crowded, highest), highest):
        patterns = [(one, scan) for scan in scans if (one := _Blurred.of(scan, blur, reach))]
        if patterns:
            break
    q = reflections_of(cell, reach * margin)
    lengths = np.linalg.norm(q, axis=1)
    return BlurredMisfit(
        StructureFactors.of(cell, q, 2.0, vectors),
        sample.strains,
        [(one, Factors.of(sample.parent, scan.window.radiation, lengths)) for one, scan in patterns],
    )


def _searched_cell(sample: Sample) -> tuple[Supercell, scipy.sparse.csc_array]:
    if sample.vectors.shape[1] <= _MOST_MODES:
        return sample.cell, sample.vectors
    group = sample.parent.group
    steps = np.vstack([group.centring[1:], np.eye(3)])
    triples = steps[np.mgrid[: len(steps), : len(steps), : len(steps)].reshape(3, -1).T]
    lattice = triples[np.argmin(np.abs(np.linalg.det(triples) - 1 / len(group.centring)))]
    cell = Supercell.of(sample.parent, lattice)
    return cell, tidy(cell.allowed(Subgroup(lattice, sample.child.rotations, sample.child.translations)))


def find_cells(scans: list[Scan], random: np.random.Generator, report: Callable[[float], None]) -> list[Cell]:
    """The few best, in order."""
    sample = scans[0].sample
    cell, vectors = _searched_cell(sample)
    finest = min(float(np.median(_calibration(scan)[1])) for scan in scans)
    blurs = _WIDEST / 2.0 ** np.arange(int(np.clip(np.log2(_WIDEST / finest) + 1.3, 1, 7)))
    b, count, starts = np.array([site.b for site in sample.parent.sites]), len(sample.strains), list[np.ndarray]()
    for level, blur in enumerate(blurs):
        misfit = blurred_misfit(scans, cell, vectors, blur)
        if not starts:
            starts = [
                np.concatenate([random_amplitudes(misfit.waves, random, 0.06), b, random.normal(0, spread, count)])
                for spread in np.linspace(0.1, 1.3, _STARTS) * _STRAIN_SPREAD
            ]
        if not misfit.patterns:
            continue
        runners = []
        for x in starts:
            # A splitting that the last blur hid may have closed, and at zero it has no slope to open by.
            x[-count:] += random.normal(0, 0.1 * blur, count)
            runners.append(AmplitudeDescent(misfit, x, lambda _: 2e-3).advance(_STEPS))
        kept = max(_SURVIVORS, math.ceil(0.6 * len(runners))) if level else len(runners)
        starts = [one.x for one in sorted(runners, key=lambda one: one.cost)[:kept]]
        report((level + 1) / len(blurs))
    own, modes = cell.atoms_at(sample.cell.positions, sample.cell.sites), vectors.shape[1]
    return [
        (np.tensordot(x[-count:], sample.strains, 1), (vectors @ x[:modes]).reshape(-1, 3)[own], x[modes:-count])
        for x in starts[:_SURVIVORS]
    ]
