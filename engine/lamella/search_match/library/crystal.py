"""A structure reduced to what its reflections need, in a form that is quick to store and to read."""

import json
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lamella.crystallography.cell import index_products, metric_of, reciprocal, volume_of
from lamella.crystallography.reflections import reflections_within
from lamella.crystallography.scattering import FactorTable, Radiation, Species
from lamella.crystallography.structure import Structure
from lamella.crystallography.structure_factors import SLOTS, squared_amplitudes
from lamella.crystallography.symmetry import SpaceGroup
from lamella.errors import InputError
from lamella.numerics.dual import Dual

REACH = 1.0
"""The highest d* of a search, in Å⁻¹."""
KEY_LINES = 64
RADIATIONS = (Radiation("xray"), Radiation("neutron"), Radiation("electron"))
B_RANGE = (0.1, 15.0)
_MOST_TERMS = 2e9
"""Of atoms times reflections."""


@lru_cache(maxsize=2048)
def _group(operators: bytes) -> SpaceGroup:
    table = np.frombuffer(operators, np.int8).reshape(-1, 12)
    return SpaceGroup(table[:, :9].reshape(-1, 3, 3).astype(np.int64), table[:, 9:] / 24, "")


@dataclass(frozen=True, eq=False)
class Crystal:
    cell: np.ndarray
    operators: bytes
    species: list[Species]
    sites: np.ndarray
    """(sites, 6): x, y, z, B, the amount for each operator, and the index of the species."""

    @classmethod
    def of(cls, structure: Structure) -> "Crystal":
        group, species = structure.group, list(dict.fromkeys(site.species for site in structure.sites))
        sites = [
            [
                *place.position,
                np.clip(site.b, *B_RANGE),
                site.occupancy * place.multiplicity / len(group.rotations),
                species.index(site.species),
            ]
            for site, place in zip(structure.sites, structure.placements, strict=True)
        ]
        table = np.hstack([group.rotations.reshape(-1, 9), np.rint(24 * group.translations)])
        return cls(structure.cell, table.astype(np.int8).tobytes(), species, np.array(sites))

    def packed(self) -> tuple[str, bytes, bytes]:
        head = {"cell": self.cell.tolist(), "species": [[one.element, one.charge, one.isotope] for one in self.species]}
        return json.dumps(head), self.operators, self.sites.astype("<f8").tobytes()

    @classmethod
    def unpacked(cls, head: str, operators: bytes, sites: bytes) -> "Crystal":
        keys = json.loads(head)
        species = [Species(*one) for one in keys["species"]]
        return cls(np.array(keys["cell"]), operators, species, np.frombuffer(sites, "<f8").reshape(-1, 6))

    @property
    def group(self) -> SpaceGroup:
        return _group(self.operators)

    def lines(self, *radiations: Radiation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """hkl and rising d*, and for each radiation the weights, as in `Lines`: zero where it has no factor."""
        metric = metric_of(Dual(self.cell))
        stars, volume = reciprocal(metric).value, float(volume_of(metric))
        found = reflections_within(self.group, stars, REACH)
        if len(found.hkl) * len(self.sites) * len(self.group.cosets) > _MOST_TERMS:
            raise InputError("the structure is too large to be told from a powder pattern")
        squares, weights = stars @ index_products(found.hkl), np.zeros((len(radiations), len(found.hkl)))
        sites, kinds = np.zeros((len(self.sites), SLOTS)), self.sites[:, 5].astype(np.int64)
        sites[:, :5] = self.sites[:, :5]
        for row, radiation in zip(weights, radiations, strict=True):
            try:
                table = FactorTable.of(self.species, radiation)
            except ValueError:
                continue
            row[:] = squared_amplitudes(found.hkl, Dual(squares / 4), self.group, Dual(sites), kinds, table).value
        return found.hkl, np.sqrt(squares), weights * (found.multiplicity / volume**2)

    def key_lines(self) -> list[bytes]:
        """For each of RADIATIONS: (2, KEY_LINES) of rising ln d* and weight, for the strongest. The rest is zero."""
        _, d_star, weights = self.lines(*RADIATIONS)
        places, same = np.unique(np.round(np.log(d_star), 5), return_inverse=True)
        packed = []
        for row in weights:
            merged, table = np.bincount(same, row, len(places)), np.zeros((2, KEY_LINES), "<f4")
            kept = np.sort(np.argsort(-merged * np.exp(-1.5 * places))[: min(KEY_LINES, np.count_nonzero(merged))])
            table[:, : len(kept)] = places[kept], merged[kept] / merged.max(initial=1e-300)
            packed.append(table.tobytes())
        return packed
