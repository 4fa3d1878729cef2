"""The commands of symmetry: the modes of a child, the subgroups of a parent, and the true group of a structure."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lamella_ui.cli.terminal import mistakes_reported, say, warn

if TYPE_CHECKING:
    from lamella.crystallography.structure import Structure
    from lamella.symmetry.description import SubgroupClassDescription

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]


def _read(path: Path) -> "Structure":
    import lamella
    from lamella.formats.cif.structure import read_structure

    structure = read_structure(lamella.FolderFiles(Path()).read(str(path)), str(path))
    warn(structure.warnings)
    return structure


def _print_table(candidates: Sequence["SubgroupClassDescription"]) -> None:
    rows = [["id", "group", "no.", "index", "cells", "lattice", "modes", "strains", "basis", "origin"]]
    for candidate in candidates:
        cells = (
            candidate.id,
            candidate.space_group,
            candidate.number,
            candidate.index,
            candidate.cell_multiple,
            candidate.lattice_id,
            candidate.displacive_modes,
            candidate.strain_modes,
            candidate.basis,
            candidate.origin,
        )
        rows.append([str(cell) for cell in cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def subgroups(
    parent: Annotated[Path, typer.Argument(metavar="PARENT", help="The CIF of the undistorted structure.")],
    basis: Annotated[str, typer.Option(help="The child's axes, such as 2a,2b,2c or (1,-1,0),(1,1,0),(0,0,2).")],
    space_group: Annotated[str, typer.Option(help="The child's symbol or number.")] = "P1",
    origin: Annotated[str, typer.Option(help="The child's origin in the parent's cell, such as 1/2,0,0.")] = "0,0,0",
    as_json: AsJson = False,
) -> None:
    """List every space group between a parent and a child, with its basis, origin and modes."""
    from lamella.numerics.records import plain
    from lamella.symmetry.naming import subgroup_from
    from lamella.symmetry.notation import parse_basis, parse_vector
    from lamella.symmetry.tree import subgroup_tree

    with mistakes_reported():
        structure = _read(parent)
        child = subgroup_from(structure, space_group, parse_basis(basis), parse_vector(origin))
        candidates = [candidate.describe() for candidate in subgroup_tree(structure, child).candidates]
    lattices = len({candidate.lattice_id for candidate in candidates})
    if as_json:
        say(json.dumps({"parent": structure.group.name, "lattices": lattices, "candidates": plain(candidates)}))
        return
    _print_table(candidates)
    say(f"Candidates: {len(candidates)}. Lattices: {lattices}.")


def symmetry(
    source: Annotated[Path, typer.Argument(metavar="CIF")],
    tolerance: Annotated[float, typer.Option(help="How far an atom may be from its image, in Å.")] = 0.01,
    as_json: AsJson = False,
) -> None:
    """Name the space group that the atoms of a CIF truly have, within a tolerance."""
    from lamella.numerics.records import plain
    from lamella.symmetry.naming import true_space_group

    with mistakes_reported():
        structure = _read(source)
        group = true_space_group(structure, tolerance).describe()
    if as_json:
        say(json.dumps({"stated": structure.group.name, "tolerance": tolerance} | plain(group)))
        return
    say(f"The file states {structure.group.name}.")
    say(f"Within {tolerance:g} Å the atoms have {group.space_group} (number {group.number}).")
    say(f"Basis {group.basis}, origin {group.origin}.")


def modes(
    parent: Annotated[Path, typer.Argument(metavar="PARENT", help="The CIF of the undistorted structure.")],
    child: Annotated[Path, typer.Argument(metavar="CHILD", help="The CIF of the distorted one.")],
    as_json: AsJson = False,
) -> None:
    """Decompose a child against its parent into the amplitudes of symmetry modes, in Å."""
    from lamella.symmetry.decomposition import decompose
    from lamella.symmetry.notation import basis_text, vector_text

    with mistakes_reported():
        decomposition = decompose(_read(parent), _read(child))
    labels = decomposition.modes.labels
    amplitudes = decomposition.modes.by_irrep(decomposition.amplitudes)
    directions = {label.irrep: label.direction for label in labels}
    basis = basis_text(decomposition.basis)
    origin = vector_text(decomposition.origin)
    if as_json:
        by_mode = zip(labels, decomposition.amplitudes, strict=True)
        strains = decomposition.modes.strains
        document = {
            "amplitudes": amplitudes,
            "directions": directions,
            "modes": {label.name: float(amplitude) for label, amplitude in by_mode},
            "strains": {name: float((tensor * decomposition.strain).sum()) for name, tensor in strains},
            "basis": basis,
            "origin": origin,
        }
        say(json.dumps(document))
        return
    say(f"Basis {basis}, origin {origin}.")
    for irrep, amplitude in amplitudes.items():
        say(f"{irrep:<8} {amplitude:7.4f} Å  {directions[irrep]}")
