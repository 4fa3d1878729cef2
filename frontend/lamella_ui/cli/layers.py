"""The command that writes a stack model from a CIF or a template."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lamella_ui.cli.terminal import mistakes_reported, say, warn, write_text

if TYPE_CHECKING:
    from lamella import Layering


def layers(
    source: Annotated[str | None, typer.Argument(metavar="[CIF|TEMPLATE]")] = None,
    plane: Annotated[
        tuple[int, int, int] | None, typer.Option(metavar="H K L", help="The stacking plane; by default 0 0 1.")
    ] = None,
    cut: Annotated[
        list[float] | None, typer.Option(metavar="HEIGHT", help="Cut here, in Å; by default in the widest gaps.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND[:X,Y][:KEY=VALUE]", help="Such as twin, slip:0,1/3:p=0.2, or none. Repeatable."),
    ] = None,
    wavelength: Annotated[str, typer.Option(help="In Å, or a tube's name.")] = "CuKa",
    output: Annotated[Path | None, typer.Option("-o", "--output", metavar="MODEL", help="The model to write.")] = None,
) -> None:
    """Cut a CIF or a template into layers, add faults and write the model. With no argument, list the templates."""
    import lamella
    from lamella.parameters.document import dump_yaml

    templates = lamella.stack_templates()
    if source is None:
        for one in templates.values():
            say(f"{one.name}\n    {one.description}")
        return
    with mistakes_reported():
        faults = None if not fault else [_fault(text) for text in fault if text != "none"]
        if Path(source).is_file():
            name, title = Path(source).stem, f"Layers of {Path(source).name}"
            content = lamella.FolderFiles(Path()).read(source)
            layering = lamella.cut_layers(content, source, plane or (0, 0, 1), cut or None)
        elif template := templates.get(source.lower()):
            if plane or cut:
                raise lamella.InputError("a template is already cut: --plane and --cut are for a CIF")
            name, title, layering = template.name, template.description, template.layering()
            faults = template.faults if faults is None else faults
        else:
            raise lamella.InputError(
                f"there is no such file or template; the templates are {', '.join(templates)}", source
            )
        built = lamella.build_stack(layering, faults)
        _describe(layering)
        if output is not None:
            document = {
                "format": 1,
                "parameters": built["parameters"],
                "patterns": {"lab": {"instrument": {"wavelength": _wavelength(wavelength)}}},
                "phases": {name: built["phase"]},
            }
            text = dump_yaml(document, title)
            lamella.read_model(output.name, lamella.NamedFiles({output.name: text.encode()}))
            write_text(output, text, Path(source))
            say(f"Wrote {output}")
    warn(layering.warnings)


def _wavelength(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _fault(text: str) -> dict[str, Any]:
    kind, *parts = text.split(":")
    fault: dict[str, Any] = {"kind": kind}
    for part in parts:
        key, equals, value = part.partition("=")
        fault |= {key: value} if equals else {"both": True} if part == "both" else {"shift": part}
    return fault


def _describe(layering: "Layering") -> None:
    a, b, gamma = layering.cell
    say(f"{layering.axes}: {a:.4f} Å, {b:.4f} Å, γ = {gamma:.3f}°; the lattice repeats every {layering.height:.4f} Å")
    say("Widest gaps: " + ", ".join(f"{width:.3f} Å at {at:.3f}" for at, width in layering.gaps[:5]))
    say("Cuts at: " + ", ".join(f"{one:.3f}" for one in layering.cuts))
    for layer in layering.layers:
        x, y, height = layer.step
        say(
            f"Layer {layer.name}: {layer.slab.formula}, {layer.slab.thickness:.3f} Å thick; "
            f"the next is at ({x:.4f}, {y:.4f}), {height:.4f} Å higher"
        )
