"""The `lamella` command. Each command imports the engine itself, so that --help answers at once."""

import atexit
import gc
import sys

import typer

from lamella_ui.cli import files, fitting, layers, matching, subgroups

app = typer.Typer(
    help="Powder diffraction from imperfect crystals.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (fitting.run, fitting.simulate, files.convert, files.example, layers.layers):
    app.command()(command)
for symmetry_command in (subgroups.modes, subgroups.subgroups, subgroups.symmetry):
    app.command()(symmetry_command)
for matching_command in (matching.identify, matching.library):
    app.command()(matching_command)


def main() -> None:
    # Collecting among the lasting objects of numba and Bokeh, while importing and at the end, would take a second.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # Å and θ must not crash a console with a legacy code page
    app(prog_name="lamella")
