"""Keeping compiled kernels on disk for exactly as long as the source that they came from is unchanged.

numba's own cache looks only at the file that defines a kernel, although the helpers and constants of
other files are compiled into it. Ours is keyed by that file and all of our files that it imports,
directly or not. It is attached to our kernels one by one, so other programs' kernels are not affected.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

# Parsing the files would slow every start. This is enough because ruff bans relative imports,
# and `import a, b`.
_IMPORT = re.compile(r"^ *(?:import ([\w.]+)|from ([\w.]+) import (\((?:#.*\n|[^)#])*\)|.*))", re.MULTILINE)

WANTED = "terrain:kernel_wanted"
"""A numba event, whose data is the full name of a kernel that is about to be loaded, or else compiled."""

_PYTHON = f".py{sys.version_info.major}{sys.version_info.minor}"


def cache_on_disk(compiled: Any, function: Callable[..., Any]) -> Any:
    """Give `compiled` a cache, unless its source is not at hand or no folder can be written."""
    with suppress(OSError, RuntimeError):  # numba raises the latter when it finds no folder
        compiled._cache = _KernelCache(function)
    return compiled


def awaits_compiling(kernel: str) -> bool:
    """Whether the kernel of this full name could be on disk, and is not. Its module is not imported."""
    module, _, name = kernel.rpartition(".")
    source = _source_file(module)
    if source is None or (folder := _Locator.folder_for(str(source))) is None:
        return False
    return not any(folder.glob(f"{source.stem}.{name}-*{_PYTHON}*.{source_key(module)}.*.nbc"))


@cache
def source_key(module: str) -> str:
    """A digest of numba's version and of the source that a kernel in `module` can depend on."""
    digest = hashlib.sha256(numba.__version__.encode())
    for name in sorted(modules_reached(module)):
        digest.update(name.encode() + _read(name)[0])
    return digest.hexdigest()[:16]


def modules_reached(module: str) -> set[str]:
    """`module`, and what it imports from its own package and from this one, directly or not."""
    packages = {module.partition(".")[0], __name__.partition(".")[0]}
    reached, waiting = {module}, [module]
    while waiting:
        for name in _read(waiting.pop())[1]:
            if name not in reached and name.partition(".")[0] in packages and _source_file(name):
                reached.add(name)
                waiting.append(name)
    return reached


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """The digest of a module's source, and the names that it imports. Not all of those are modules."""
    path = _source_file(module)
    if path is None:
        raise FileNotFoundError(f"no source for {module}")
    source = path.read_text(encoding="utf-8")
    names = []
    for plain, origin, members in _IMPORT.findall(source):
        names += [plain or origin, *(f"{origin}.{member}" for member in re.findall(r"\w+", members))]
    return hashlib.sha256(source.encode()).digest(), names


@cache
def _source_file(module: str) -> Path | None:
    """Found without importing anything. Names must match in case, also where the file system ignores it."""
    parent, _, name = module.rpartition(".")
    if not parent:
        file = getattr(sys.modules.get(module), "__file__", None)
        return Path(file) if file else None
    package = _source_file(parent)
    if package is None or package.stem != "__init__":
        return None
    entries = _entries(package.parent)
    if name in entries and (package.parent / name / "__init__.py").is_file():
        return package.parent / name / "__init__.py"
    return package.with_name(f"{name}.py") if f"{name}.py" in entries else None


@cache
def _entries(folder: Path) -> set[str]:
    return {entry.name for entry in folder.iterdir()}


class _Locator(caching._CacheLocator):
    """Tells numba the folder of a kernel's cache: the first that can be written."""

    def __init__(self, function: Callable[..., Any], source_file: str, folder: Path) -> None:
        self._function, self._py_file, self._folder = function, source_file, folder

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "_Locator | None":
        folder = cls.folder_for(source_file)
        return cls(function, source_file, folder) if folder else None

    @classmethod
    def folder_for(cls, source_file: str) -> Path | None:
        return next(filter(_can_write, cls._folders(source_file)), None)

    @classmethod
    def _folders(cls, source_file: str) -> Iterator[Path]:
        subfolder = cls.get_suitable_cache_subpath(source_file)
        if chosen := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
            yield Path(chosen, subfolder)
        yield Path(source_file).with_name("__pycache__")
        home = Path(AppDirs(appname="numba", appauthor=False).user_cache_dir)
        if home.is_absolute():  # it starts with "~" for a user who has no home
            yield home / subfolder
        if fallback := os.environ.get("GEOFAP_CACHE_DIR"):
            yield Path(fallback, "kernels", subfolder).absolute()

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return source_key(self._function.__module__)

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


@cache
def _can_write(folder: Path) -> bool:
    # Not with `tempfile`, which on Windows keeps trying new names in a folder that it may not write.
    probe = folder / f"{uuid.uuid4().hex[:16]}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


class _Storage(caching.CompileResultCacheImpl):
    """Stores a kernel together with the helpers that it calls, so that each file is whole on its own."""

    _locator_classes: Any = (_Locator,)

    def reduce(self, compiled: Any) -> Any:
        return compiled.library.called, super().reduce(compiled)

    def rebuild(self, target_context: Any, stored: Any) -> Any:
        called, kernel = stored
        for helper in called:
            _load_helper(target_context.codegen(), helper)
        compiled = super().rebuild(target_context, kernel)
        compiled.library.called = called  # for a kernel that calls this one
        return compiled


@cache
def _load_helper(codegen: Any, stored: Any) -> Any:
    return codegen.unserialize_library(stored)


class _KernelCache(caching.FunctionCache):
    """The key is part of each file's name, so a stale file is never opened.

    It could not be opened safely: its pickles may name classes that no longer exist.
    """

    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any]) -> None:
        self._key = source_key(function.__module__)
        self._source = Path(function.__code__.co_filename)
        self._kernel = f"{function.__module__}.{function.__name__}"
        super().__init__(function)
        name = f"{self._impl.filename_base}.{self._key}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, self._key)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        event.start_event(WANTED, data=self._kernel)
        # numba would first load its whole compiler, for a third of a second. Compiled code needs only this.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):  # a damaged file: compile again
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # a full disk must not end the run
            super().save_overload(sig, data)
            self._remove_stale_files()

    def _remove_stale_files(self) -> None:
        """Those of this module under another key, and those of modules that are gone."""
        for file in Path(self.cache_path).glob("*.nb[ic]"):
            source = self._source.with_name(f"{file.name.partition('.')[0]}.py")
            outdated = source == self._source and _PYTHON in file.name and self._key not in file.name
            if outdated or not source.exists():
                file.unlink(missing_ok=True)
