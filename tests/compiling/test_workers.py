"""First runs: each has an empty folder for its kernels."""

import json
import os
import subprocess
import sys

import pyogrio
import pytest
from pandas.testing import assert_frame_equal

pytestmark = pytest.mark.slow

# Wants a kernel while another process has it in hand, and says who compiled it.
WANT_A_KERNEL = """
import os, sys, time
from geofap.compiling import workers
from geofap.compiling.signatures import compile_kernel
from terrain.landscape.holes import flag_profiles

os.sched_getaffinity = lambda _: {0, 1}
started, start, take = [], workers.start_process, workers._Queue._take_module
workers.start_process = lambda *given, **named: started.append(start(*given, **named)) or started[-1]
taken = []
workers._Queue._take_module = lambda queue: taken.append(take(queue)) or taken[-1]
with workers.compiling_ahead(["terrain.landscape.holes"]):
    while not taken:
        time.sleep(0.01)
    if sys.argv[1] == "dies":
        started[0].kill()
    compile_kernel("terrain.landscape.holes.flag_profiles")
print("there" if flag_profiles.stats.cache_hits else "here", [each.poll() is not None for each in started])
"""


def python(kernels, *arguments, **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(kernels), **variables}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


@pytest.mark.parametrize(("worker", "compiled"), [("lives", "there"), ("dies", "here")])
def test_a_run_waits_for_a_worker_and_stands_in_for_one_that_dies(tmp_path, worker, compiled):
    assert python(tmp_path, "-c", WANT_A_KERNEL, worker) == [f"{compiled} [True]"]


def test_the_first_run_shows_its_compiling_and_gives_the_plan_of_later_runs(tmp_path):
    def demo(name):
        command = "demo", "--iterations", 300, "--seed", 5, "--progress", "json", "-o", tmp_path / name
        no_paths = str(tmp_path / f"{name} cache")
        lines = python(tmp_path / "kernels", "-m", "geofap", *command, GEOFAP_CACHE_DIR=no_paths)
        events = [json.loads(line) for line in lines]
        notices = [each for each in events if each.get("text", "").startswith("Compiling")]
        shares = [each["done"] / each["total"] for each in events if each.get("stage") == "Compiling"]
        return len(notices), shares, pyogrio.read_dataframe(tmp_path / name / "plan.gpkg", layer="links")

    notices, shares, first = demo("first")
    assert notices == 1
    assert shares == sorted(shares)
    assert shares[0] < 0.2 < 0.8 < shares[-1]
    notices, shares, later = demo("later")
    assert (notices, shares) == (0, [])
    assert_frame_equal(first, later, check_exact=True)
