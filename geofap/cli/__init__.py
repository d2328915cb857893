"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from geofap.cli import (
    inspect_commands,
    plan_commands,
    plugin_command,
    radios_command,
    serve_command,
    setup_commands,
    sight_commands,
    what_if_commands,
)
from geofap.cli.wiring import as_command

_ALLOCATIONS_PER_SWEEP = 100_000

app = typer.Typer(
    help="Plans frequencies for point-to-point microwave networks over real terrain. Try: geofap demo",
    epilog="Exit 0: all is well. Exit 1: results written, but something is unassigned or violated. "
    "Exit 2: bad input; nothing was written.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    plan_commands.demo,
    plan_commands.design,
    plan_commands.plan,
    plan_commands.check,
    inspect_commands.report,
    inspect_commands.explain,
    what_if_commands.try_,
    what_if_commands.suggest,
    what_if_commands.diff,
    inspect_commands.profile,
    sight_commands.sightlines,
    sight_commands.viewshed,
    inspect_commands.solve,
    radios_command.radios,
    setup_commands.tutorial,
    setup_commands.init,
    setup_commands.generate,
    setup_commands.import_,
    setup_commands.fetch_dem,
    plugin_command.qgis_plugin,
):
    app.command()(as_command(command))
app.command(hidden=True)(as_command(serve_command.serve))


def _show_version(asked: bool) -> None:
    if asked:
        from geofap.cli.versions import version_lines

        typer.echo("\n".join(version_lines()))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the versions.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(
                errors="backslashreplace"
            )  # a Korean name must not end a run on a CP1252 console
    # geofap has its own threads. Those of NumPy's and SciPy's BLAS would only spin as they load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Sweeping the libraries' objects for cycles, as they load and again at exit, costs about a second.
    gc.set_threshold(_ALLOCATIONS_PER_SWEEP)
    try:
        # On Windows, typer expands *, ~ and %NAME% in place of a shell. A program means its words literally.
        app(prog_name="geofap", windows_expand_args="--progress=json" not in sys.argv)
    finally:
        gc.freeze()
