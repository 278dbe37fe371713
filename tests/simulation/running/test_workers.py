"""Runs on executors and Dask clusters."""

import multiprocessing
import os
import socket
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import gpucool as gc
from gpucool.simulation.running import cluster, remote
from gpucool.simulation.running.job import Job
from support.marks import some_start_outside
from support.setups import DETUNINGS, SMALL, assert_same_run, cloud, mot, steps

pytestmark = some_start_outside

PER_ATOM = ["y", "y_last", "t_stop", "photons", "count"]


def simulator():
    config = mot() + [
        gc.Sphere(radius=2e-3, out_tag="lost"),
        gc.MagneticFunction(lambda xp, x, y, z, t: (0, 0, z * z)),
    ]
    return gc.RK4St(config, seed=1, backend="cpu")


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))]
)
def test_any_executor(pool, monkeypatch):
    monkeypatch.setattr(remote, "SPELL_SECONDS", 0)
    u0, t = cloud(20_000), steps(30, 1e-5)
    with pool(2) as executor:
        assert_same_run(
            simulator().integrate(u0, t, keep=9000, executor=executor),
            simulator().integrate(u0, t, keep=9000),
            PER_ATOM,
        )


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as made:
        yield made


@pytest.mark.costly
def test_dask(client, cli):
    """One test, so that one cluster serves: a scan, the command, then a worker killed midway."""
    setup, vary = gc.load_setup("yb-mot", SMALL), {"beam.*.detuning": DETUNINGS}
    assert np.array_equal(*[gc.scan(setup, vary, seed=1, executor=x)["size_x_m"] for x in (client, None)])
    command = "run", "yb-mot", "--atoms", 100, "--seed", 1, "--json"
    there, here = cli(*command, "--scheduler", client.scheduler.address), cli(*command)
    assert there[0] == 0 and there[1].split('"seconds"')[0] == here[1].split('"seconds"')[0]

    victim, killed_at = next(iter(client.run(os.getpid).values())), []

    def kill_one(fraction):
        if fraction > 0.1 and not killed_at:
            psutil.Process(victim).kill()
            killed_at.append(fraction)

    source, t = gc.ThermalCloud(100_000, size=1e-3, temperature=1e-2), steps(100, 1e-5)
    result = simulator().integrate(source, t, keep=10, save=20, executor=client, progress=kill_one)
    assert killed_at[0] < 0.9
    assert_same_run(result, simulator().integrate(source, t, keep=10, save=20), PER_ATOM)


def with_a_large_map():
    axis = np.linspace(-0.1, 0.1, 90)  # 17 MB
    field = gc.InterpMag3D3D((axis,) * 3, np.random.default_rng(0).random((90, 90, 90, 3)) * 1e-4)
    return gc.RK4St(mot() + field, seed=1, backend="cpu")


@pytest.mark.thorough
def test_a_large_map_reaches_each_worker_of_a_pool_only_a_few_times(monkeypatch):
    monkeypatch.setattr(Job, "block_size", lambda *args: 10)
    with_map = []

    class Counting(ProcessPoolExecutor):
        def submit(self, function, *args):
            with_map.append(function is remote.work and len(args[1]) > 1)
            return super().submit(function, *args)

    u0, t = cloud(600), steps(3, 1e-5)
    with Counting(2, multiprocessing.get_context("spawn")) as executor:
        assert_same_run(with_a_large_map().integrate(u0, t, executor=executor), with_a_large_map().integrate(u0, t))
    assert len(with_map) > 60 and 1 <= sum(with_map) <= 12


@pytest.mark.filterwarnings("ignore:the Dask cluster has had no workers")
@pytest.mark.thorough
def test_dask_gets_no_large_graph_and_what_all_workers_lose_is_sent_again(client, monkeypatch):
    monkeypatch.setattr(Job, "block_size", lambda *args: 250_000)  # 12 MB of states, as for a GPU
    u0, t, restarted = cloud(750_000), steps(2, 1e-5), []

    def lose_everything(fraction):
        if fraction and not restarted:
            restarted.append(fraction)
            for pid in client.run(os.getpid).values():
                psutil.Process(pid).kill()

    client.wait_for_workers(2)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Sending large graph")
        result = with_a_large_map().integrate(u0, t, save="last", executor=client, progress=lose_everything)
    assert restarted[0] < 1
    assert_same_run(result, with_a_large_map().integrate(u0, t, save="last"))


def test_what_is_sent_to_a_worker_that_has_just_gone_is_sent_again(client, monkeypatch):
    scatter, failures = client.scatter, [KeyError("tcp://gone"), OSError()]

    def flaky(*args, **kwargs):
        if failures:
            raise failures.pop()
        return scatter(*args, **kwargs)

    monkeypatch.setattr(client, "scatter", flaky)
    assert cluster.Cluster(client).send_to_one(7).result() == 7 and not failures


def test_tasks_that_vanish_with_a_worker_are_sent_again(client, monkeypatch):
    monkeypatch.setattr(cluster, "STALLED_SECONDS", 0.5)
    submit, vanished = cluster._DaskWorkers.submit, []

    def lose_the_first(self, block):
        if vanished:
            return submit(self, block)
        self._addresses.add("a worker that has gone")
        vanished.append(Future())
        return vanished[0]

    monkeypatch.setattr(cluster._DaskWorkers, "submit", lose_the_first)
    u0, t = cloud(500), steps(3, 1e-5)
    assert_same_run(simulator().integrate(u0, t, executor=client), simulator().integrate(u0, t), PER_ATOM)
    assert vanished[0].cancelled()


def test_an_unreachable_scheduler(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound, so that it is nobody else's, and not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        code, _, said = cli("run", "yb-mot", "--scheduler", address)
    assert code == 2 and f"cannot reach a Dask scheduler at '{address}'" in said


@pytest.mark.thorough
def test_a_cluster_whose_workers_are_all_gone_says_so_and_waits(monkeypatch):
    monkeypatch.setattr(cluster, "DESERTED_SECONDS", 1)
    monkeypatch.setattr(Job, "block_size", lambda *args: 10)
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as workers, Client(workers) as lonely:
        said, u0, t = [], cloud(400) / 10, steps(3, 1e-5)

        def dismiss(fraction):
            if fraction > 0 and not said:
                workers.scale(0)

        monkeypatch.setattr(cluster, "warn", lambda message: said.append(message) or workers.scale(1))
        result = simulator().integrate(u0, t, executor=lonely, progress=dismiss)
    assert len(said) == 1 and "has had no workers" in said[0]
    assert_same_run(result, simulator().integrate(u0, t), PER_ATOM)
