"""For one k: the fit of each irrep, the best set of irreps, and the magnetic groups that those lead to."""

import math
from typing import Any

import numpy as np

from lamella.analyses.magnetic_search.directions import Actions, Direction
from lamella.analyses.magnetic_search.fitter import IrrepEvaluator, MagneticFitter, Moments
from lamella.analyses.magnetic_search.propagation import lattice_of, periods
from lamella.analyses.magnetic_search.schema import MagneticSearchSection
from lamella.distortions.genes import Active, Genes, groups
from lamella.distortions.genetic import Cache, Evolution, Population
from lamella.distortions.inclusion import Walk
from lamella.fit.plan import Fit
from lamella.forward.experiment import Component
from lamella.parameters.quantities import Values
from lamella.parameters.scope import Scope
from lamella.phases.crystal.magnetism.build import form_factors
from lamella.phases.crystal.magnetism.order import Carriers
from lamella.phases.crystal.phase import CrystalPhase
from lamella.symmetry.magnetic_groups import MagneticGroup, operator_text
from lamella.symmetry.modes import modes_of
from lamella.symmetry.notation import basis_text
from lamella.symmetry.subgroup import Subgroup

_MOST_IRREPS, _SINGLES = 3, 3
_WORTH = 0.1
"""An irrep or a lower symmetry must explain this share of the magnetic signal, however small the noise."""


def carrier_sites(phase: CrystalPhase, section: MagneticSearchSection, scope: Scope) -> list[int]:
    sites = phase.atoms.structure.sites
    for index, name in enumerate(section.atoms):
        if not any(name in (site.label, site.species.element) for site in sites):
            raise scope.error(f"no atom has the label or element {name!r}", "atoms", index)
    return [at for at, site in enumerate(sites) if {site.label, site.species.element} & set(section.atoms)]


def price(parameters: int, noise: float, points: int, signal: float) -> float:
    """What so many parameters must take from χ² to be worth having: BIC's penalty, or a little of the signal."""
    return parameters * max(noise * math.log(points), 0.02 * _WORTH * signal)


