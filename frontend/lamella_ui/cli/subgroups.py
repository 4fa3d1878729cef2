"""The commands of symmetry: the modes of a child, the subgroups of a parent, and the true group of a structure."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lamella_ui.cli.terminal import mistakes_reported, say, warn

if TYPE_CHECKING:
    from lamella.crystallography.structure import Structure

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]


def _read(path: Path) -> "Structure":
    import lamella
    from lamella.formats.cif.structure import read_structure

    structure = read_structure(lamella.FolderFiles(Path()).read(str(path)), str(path))
    warn(structure.warnings)
    return structure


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
        tree = subgroup_tree(structure, subgroup_from(structure, space_group, parse_basis(basis), parse_vector(origin)))
        rows = [plain(one.describe()) for one in tree.candidates]
    lattices = len({row["lattice_id"] for row in rows})
    if as_json:
        say(json.dumps({"parent": structure.group.name, "lattices": lattices, "candidates": rows}))
        return
    columns = {"id": "id", "space_group": "group", "number": "no.", "index": "index", "cell_multiple": "cells"}
    columns |= {"lattice_id": "lattice", "displacive_modes": "modes", "strain_modes": "strains"}
    columns |= {"basis": "basis", "origin": "origin"}
    widths = {key: max(len(str(row[key])) for row in (columns, *rows)) for key in columns}
    for row in (columns, *rows):
        say("  ".join(f"{row[key]:<{width}}" for key, width in widths.items()).rstrip())
    say(f"Candidates: {len(rows)}. Lattices: {lattices}.")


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
        found = plain(true_space_group(structure, tolerance).describe())
    if as_json:
        say(json.dumps({"stated": structure.group.name, "tolerance": tolerance} | found))
        return
    say(f"The file states {structure.group.name}.")
    say(f"Within {tolerance:g} Å the atoms have {found['space_group']} (number {found['number']}).")
    say(f"Basis {found['basis']}, origin {found['origin']}.")


def modes(
    parent: Annotated[Path, typer.Argument(metavar="PARENT", help="The CIF of the undistorted structure.")],
    child: Annotated[Path, typer.Argument(metavar="CHILD", help="The CIF of the distorted one.")],
    as_json: AsJson = False,
) -> None:
    """Decompose a child against its parent into the amplitudes of symmetry modes, in Å."""
    from lamella.symmetry.decomposition import decompose
    from lamella.symmetry.notation import basis_text, vector_text

    with mistakes_reported():
        found = decompose(_read(parent), _read(child))
    amplitudes, labels = found.modes.by_irrep(found.amplitudes), found.modes.labels
    place = {"basis": basis_text(found.basis), "origin": vector_text(found.origin)}
    directions = {one.irrep: one.direction for one in labels}
    if as_json:
        singly = {label.name: float(one) for label, one in zip(labels, found.amplitudes, strict=True)}
        strains = {name: float((tensor * found.strain).sum()) for name, tensor in found.modes.strains}
        say(
            json.dumps(
                {"amplitudes": amplitudes, "directions": directions, "modes": singly, "strains": strains} | place
            )
        )
        return
    say("Basis {basis}, origin {origin}.".format_map(place))
    for irrep, amplitude in amplitudes.items():
        say(f"{irrep:<8} {amplitude:7.4f} Å  {directions[irrep]}")
