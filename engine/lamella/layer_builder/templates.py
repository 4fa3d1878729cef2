"""Common layer structures, ready for faults. Each is written on axes whose (001) is the stacking plane."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import DEFAULT_B, Site, Structure
from lamella.crystallography.symmetry import SpaceGroup
from lamella.errors import InputError
from lamella.layer_builder.cutting import cut_structure
from lamella.layer_builder.layering import Layering


@dataclass(frozen=True, eq=False)
class StackTemplate:
    name: str
    title: str
    description: str
    faults: list[dict[str, Any]]
    """The usual ones, as `build_stack` takes them."""
    group: str
    cell: tuple[float, ...]
    sites: dict[str, tuple[float, ...]]
    """x, y, z and perhaps the occupancy, by a label that is the element and a number."""
    cuts: tuple[float, ...] | None = None
    b: float = DEFAULT_B

    def layering(self) -> Layering:
        sites = tuple(
            Site(label, Species.parse(label.rstrip("0123456789")), numbers[:3], (*numbers, 1.0)[3], self.b)
            for label, numbers in self.sites.items()
        )
        structure = Structure(self.name, np.array(self.cell, float), SpaceGroup.from_symbol(self.group), sites)
        return cut_structure(structure, (0, 0, 1), self.cuts)


def _hexagonal(a: float, c: float) -> tuple[float, ...]:
    return a, a, c, 90, 90, 120


def _along_111(a: float) -> tuple[float, ...]:
    """A face-centred cubic cell on hexagonal axes."""
    return _hexagonal(a / math.sqrt(2), a * math.sqrt(3))


def _twin() -> dict[str, Any]:
    return {"kind": "twin", "p": 0.05}


def _slip(x: float | str, y: float | str, p: float = 0.05, **more: bool) -> dict[str, Any]:
    return {"kind": "slip", "shift": [x, y], "p": p, **more}


_WYCKOFF = "Wyckoff, Crystal Structures, vol. 1 (1963)"


def stack_templates() -> dict[str, StackTemplate]:
    templates = (
        StackTemplate(
            "fcc",
            "Cubic close packing",
            f"Copper on (111), with twins and deformation faults. {_WYCKOFF}.",
            [_twin(), _slip("2/3", "1/3", 0.02)],
            "R -3 m",
            _along_111(3.61496),
            {"Cu": (0, 0, 0)},
            b=0.55,
        ),
        StackTemplate(
            "hcp",
            "Hexagonal close packing",
            f"Magnesium on (001), with growth and deformation faults. {_WYCKOFF}.",
            [_twin(), _slip("2/3", "1/3", 0.02)],
            "P 63/m m c",
            _hexagonal(3.20927, 5.21033),
            {"Mg": (1 / 3, 2 / 3, 1 / 4)},
        ),
        StackTemplate(
            "diamond",
            "Diamond",
            f"Puckered (111) layers. A twin probability of 1 gives lonsdaleite. {_WYCKOFF}.",
            [_twin()],
            "R -3 m",
            _along_111(3.56679),
            {"C": (0, 0, 1 / 8)},
            b=0.2,
        ),
        StackTemplate(
            "sic",
            "Silicon carbide",
            f"3C-SiC on (111). The twin probability is the hexagonality: 1 gives 2H. {_WYCKOFF}.",
            [_twin()],
            "R 3 m",
            _along_111(4.348),
            {"Si": (0, 0, 0), "C": (0, 0, 1 / 4)},
            b=0.3,
        ),
        StackTemplate(
            "graphite",
            "Graphite",
            f"AB graphite, with rhombohedral and turbostratic faults. {_WYCKOFF}.",
            [_slip("1/3", "2/3"), {"kind": "turbostratic", "p": 0.05}],
            "P 63/m m c",
            _hexagonal(2.456, 6.696),
            {"C1": (0, 0, 1 / 4), "C2": (1 / 3, 2 / 3, 1 / 4)},
        ),
        StackTemplate(
            "o3",
            "O3 layered oxide",
            "LiCoO₂, with twins on an oxygen plane. Akimoto, Gotoh and Oosawa, J. Solid State Chem. 141 (1998) 298.",
            [_twin()],
            "R -3 m",
            _hexagonal(2.8161, 14.0536),
            {"Li": (0, 0, 1 / 2), "Co": (0, 0, 0), "O": (0, 0, 0.2605)},
            cuts=(1.7,),
        ),
        StackTemplate(
            "p3",
            "P3 layered oxide",
            "Na₀.₆CoO₂ with idealised heights of the atoms; a twin is a P2 step. "
            "The cell is from Fouassier et al., J. Solid State Chem. 6 (1973) 532.",
            [_twin()],
            "R 3 m",
            _hexagonal(2.831, 16.53),
            {"Na": (0, 0, 1 / 6, 0.6), "Co": (0, 0, 0), "O1": (0, 0, 0.392), "O2": (0, 0, -0.392)},
            cuts=(1.9,),
        ),
        StackTemplate(
            "o1",
            "O1 layered oxide",
            "CoO₂ with an idealised oxygen height; a slip is an O3 step. "
            "The cell is from Amatucci, Tarascon and Klein, J. Electrochem. Soc. 143 (1996) 1114.",
            [_slip("1/3", "2/3")],
            "P -3 m 1",
            _hexagonal(2.822, 4.293),
            {"Co": (0, 0, 0), "O": (1 / 3, 2 / 3, 0.22)},
        ),
        StackTemplate(
            "honeycomb",
            "Honeycomb oxide",
            "Li₂MnO₃, whose honeycombs slip by ±b/3 in an unbroken oxygen lattice. "
            "Strobel and Lambert-Andron, J. Solid State Chem. 75 (1988) 90.",
            [_slip(0, "1/3", 0.1, both=True)],
            "C 1 2/m 1",
            (4.937, 8.532, 5.030, 90, 109.46, 90),
            {
                "Li1": (0, 1 / 2, 0),
                "Li2": (0, 0, 1 / 2),
                "Li3": (0, 0.6606, 1 / 2),
                "Mn": (0, 0.16708, 0),
                "O1": (0.2189, 0, 0.2273),
                "O2": (0.2533, 0.3238, 0.2231),
            },
            cuts=(1.7,),
        ),
        StackTemplate(
            "kaolinite",
            "Kaolinite",
            "Without hydrogen, and with slips by b/3. Bish and Von Dreele, Clays Clay Miner. 37 (1989) 289.",
            [_slip(0, "1/3", 0.1)],
            "C 1",
            (5.1554, 8.9448, 7.4048, 91.700, 104.862, 89.822),
            {
                "Al1": (0.2971, 0.4957, 0.4721),
                "Al2": (0.7926, 0.3300, 0.4699),
                "Si1": (0.9942, 0.3393, 0.0909),
                "Si2": (0.5064, 0.1665, 0.0913),
                "O1": (0.0501, 0.3539, 0.3170),
                "O2": (0.1214, 0.6604, 0.3175),
                "O3": (0.0, 0.5, 0.0),
                "O4": (0.2085, 0.2305, 0.0247),
                "O5": (0.2012, 0.7657, 0.0032),
                "O6": (0.0510, 0.9698, 0.3220),
                "O7": (0.9649, 0.1665, 0.6051),
                "O8": (0.0348, 0.4769, 0.6080),
                "O9": (0.0334, 0.8570, 0.6094),
            },
        ),
    )
    return {template.name: template for template in templates}


def template_named(name: str) -> StackTemplate:
    templates = stack_templates()
    if name.lower() not in templates:
        raise InputError(f"there is no template {name!r}; the templates are {', '.join(templates)}")
    return templates[name.lower()]
