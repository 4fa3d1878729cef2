"""A crystal as a repeating sequence of slabs."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lamella.crystallography.formula import formula
from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import Site

SAME_PLACE = 1e-4
"""In Å. It is small, so that treating two slabs as one never changes the pattern."""


def rounded(value: float) -> float:
    return round(float(value), 7) + 0.0


def wrapped(fractions: np.ndarray) -> np.ndarray:
    """Fractional coordinates brought into (−1/2, 1/2]."""
    return fractions - np.ceil(fractions - 0.5 - 1e-9)


@dataclass(frozen=True, eq=False)
class Slab:
    sites: tuple[Site, ...]
    """For each atom, the site that it is an image of."""
    positions: np.ndarray
    """(atoms, 3): fractional x and y, and z in Å from the middle of the slab."""

    @property
    def thickness(self) -> float:
        return float(np.ptp(self.positions[:, 2]))

    @property
    def formula(self) -> str:
        amounts: defaultdict[Species, float] = defaultdict(float)
        for site in self.sites:
            amounts[site.species] += site.occupancy
        return formula(amounts)

    @property
    def summit(self) -> np.ndarray:
        """The x and y of the first of the highest atoms."""
        z = self.positions[:, 2]
        return self.positions[np.argmax(z > z.max() - SAME_PLACE), :2]

    def turned(self) -> "Slab":
        """After a half turn about the normal through the origin."""
        return replace(self, positions=self.positions * [-1, -1, 1])

    def beneath(self, other: "Slab", vector: np.ndarray) -> "Slab":
        """Both slabs as one, with the other's origin at `vector`."""
        return Slab(self.sites + other.sites, np.vstack([self.positions, other.positions + vector]))

    def offset_from(self, other: "Slab", cell: tuple[float, float, float]) -> np.ndarray | None:
        """The in-plane translation that brings `other` onto this slab, if there is one."""
        if len(self.sites) != len(other.sites):
            return None
        codes: dict[tuple[Species, float, float], int] = {}
        mine, theirs = (
            np.array([codes.setdefault((one.species, one.occupancy, one.b), len(codes)) for one in slab.sites])
            for slab in (self, other)
        )
        alike = (mine[:, None] == theirs) & (np.abs(self.positions[:, 2:] - other.positions[:, 2]) < SAME_PLACE)
        rows, columns = np.nonzero(alike)
        differences = wrapped(self.positions[rows, :2] - other.positions[columns, :2])
        for offset in sorted(differences[rows == 0], key=lambda one: float(one @ one)):
            met = (np.abs(wrapped(differences - offset)) * cell[:2] < SAME_PLACE).all(axis=1)
            if len(set(rows[met])) == len(set(columns[met])) == len(mine):
                return np.asarray(offset)
        return None

    def atoms(self) -> list[dict[str, Any]]:
        """As in a model file. Images of one site are numbered, since a label names a parameter."""
        atoms: list[dict[str, Any]] = []
        labels: set[str] = set()
        for site, (x, y, z) in zip(self.sites, self.positions, strict=True):
            label = unused(site.label, labels)
            labels.add(label)
            place = {"x": rounded(rounded(x) % 1), "y": rounded(rounded(y) % 1), "z": rounded(z)}
            atoms.append({"type": str(site.species), "label": label, **place, "b": round(site.b, 5)})
            if site.occupancy != 1:
                atoms[-1]["occupancy"] = site.occupancy
        return atoms


def unused(name: str, taken: set[str]) -> str:
    """The name, or the first of name_2, name_3, … that is free."""
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name}_{count}"
    return candidate


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    slab: Slab
    step: np.ndarray
    """From this layer's origin to the next one's: fractional x and y, and the height in Å."""
    sense: int = 1
    """−1 where this layer and the next are a half-turned copy of an earlier pair, as in hcp. Faults turn with it."""


@dataclass(frozen=True, eq=False)
class Layering:
    """The layers of one repeat, from the bottom up. The first follows the last."""

    name: str
    cell: tuple[float, float, float]
    """a and b in Å, and γ in degrees."""
    layers: tuple[Layer, ...]
    height: float
    """The lattice's repeat along the normal, in Å. Cuts and gaps lie between 0 and this."""
    cuts: tuple[float, ...]
    gaps: tuple[tuple[float, float], ...]
    """The middle and the width of each gap between planes of atoms, the widest first."""
    axes: str
    warnings: tuple[str, ...] = ()

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "cell": dict(zip(("a", "b", "gamma"), self.cell, strict=True)),
            "height": rounded(self.height),
            "cuts": [rounded(cut) for cut in self.cuts],
            "gaps": [{"at": rounded(at), "width": rounded(width)} for at, width in self.gaps],
            "layers": [
                {
                    "name": layer.name,
                    "formula": layer.slab.formula,
                    "thickness": rounded(layer.slab.thickness),
                    "shift": [rounded(one) for one in layer.step[:2]],
                    "height": rounded(layer.step[2]),
                    "atoms": layer.slab.atoms(),
                }
                for layer in self.layers
            ],
            "axes": self.axes,
            "warnings": list(self.warnings),
        }