class Ranking:
    def __init__(self, fit: Fit, component: Component, section: MagneticSearchSection, k: list[float]) -> None:
        phase, setup = component.phase, fit.objective.setup
        assert isinstance(phase, CrystalPhase)
        scope, parent = Scope(setup.registry, ("analysis",), "analysis"), phase.atoms.structure
        sites, self.section, self.k = carrier_sites(phase, section, scope), section, k
        modes = modes_of(parent, Subgroup.of_lattice(lattice_of(parent, np.array(k))), axial=True)
        indices = np.flatnonzero(np.isin(modes.cell.sites, sites))
        forms = form_factors(sites, section.form_factors, scope, phase.atoms)
        self.carriers = Carriers(phase.lattice, phase.atoms, modes.cell, indices, forms)
        columns = [
            at for at, one in enumerate(modes.labels) if one.site in {parent.sites[site].label for site in sites}
        ]
        self.labels = [modes.labels[at] for at in columns]
        self.vectors = np.asarray(modes.vectors)[(3 * indices[:, None] + np.arange(3)).ravel()][:, columns]
        members = groups(one.irrep for one in self.labels)
        singly = [(gene,) for gene in range(len(members))]
        self.genes = Genes(
            ["m" + self.labels[one[0]].irrep.removeprefix("m") for one in members], members, singly, singly
        )
        values = Values(fit.objective.vector, fit.objective.free)
        self.problem = MagneticFitter(setup.experiments, component, self.carriers, values, section.seed)
        self.evaluator, self.actions = (
            IrrepEvaluator(self.problem, self.genes, self.vectors),
            Actions(modes.cell, indices),
        )

    def _chi_squared(self, active: Active) -> float:
        self.evaluator.fit(active)
        return self.evaluator.fits[active].chi_squared

    def _sets(self, best: int) -> list[Active]:
        """Growing sets of irreps, each the best of its size that the method finds."""
        start = self.evaluator.fit((best,))
        if self.section.method == "inclusion":
            return [
                start.active,
                *(one.active for one in Walk(self.genes, True, _MOST_IRREPS).steps(self.evaluator, [start])),
            ]
        cache, singles = Cache(self.evaluator), [self.evaluator.fit((gene,)) for gene in range(len(self.genes))]
        evolution = Evolution(self.genes, start.misfit, 0.02, (self.section.seed,), patience=5, generations=30)
        population = Population(sorted([*singles, self.evaluator.fit(())], key=evolution.fitness))
        evolution.winner(evolution.advanced(population, cache, evolution.generations, lambda _: None), cache)
        sizes = sorted({len(one) for one in self.evaluator.fits} & set(range(1, _MOST_IRREPS + 1)))
        return [min((one for one in self.evaluator.fits if len(one) == size), key=self._chi_squared) for size in sizes]

    def outcome(self) -> dict[str, Any]:
        problem, genes = self.problem, self.genes
        order = sorted(range(len(genes)), key=lambda gene: self._chi_squared((gene,)))
        path = self._sets(order[0])
        noise, signal = problem.noise(self.evaluator.fits[path[-1]]), problem.chi_squared - self._chi_squared(path[-1])

        def cost(active: Active) -> float:
            modes = price(len(genes.columns(active)), noise, problem.points, 0)
            return self._chi_squared(active) + max(modes, _WORTH * signal * len(active))

        close = [one for one in order if self._chi_squared((one,)) - self._chi_squared((order[0],)) <= _WORTH * signal]
        chosen = dict.fromkeys([min(path, key=cost), *((gene,) for gene in order[: max(_SINGLES, min(len(close), 6))])])
        return {
            "k": self.k,
            "nuclear": problem.chi_squared,
            "nuclear_rwp": problem.rwp(problem.chi_squared),
            "noise": noise,
            "points": problem.points,
            "irreps": [self._row((gene,)) for gene in order],
            "path": [self._row(active) for active in path],
            "candidates": [
                candidate for active in filter(self._has_this_k, chosen) for candidate in self._candidates(active)
            ],
        }

    def _has_this_k(self, active: Active) -> bool:
        """A trial k's cell also holds its harmonics, which would be reported under the wrong k."""
        return self.section.k is not None or self.actions.needs_whole_cell(self.vectors[:, self.genes.columns(active)])

    def _row(self, active: Active) -> dict[str, Any]:
        names, rwp = [self.genes.names[gene] for gene in active], self.problem.rwp(self._chi_squared(active))
        return {"irreps": names, "modes": len(self.genes.columns(active)), "rwp": rwp}

    def _candidates(self, active: Active) -> list[dict[str, Any]]:
        blocks, found = [], []
        for members in (self.genes.members[gene] for gene in active):
            first = self.labels[members[0]]
            blocks.append(
                self.vectors[
                    :,
                    [at for at in members if (self.labels[at].site, self.labels[at].copy) == (first.site, first.copy)],
                ]
            )
        for direction in self.actions.directions(blocks):
            allowed = self.actions.allowed(direction.signs)
            moments = self.problem.fit(allowed, [self.evaluator.fits[active].pattern], 2)
            row = {**self._row(active), "modes": allowed.shape[1], "rwp": self.problem.rwp(moments.chi_squared)}
            row |= {
                "k": self.k,
                "direction": direction.text([one.shape[1] for one in blocks]),
                "chi_squared": moments.chi_squared,
            }
            found.append(row | self._written(direction, moments))
        return found

    def _written(self, direction: Direction, moments: Moments) -> dict[str, Any]:
        """The model's `magnetic` section, on a cell whose axes are multiples of the parent's."""
        cell, indices, basis = self.carriers.cell, self.carriers.indices, np.diag(periods(np.array(self.k)) * 1.0)
        centring = [one for one in cell.lattice if not Subgroup.of_lattice(basis).has_translations(one)]
        operators = [
            *self.actions.texts(direction.signs),
            *(operator_text(np.eye(3, dtype=int), one, 1) for one in centring),
        ]
        distinct = np.unique(self.actions.moves[np.flatnonzero(direction.signs)].min(axis=0))
        components = moments.pattern.reshape(-1, 3) @ np.linalg.inv(cell.parent.axes).T * cell.parent.cell[:3]
        entries, sites = {}, cell.sites[indices[distinct]].tolist()
        for number, (carrier, site) in enumerate(zip(distinct, sites, strict=True)):
            label = cell.parent.sites[site].label
            name = label + (f"_{sites[: number + 1].count(site)}" if sites.count(site) > 1 else "")
            entries[name] = {"site": label, "at": (cell.positions[indices[carrier]].round(5) + 0.0).tolist()}
            entries[name] |= {
                axis: one for axis, one in zip("xyz", components[carrier].round(5).tolist(), strict=True) if one
            }
        largest = np.abs(components).max(axis=1)
        return {
            "bns": MagneticGroup.generated(basis, operators).bns(cell.parent.axes),
            "order": int(np.count_nonzero(direction.signs)),
            "obliquity": round(float(1 - largest @ largest / max(np.sum(components**2), 1e-12)), 1),
            "section": {
                "basis": basis_text(basis),
                "operators": operators,
                "moments": {name: one for name, one in entries.items() if len(one) > 2},
            },
        }
