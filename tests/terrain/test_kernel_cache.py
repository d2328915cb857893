import ast
import os
import shutil
import subprocess
import sys

import numba
import pytest

import geofap  # noqa: F401  (`modules_reached` finds a package's files through its module)
from terrain import kernel_cache
from tests.support import ROOT

pytestmark = pytest.mark.slow

# Flags a profile that has a hole. The flag's value is a constant of another file, terrain/datatypes.py.
FLAG_A_HOLE = """
import numpy as np
from terrain.landscape.holes import flag_profiles
flags = np.zeros(1, np.int64)
flag_profiles(np.array([0, 2]), np.ones(1, [("length_m", "f8")]), np.empty(0), np.array([9.0, np.nan]), flags)
print(flags[0], "loaded" if flag_profiles.stats.cache_hits else "compiled")
"""


def run(install, **variables):
    environment = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "GEOFAP_CACHE_DIR")}
    environment |= {"PYTHONPATH": str(install), **{k: str(v) for k, v in variables.items()}}
    done = subprocess.run(
        [sys.executable, "-B", "-c", FLAG_A_HOLE],
        cwd=install,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def cached(folder):
    return sorted(folder.rglob("*.nb[ic]"))


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert text.count(old) == 1
    file.write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture(scope="module")
def warmed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warmed")
    shutil.copytree(ROOT / "terrain", folder / "terrain", ignore=shutil.ignore_patterns("__pycache__"))
    assert run(folder) == "2 compiled"
    return folder


@pytest.fixture
def install(warmed, tmp_path):
    """A copy with a warm cache, at another path and with other file times."""
    return shutil.copytree(warmed, tmp_path / "install", copy_function=shutil.copyfile)


def test_a_changed_constant_in_another_file_changes_the_result_and_replaces_the_cache(install):
    before = cached(install)
    (install / "terrain/landscape/__pycache__/deleted_module.kernel-1.py311.nbi").touch()
    edit(install / "terrain/datatypes.py", "MISSING_TERRAIN = 2", "MISSING_TERRAIN = 64")
    assert run(install) == "64 compiled"
    assert len(cached(install)) == len(before) == 2
    assert not set(cached(install)) & set(before)


def test_the_cache_outlives_a_move_and_a_change_to_a_file_that_the_kernel_does_not_import(install):
    (install / "terrain/elevation/hgt.py").write_text("")
    assert run(install) == "2 loaded"


def test_a_damaged_cache_is_rebuilt(install):
    for file in cached(install):
        file.write_bytes(b"")
    assert run(install) == "2 compiled"
    assert all(file.stat().st_size for file in cached(install))


def test_numba_cache_dir_comes_first(install, tmp_path):
    assert run(install, NUMBA_CACHE_DIR=tmp_path / "chosen") == "2 compiled"
    assert len(cached(tmp_path / "chosen")) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="there no variable moves the home folder")
def test_an_unwritable_install_falls_back_to_home_then_geofap_cache_dir_then_no_cache(install, tmp_path):
    blocked = install / "terrain/landscape/__pycache__"
    shutil.rmtree(blocked)
    blocked.touch()  # a file in a folder's place stops even root
    home, fallback = tmp_path / "home", tmp_path / "fallback"
    assert run(install, HOME=home, XDG_CACHE_HOME=home, GEOFAP_CACHE_DIR=fallback) == "2 compiled"
    assert (len(cached(home)), len(cached(fallback))) == (2, 0)
    homeless = {"HOME": blocked, "XDG_CACHE_HOME": blocked}
    assert run(install, **homeless, GEOFAP_CACHE_DIR=fallback) == "2 compiled"
    assert run(install, **homeless, GEOFAP_CACHE_DIR=fallback) == "2 loaded"
    assert run(install, **homeless, GEOFAP_CACHE_DIR=blocked) == "2 compiled"


def test_another_numba_has_another_key(monkeypatch):
    key = kernel_cache.source_key("terrain.landscape.holes")
    monkeypatch.setattr(numba, "__version__", "0.1")
    assert kernel_cache.source_key.__wrapped__("terrain.landscape.holes") != key


def test_the_calling_programs_kernels_keep_numbas_own_cache():
    assert type(numba.njit(cache=True)(edit)._cache) is numba.core.caching.FunctionCache
    assert kernel_cache._Locator not in numba.core.caching.CompileResultCacheImpl._locator_classes


def test_every_import_that_pythons_parser_finds_is_followed():
    files = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
        for package in ("geofap", "terrain")
        for file in (ROOT / package).rglob("*.py")
    }
    for module, file in files.items():
        imported = set()
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        reached = kernel_cache.modules_reached(module)
        for name in imported & set(files):
            assert kernel_cache.modules_reached(name) <= reached, (module, name)


def test_the_solver_does_not_depend_on_the_readers():
    reached = kernel_cache.modules_reached("geofap.solving.search.moves")
    assert {"geofap.solving.bundle", "terrain.compiled"} <= reached
    assert not [name for name in reached if name.startswith(("geofap.reading", "terrain.elevation"))]
