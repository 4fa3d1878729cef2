"""The commands that only move files about: convert and example."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from lamella_ui.cli.terminal import mistakes_reported, say, warn, write_text


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="OUT", help="A name ending in .xye, .csv or .yaml.")
    ],
    bank: Annotated[str | None, typer.Option(help="Which bank or scan of a pattern; by default the first.")] = None,
) -> None:
    """Convert a pattern to .xye or .csv, or a DIFFaX, FAULTS or TOPAS input or a CIF to .yaml."""
    import lamella
    from lamella.formats.patterns import write_columns

    with mistakes_reported():
        if output.suffix.lower() in (".yaml", ".yml"):
            model = lamella.load_model(source)
            if source.parent.resolve() != output.parent.resolve():
                named = _file_keys(model.section, ())
                model = model.edited({key: _seen_from(output.parent, source.parent / name) for key, name in named})
            text, warnings = model.text, model.warnings
        elif output.suffix.lower() in (".xye", ".csv"):
            pattern = lamella.read_pattern(lamella.FolderFiles(Path()).read(str(source)), str(source), bank)
            text, warnings = write_columns(pattern, "," if output.suffix.lower() == ".csv" else " "), pattern.warnings
        else:
            raise lamella.InputError("the output's name must end in .xye or .csv for a pattern, or .yaml for a model")
        write_text(output, text, source)
    warn(warnings)


def _file_keys(node: Any, path: tuple[str | int, ...]) -> Iterator[tuple[tuple[str | int, ...], str]]:
    """Every `file` key of a model, with the name it holds."""
    is_section = hasattr(type(node), "model_fields")
    if is_section and isinstance(getattr(node, "file", None), str):
        yield (*path, "file"), node.file
    if is_section or isinstance(node, dict | list):
        for key, child in enumerate(node) if isinstance(node, list) else dict(node).items():
            yield from _file_keys(child, (*path, key))


def _seen_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", metavar="DIR", help="By default, NAME.")] = None,
) -> None:
    """List the examples, or copy one as DIR/model.yaml with its files."""
    import lamella

    examples = lamella.examples()
    if name is None:
        for one in examples.values():
            say(f"{one.name}\n    {one.description}")
        return
    with mistakes_reported():
        if name not in examples:
            raise lamella.InputError(f"there is no example {name!r}; the examples are {', '.join(examples)}")
        folder, files = output or Path(name), examples[name].files()
        for file, content in files.items():
            if (folder / file).exists() and (folder / file).read_bytes() != content:
                raise lamella.InputError(
                    "this file exists and would be overwritten; choose another folder", str(folder / file)
                )
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            (folder / file).write_bytes(content)
    say(f"Copied to {folder}. Run it with: lamella run {folder / 'model.yaml'} -o {folder / 'fit'}")
