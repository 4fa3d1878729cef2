"""The rigid unit modes of a framework."""

from django.utils.safestring import SafeString

from lamella.analyses.rigid_units.summary import RigidUnitsPart, TiltSystem
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.analyses.view import View
from lamella_ui.charts.bars import bars
from lamella_ui.components.phases import scene_scripts
from lamella_ui.components.tables import ResultTable
from lamella_ui.rendering import render


def verdict_text(part: RigidUnitsPart) -> str:
    if not part.best.irreps:
        tolerance = part.rigid_units.tolerance
        return f"Apart from translations, every mode of this cell splits the atoms by more than {tolerance:g}."
    irreps = ", ".join(part.best.irreps)
    return f"Apart from translations, the rigid modes are {irreps}. They give {len(part.rigid_units.subgroups)} groups."


def _row(system: TiltSystem) -> list[str]:
    order_parameters = " ".join(irrep + direction for irrep, direction in system.directions.items())
    return [f"{system.space_group} (No. {system.number})", order_parameters or "None", system.basis, system.origin]


def _page(result: Result) -> SafeString:
    part = read_within(RigidUnitsPart, result.summary)
    splittings = [(f"{rank}. {mode.irrep}", mode.splitting) for rank, mode in enumerate(part.rigid_units.modes, 1)]
    rows = [_row(system) for system in part.rigid_units.subgroups]
    framework = next(iter(scene_scripts(result).values()), {})
    return render(
        "lamella/results/rigid_units.html",
        plot=bars("The splitting of each mode", splittings, "{:.3f}"),
        structure=framework.get("structure", ""),
        systems=ResultTable("Space groups", ["Group", "Order parameters", "Basis", "Origin"], rows, folded=False),
    )


def _lines(result: Result) -> list[str]:
    return [verdict_text(read_within(RigidUnitsPart, result.summary))]


VIEW = View(page=_page, terminal=_lines)
