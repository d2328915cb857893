"""Turns a plain function into a command: option groups are spread out, and errors become exit codes."""

import dataclasses
import inspect
import logging
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

from geofap.cli.events import CallerOptions, emit, printable, serving, stopped_by
from geofap.errors import InputError, terrain_errors_as_input_errors

EXIT_INCOMPLETE = 1
EXIT_BAD_INPUT = 2
EXIT_FAULT = 3
EXIT_INTERRUPTED = 130

_TO_SEND = "the lines above, the command, the output of `geofap --version` and, if you may, the input."
_FAULT = f"This is a fault in geofap. Please report it with {_TO_SEND}"
_BROKEN_INSTALL = (
    "A library that geofap needs cannot be loaded. Install geofap again, in a new virtual environment. If "
    f"that fails too, report it with {_TO_SEND}"
)
_NO_VISUAL_CPP = (
    "geofap's libraries need MSVCP140.dll, which this computer lacks. Install the Microsoft Visual C++ "
    "Redistributable for x64, and run the command again."
)


def as_command(function: Callable[..., bool | None]) -> Callable[..., None]:
    """A parameter whose type is a dataclass stands for one option a field. Returning False is exit 1."""
    parameters = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: each.annotation
        for name, each in parameters.items()
        if dataclasses.is_dataclass(each.annotation)
    }
    groups["caller"] = CallerOptions
    spread = [each for name, each in parameters.items() if name not in groups]
    spread += [each for group in groups.values() for each in inspect.signature(group).parameters.values()]

    def command(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{key: given.pop(key) for key in inspect.signature(group).parameters})
        caller = given.pop("caller")
        with serving(caller):
            exit_code = _exit_code(lambda: function(**given), caller)
            emit("end", exit_code=exit_code)
        raise typer.Exit(exit_code)

    vars(command)["__signature__"] = inspect.Signature(
        [each.replace(kind=each.KEYWORD_ONLY) for each in spread]
    )
    command.__annotations__ = {each.name: each.annotation for each in spread}
    command.__name__, command.__doc__ = function.__name__.rstrip("_"), function.__doc__
    return command


@contextmanager
def _logged_warnings_last() -> Iterator[None]:
    """Writing logs each file of the user's that it renames. The last lines are those that get read."""
    warnings: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warnings.append(record.getMessage())

    logger, collector = logging.getLogger("geofap"), Collector(logging.WARNING)
    logger.addHandler(collector)
    try:
        yield
    finally:
        logger.removeHandler(collector)
        if warnings:
            from geofap.cli.display import warn

            warn(warnings)


def _lacks_visual_cpp() -> bool:
    """numba and OR-Tools need this runtime, which neither Windows nor Python brings."""
    import ctypes
    import platform

    if platform.system() != "Windows":
        return False
    try:
        ctypes.CDLL("msvcp140.dll")
    except OSError:
        return True
    return False


def _exit_code(run: Callable[[], bool | None], caller: CallerOptions) -> int:
    try:
        with stopped_by(caller.stop_file), _logged_warnings_last(), terrain_errors_as_input_errors():
            return EXIT_INCOMPLETE if run() is False else 0
    except InputError as error:
        if not emit("error", text=str(error)):
            typer.echo(printable(f"Error: {error}"), err=True)
        return EXIT_BAD_INPUT
    except KeyboardInterrupt:
        if not emit("error", text="Interrupted."):
            typer.echo("Interrupted.", err=True)
        return EXIT_INTERRUPTED
    except Exception as error:
        # Python's own exit code, 1, would tell a script that results were written.
        advice = _BROKEN_INSTALL if isinstance(error, ImportError) else _FAULT
        lines = traceback.format_exc()
        if isinstance(error, ImportError | OSError) and _lacks_visual_cpp():
            advice, lines = _NO_VISUAL_CPP, ""
        if not emit("error", text=advice, traceback=lines):
            typer.echo(printable(f"{lines}\n{advice}".lstrip()), err=True)
        return EXIT_FAULT
