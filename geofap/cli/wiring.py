"""Turns a plain function into a command: option groups are spread out, and errors become exit codes."""

import dataclasses
import inspect
import traceback
from collections.abc import Callable
from typing import Any

import typer

from geofap.errors import InputError, terrain_errors_as_input_errors

EXIT_INCOMPLETE = 1
EXIT_BAD_INPUT = 2
EXIT_FAULT = 3
EXIT_INTERRUPTED = 130


def as_command(function: Callable[..., bool | None]) -> Callable[..., None]:
    """A parameter whose type is a dataclass stands for one option a field. Returning False is exit 1."""
    parameters = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: each.annotation
        for name, each in parameters.items()
        if dataclasses.is_dataclass(each.annotation)
    }
    spread = [each for name, each in parameters.items() if name not in groups]
    spread += [each for group in groups.values() for each in inspect.signature(group).parameters.values()]

    def command(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{key: given.pop(key) for key in inspect.signature(group).parameters})
        raise typer.Exit(_exit_code(lambda: function(**given)))

    vars(command)["__signature__"] = inspect.Signature(
        [each.replace(kind=each.KEYWORD_ONLY) for each in spread]
    )
    command.__annotations__ = {each.name: each.annotation for each in spread}
    command.__name__, command.__doc__ = function.__name__.rstrip("_"), function.__doc__
    return command


def _exit_code(run: Callable[[], bool | None]) -> int:
    try:
        with terrain_errors_as_input_errors():
            return EXIT_INCOMPLETE if run() is False else 0
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        return EXIT_BAD_INPUT
    except KeyboardInterrupt:
        typer.echo("Interrupted.", err=True)
        return EXIT_INTERRUPTED
    except Exception:
        # Python's own exit code, 1, would tell a script that results were written.
        typer.echo(f"{traceback.format_exc()}\nThis is a fault in geofap. Please report it.", err=True)
        return EXIT_FAULT
