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
    """a, b and c in Å, and α, β and γ in degrees."""
    sites: dict[str, tuple[float, ...]]
    """x, y, z and perhaps the occupancy, by a label that is the element and a number."""
    cuts: tuple[float, ...] | None = None
    """As `cut_layers` takes them."""
    b: float = DEFAULT_B
    """Of every atom, in Å²."""

    def layering(self) -> Layering:
        sites = tuple(self._site(label) for label in self.sites)
        structure = Structure(self.name, np.array(self.cell, float), SpaceGroup.from_symbol(self.group), sites)
        return cut_structure(structure, (0, 0, 1), self.cuts)

    def _site(self, label: str) -> Site:
        numbers = self.sites[label]
        species = Species.parse(label.rstrip("0123456789"))
        occupancy = numbers[3] if len(numbers) > 3 else 1.0
        return Site(label, species, numbers[:3], occupancy, self.b)


def _hexagonal(a: float, c: float) -> tuple[float, ...]:
    return a, a, c, 90, 90, 120


def _along_111(a: float) -> tuple[float, ...]:
    """A face-centred cubic cell on hexagonal axes."""
    return _hexagonal(a / math.sqrt(2), a * math.sqrt(3))


_WYCKOFF = "Wyckoff, Crystal Structures, vol. 1 (1963)"


def stack_templates() -> dict[str, StackTemplate]:
    templates = (
        StackTemplate(
            name="fcc",
            title="Cubic close packing",
            description=f"Copper on (111), with twins and deformation faults. {_WYCKOFF}.",
            faults=[{"kind": "twin", "p": 0.05}, {"kind": "slip", "shift": ["2/3", "1/3"], "p": 0.02}],
            group="R -3 m",
            cell=_along_111(3.61496),
            sites={"Cu": (0, 0, 0)},
            b=0.55,
        ),
        StackTemplate(
            name="hcp",
            title="Hexagonal close packing",
            description=f"Magnesium on (001), with growth and deformation faults. {_WYCKOFF}.",
            faults=[{"kind": "twin", "p": 0.05}, {"kind": "slip", "shift": ["2/3", "1/3"], "p": 0.02}],
            group="P 63/m m c",
            cell=_hexagonal(3.20927, 5.21033),
            sites={"Mg": (1 / 3, 2 / 3, 1 / 4)},
        ),
        StackTemplate(
            name="diamond",
            title="Diamond",
            description=f"Puckered (111) layers. A twin probability of 1 gives lonsdaleite. {_WYCKOFF}.",
            faults=[{"kind": "twin", "p": 0.05}],
            group="R -3 m",
            cell=_along_111(3.56679),
            sites={"C": (0, 0, 1 / 8)},
            b=0.2,
        ),
        StackTemplate(
            name="sic",
            title="Silicon carbide",
            description=f"3C-SiC on (111). The twin probability is the hexagonality: 1 gives 2H. {_WYCKOFF}.",
            faults=[{"kind": "twin", "p": 0.05}],
            group="R 3 m",
            cell=_along_111(4.348),
            sites={"Si": (0, 0, 0), "C": (0, 0, 1 / 4)},
            b=0.3,
        ),
        StackTemplate(
            name="graphite",
            title="Graphite",
            description=f"AB graphite, with rhombohedral and turbostratic faults. {_WYCKOFF}.",
            faults=[{"kind": "slip", "shift": ["1/3", "2/3"], "p": 0.05}, {"kind": "turbostratic", "p": 0.05}],
            group="P 63/m m c",
            cell=_hexagonal(2.456, 6.696),
            sites={"C1": (0, 0, 1 / 4), "C2": (1 / 3, 2 / 3, 1 / 4)},
        ),
        StackTemplate(
            name="o3",
            title="O3 layered oxide",
            description=(
                "LiCoO₂, with twins on an oxygen plane. Akimoto, Gotoh and Oosawa, J. Solid State Chem. 141 (1998) 298."
            ),
            faults=[{"kind": "twin", "p": 0.05}],
            group="R -3 m",
            cell=_hexagonal(2.8161, 14.0536),
            sites={"Li": (0, 0, 1 / 2), "Co": (0, 0, 0), "O": (0, 0, 0.2605)},
            cuts=(1.7,),
        ),
        StackTemplate(
            name="p3",
            title="P3 layered oxide",
            description=(
                "Na₀.₆CoO₂ with idealised heights of the atoms; a twin is a P2 step. "
                "The cell is from Fouassier et al., J. Solid State Chem. 6 (1973) 532."
            ),
            faults=[{"kind": "twin", "p": 0.05}],
            group="R 3 m",
            cell=_hexagonal(2.831, 16.53),
            sites={"Na": (0, 0, 1 / 6, 0.6), "Co": (0, 0, 0), "O1": (0, 0, 0.392), "O2": (0, 0, -0.392)},
            cuts=(1.9,),
        ),
        StackTemplate(
            name="o1",
            title="O1 layered oxide",
            description=(
                "CoO₂ with an idealised oxygen height; a slip is an O3 step. "
                "The cell is from Amatucci, Tarascon and Klein, J. Electrochem. Soc. 143 (1996) 1114."
            ),
            faults=[{"kind": "slip", "shift": ["1/3", "2/3"], "p": 0.05}],
            group="P -3 m 1",
            cell=_hexagonal(2.822, 4.293),
            sites={"Co": (0, 0, 0), "O": (1 / 3, 2 / 3, 0.22)},
        ),
        StackTemplate(
            name="honeycomb",
            title="Honeycomb oxide",
            description=(
                "Li₂MnO₃, whose honeycombs slip by ±b/3 in an unbroken oxygen lattice. "
                "Strobel and Lambert-Andron, J. Solid State Chem. 75 (1988) 90."
            ),
            faults=[{"kind": "slip", "shift": [0, "1/3"], "p": 0.1, "both": True}],
            group="C 1 2/m 1",
            cell=(4.937, 8.532, 5.030, 90, 109.46, 90),
            sites={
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
            name="kaolinite",
            title="Kaolinite",
            description=(
                "Without hydrogen, and with slips by b/3. Bish and Von Dreele, Clays Clay Miner. 37 (1989) 289."
            ),
            faults=[{"kind": "slip", "shift": [0, "1/3"], "p": 0.1}],
            group="C 1",
            cell=(5.1554, 8.9448, 7.4048, 91.700, 104.862, 89.822),
            sites={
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
