"""Dask and the cache give the result of one plain run, and a cluster that fails costs only time."""

import logging
import os
from contextlib import contextmanager
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geofap
from geofap.solving import SolverOptions, solve
from tests.commands import command, write_case
from tests.networks import check, layers, plan, random_hops_km, write_dem
from tests.shapes import cases
from tests.solving.test_solve import scattered
from tests.support import require

pytestmark = pytest.mark.slow

NETWORK = layers(random_hops_km(8, seed=1))
STAGES = {"loading": "run", "paths": "_run_block", "search": "solve"}


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    path = tmp_path_factory.mktemp("dem") / "dem.tif"
    return write_dem(path, lambda x_km, y_km: 100 + 25 * np.sin(x_km) * np.cos(y_km / 2), half_km=65)


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr("terrain.cluster._PATIENCE_S", 0.3)


@contextmanager
def cluster_of(workers, *, processes=False):
    require(find_spec("distributed"), "needs the dask extra")
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp", "silence_logs": logging.CRITICAL}
    local |= {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, processes=processes, **local) as cluster,
        Client(cluster, timeout=2) as client,
    ):
        yield client


class Failing:
    """A client whose cluster fails just as the first work of a stage has been sent."""

    def __init__(self, client, stage, fail):
        self._client, self._stage, self._fail, self.has_failed = client, STAGES[stage], fail, False

    def __getattr__(self, name):
        return getattr(self._client, name)

    def run(self, *arguments, **keywords):
        self._reached("run")
        return self._client.run(*arguments, **keywords)

    def submit(self, function, *arguments, **keywords):
        future = self._client.submit(function, *arguments, **keywords)
        self._reached(function.__name__)
        return future

    def _reached(self, name):
        if name == self._stage and not self.has_failed:
            self.has_failed = True
            self._fail(self._client)


def closing(count):
    def close(client):
        for worker in list(client.cluster.workers.values())[:count]:
            client.sync(worker.close, executor_wait=False)

    return close


FAILURES = {"one worker": closing(1), "all workers": closing(2), "connection": lambda client: client.close()}


def codes_but_the_clusters(result):
    return [each for each in result.summary["warning_codes"] if each["code"] != "cluster"]


def assert_same_result(one, other):
    for layer in ("links", "interference", "transmitters"):
        pd.testing.assert_frame_equal(
            pd.DataFrame(getattr(one, layer)), pd.DataFrame(getattr(other, layer)), check_exact=True
        )
    for key in set(one.summary) - {"seconds", "paths", "warnings", "warning_codes"}:
        assert one.summary[key] == other.summary[key], key
    assert codes_but_the_clusters(one) == codes_but_the_clusters(other)


def test_dask_and_the_cache_change_nothing(dem):
    @settings(max_examples=4)
    @given(cases(), st.booleans())
    def compare(case, prune):
        tables = case.settings | {"interference": case.settings["interference"] | {"prune": prune}}
        options = {"settings": tables, "dem": dem, "iterations": 60}
        plain = plan(case.network, cache=False, **options)
        on_cluster, cached = plan(case.network, client=client, **options), plan(case.network, **options)
        assert cached.summary["paths"]["cached"] or not len(plain.interference)
        for result in (on_cluster, cached):
            assert_same_result(plain, result)
            assert result.warnings == plain.warnings

    with cluster_of(2) as client:
        compare()
        assert sum(worker.state.executed_count for worker in client.cluster.workers.values())


@settings(max_examples=4)
@given(cases(), st.sampled_from(list(FAILURES)))
def test_a_failure_during_the_paths_changes_nothing(dem, case, failure):
    options = {"settings": case.settings, "dem": dem, "algorithm": "hedge", "cache": False}
    with cluster_of(2) as client, pytest.MonkeyPatch.context() as patch:
        patch.setattr("terrain.cluster._PATIENCE_S", 0.3)
        failing = Failing(client, "paths", FAILURES[failure])
        assert_same_result(plan(case.network, client=failing, **options), plan(case.network, **options))
    assert failing.has_failed


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("stage", STAGES)
def test_a_run_under_a_time_limit_outlives_its_cluster(dem, stage, failure):
    with cluster_of(2) as client:
        failing = Failing(client, stage, FAILURES[failure])
        result = plan(NETWORK, dem=dem, cache=False, client=failing, iterations=None, time_limit_s=0.3)
    assert failing.has_failed
    assert not result.summary["unassigned"]
    assert check((NETWORK[0], result.links), dem=dem).summary["violations"] == result.summary["violations"]
    if stage == "paths":
        assert any("this machine did the rest" in each for each in result.warnings) == (
            failure != "one worker"
        )


def test_a_worker_with_another_version_gives_no_paths(dem, monkeypatch):
    options = {"dem": dem, "algorithm": "hedge", "cache": False}
    digests = iter(["the client's"])
    monkeypatch.setattr("terrain.pathloss.batch.code_digest", lambda: next(digests, "the worker's"))
    with cluster_of(1) as client:
        result = plan(NETWORK, client=client, **options)
    assert_same_result(result, plan(NETWORK, **options))
    assert any("another version of geofap" in warning for warning in result.warnings)


def test_seeds_that_the_cluster_loses_are_run_here():
    problem, options, fronts = scattered(60), SolverOptions(iterations=200), []
    with cluster_of(2) as client:
        for each in (client, Failing(client, "search", closing(2))):
            fronts.append([plan.values.tolist() for plan in solve(problem, options, client=each).front])
    assert fronts[0] == fronts[1]


def test_a_worker_whose_process_dies_while_it_loads_the_solver():
    class Fatal(Failing):
        def run(self, function, *arguments, **keywords):
            self.has_failed = True
            return self._client.run(os._exit, 1, **keywords)

    with cluster_of(1, processes=True) as client:
        fatal = Fatal(client, "loading", None)
        assert plan(NETWORK, client=fatal, iterations=None, time_limit_s=0.3).ok
    assert fatal.has_failed


def test_a_cluster_with_no_workers_is_an_error_until_one_is_started(tmp_path):
    with cluster_of(0) as client:
        with pytest.raises(geofap.InputError, match="has no workers"):
            plan(NETWORK, client=client)
        with pytest.raises(geofap.InputError, match="has no workers"):
            solve(scattered(5), SolverOptions(iterations=1), client=client)
        words = [*write_case(tmp_path, NETWORK, {}), "-o", tmp_path / "out"]
        refused = command("check", *words, "--scheduler", client.scheduler.address)
        assert (refused.exit_code, "has no workers" in refused.output) == (2, True)
        client.cluster.scale(1)
        client.wait_for_workers(1)
        assert plan(NETWORK, client=client, algorithm="hedge").ok
