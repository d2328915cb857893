"""Advice that is followed in steps, as a user would: write files, run commands, call Python."""

import io
import shlex
import shutil
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest
import typer

from geofap import InputError
from geofap.cli import app
from geofap.cli.display import say, warn
from geofap.cli.options import Input, InputOptions
from geofap.cli.wiring import as_command
from geofap.progress import ignore_progress
from geofap.reading import climate
from geofap.reading.inputs import notes_on, read_inputs
from terrain import TerrainError
from tests.advice.changes import GONE
from tests.terrain.tiles.test_download import Server

HEADER, ROW = "id,lon_a,lat_a,lon_b,lat_b", "A,127.38,36.35,127.44,36.35"
LINKS = f"{HEADER}\n{ROW}\n"
TUNED_LINKS = f"{HEADER},freq_a_mhz,freq_b_mhz\n{ROW},7100,7300\n"
NO_TERRAIN = "--set propagation.model=free-space"
QUICKLY = f"--algorithm hedge {NO_TERRAIN}"


class Story:
    """The steps that bring a message on, and for each way of following it the steps that come next.

    A step is a dict of files to write, a `Do`, or an attempt: a command line, or a function of the user.
    A line that starts with + adds to the last one. Steps that end with no attempt repeat the last one.
    `words` are of the source's string, with {} for what is filled in. `then` must be seen at the end.
    """

    def __init__(self, words, trouble, *remedies, then=""):
        assert remedies
        self.words, self.trouble, self.remedies, self.then = words, trouble, remedies, then


class Do(NamedTuple):
    """A function of the user that prepares for an attempt."""

    action: Callable


def patched(name, value):
    return Do(lambda user: user.patch.setattr(name, value))


def environment(**values):
    return Do(lambda user: [user.patch.setenv(*each) for each in values.items()])


def moved(old, new):
    return Do(lambda _: Path(old).replace(new))


def unpacked(name):
    return Do(lambda _: shutil.unpack_archive(name, "unpacked", "zip"))


def settings(text):
    """Steps that give the last command a settings file."""
    return [{"mine.toml": text}, "+ --config mine.toml"]


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def read(source: Input, reading: InputOptions):
    """The first stage of `plan` and `check`, which is far quicker than either."""
    propagation = {"model": None if reading.dem or source.name == "plan.gpkg" else "free-space"}
    inputs = read_inputs(reading.request(source, ignore_progress, propagation=propagation), "keep")
    links, notes = inputs.network.links, notes_on(inputs)
    say([*notes.understood, f"{len(links)} read:"])
    say(f"{name}={links[name].tolist()}" for name in links)
    warn(map(str, notes.warnings))


@cache
def _program():
    program = typer.Typer()
    program.registered_commands += app.registered_commands
    program.command()(as_command(read))
    return typer.main.get_command(program)


class User:
    """Keeps what the last attempt `told`, and whether it `was_refused`."""

    def __init__(self, patch, stack):
        self.patch, self.stack = patch, stack
        self.told, self.was_refused, self._attempt, self._server = "", False, None, None

    @property
    def server(self):
        """Serves tiles on the loopback interface. A command line names it as {server}."""
        if self._server is None:
            self.patch.setenv("no_proxy", "127.0.0.1")
            self.patch.setenv("GEOFAP_CACHE_DIR", str(Path("cache").absolute()))
            self._server = Server(Path("cache"))
            self.stack.callback(self._server.stop)
        return self._server

    def take(self, steps):
        steps = steps if isinstance(steps, list) else [steps]
        for step in steps:
            if isinstance(step, dict):
                for name, content in step.items():
                    _write(Path(name), content)
            elif isinstance(step, Do):
                step.action(self)
            else:
                self._try(self._attempt + step[1:] if str(step).startswith("+") else step)
        if not steps or isinstance(steps[-1], dict | Do):
            self._try(self._attempt)

    def _try(self, attempt):
        self._attempt, output = attempt, io.StringIO()
        with redirect_stdout(output), redirect_stderr(output):
            try:
                self.was_refused = self._is_refused(attempt)
            except (InputError, TerrainError) as error:
                print(error)
                self.was_refused = True
        self.told = output.getvalue()

    def _is_refused(self, attempt):
        if callable(attempt):
            print(attempt(self))
            return False
        line = attempt.format(server=self.server.url) if "{server}" in attempt else attempt
        return _program().main(shlex.split(line), standalone_mode=False) not in (0, 1)


def _write(path, content):
    """Text, bytes, a function that writes to a path, or GONE. Any file that was there goes first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    if callable(content):
        content(path)
    elif content is not GONE:
        path.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def acting(folder):
    """A user in a new folder, which holds links.csv."""
    folder.mkdir()
    (folder / "links.csv").write_text(LINKS, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch, ExitStack() as stack:
        patch.chdir(folder)
        patch.setattr("geofap.output.plots.plan_plots.write_plots", lambda *_: None)  # plots are slow
        patch.setattr(climate, "_find", lambda _: None)  # so are the climate maps, which are optional
        yield User(patch, stack)
