"""The commands of search-match: identify and library."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lamella_ui.cli.fitting import run_and_report
from lamella_ui.cli.terminal import mistakes_reported, say


def identify(
    pattern: Annotated[Path, typer.Argument(metavar="PATTERN")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for the results.")],
    library: Annotated[
        str, typer.Option(metavar="PATH", help="A folder or archive of CIFs, or the name of a shared library.")
    ] = "starter",
    wavelength: Annotated[str | None, typer.Option(help="In Å, or a tube such as CuKa; by default the file's.")] = None,
    elements: Annotated[str, typer.Option(metavar="Al,O", help="A phase may hold only these, and hydrogen.")] = "",
    radiation: Annotated[str | None, typer.Option(help="xray, neutron or electron.")] = None,
    instrument: Annotated[Path | None, typer.Option(metavar="FILE", help="An instrument file.")] = None,
) -> None:
    """Name and weigh the phases in a pattern."""
    import lamella
    from lamella.analyses.identify.model_text import identify_text
    from lamella.files import OverlaidFiles

    with mistakes_reported():
        settings: dict[str, Any] = {"wavelength": wavelength, "radiation": radiation, "file": instrument}
        text = identify_text(
            str(pattern), settings, {"library": library, "elements": elements.replace(",", " ").split()}
        )
        files = OverlaidFiles(lamella.FolderFiles(Path()), {"the options": text.encode()})
        run_and_report(lamella.read_model("the options", files), output)


def library(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    add: Annotated[Path | None, typer.Option(metavar="PATH", help="A folder, an archive or a CIF.")] = None,
    prune: Annotated[bool, typer.Option("--prune", help="Remove the files that PATH does not hold.")] = False,
    cod: Annotated[
        str | None, typer.Option(metavar="Al,O", help="Download the COD's phases of these elements.")
    ] = None,
    cod_url: Annotated[str | None, typer.Option(metavar="URL", help="A mirror of the COD.")] = None,
) -> None:
    """List the shared libraries, or make, update or show one."""
    import lamella
    from lamella.search_match.library.cod import COD

    def progress(done: int) -> None:
        say(f"{done:,} files", error=True)

    with mistakes_reported():
        if name is None and (add or cod):
            raise lamella.InputError("give the NAME of the library to add to")
        if prune and (cod or not add):
            raise lamella.InputError("--prune needs --add, and would remove what --cod brings")
        if name and add and not any(lamella.cifs_at(add)):
            raise lamella.InputError("no CIF is there", str(add))
        for one in [name] if name else lamella.library_names():
            shelf = lamella.shared_library(one, create=bool(add or cod))
            updates = [shelf.update(lamella.cifs_at(add), prune, progress)] if add else []
            if cod:
                found = lamella.cod_cifs(cod.replace(",", " ").split(), shelf.files(), (cod_url or COD).rstrip("/"))
                updates.append(shelf.update(found, progress=progress))
            for done in updates:
                say(f"{done.added} added or changed, {done.unchanged} unchanged, {done.removed} removed")
            for file, reason in shelf.rejects().items() if name else ():
                say(f"rejected {file}: {reason}")
            kinds = ", ".join(f"{count:,} {kind}" for kind, count in shelf.categories().items())
            say(f"{one}: {len(shelf):,} structures ({kinds or 'none'})")
