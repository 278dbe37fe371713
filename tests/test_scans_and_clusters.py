"""Scans, and runs on other processes."""

import csv
import multiprocessing
import os
import socket
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import gpucool as gc
from gpucool.simulation import remote
from gpucool_backends.cpu import backend as cpu
from support.setups import assert_same_run, cloud, mot, steps

SMALL = {"source.atoms": 200, "run.duration": "1 ms"}
DETUNINGS = ["-1.5 Gamma", "-1 Gamma", "-0.5 Gamma"]
PER_ATOM = ["y", "y_last", "t_stop", "photons", "count"]


def test_each_point_is_its_own_run_with_the_same_noise(backend):
    setup = gc.load_setup("yb-mot", {"source.atoms": 20, "run.duration": "30 us"})
    vary = {"beam.*.detuning": DETUNINGS[:2], "beam.z.power": ["5 mW", "9 mW", "5 mW"]}
    found = gc.scan(setup, vary, backend=backend, measure=lambda result: {"photons": result.photons.sum()})
    assert found["photons"].shape == (2, 3) and found.axes["beam.z.power"].tolist() == [5, 9, 5]
    assert np.array_equal(found["temperature_x_K"][:, 0], found["temperature_x_K"][:, 2])
    alone = setup.with_values({"beam.*.detuning": "-1 Gamma", "beam.z.power": "9 mW"}).run(
        backend=backend, seed=found.seed
    )
    assert found["photons"][1, 1] == alone.photons.sum() and found["size_z_m"][1, 1] == alone.stats().size[2]


def test_a_scan_compiles_nothing_new():
    setup = gc.load_setup("yb-mot", SMALL)
    setup.run(backend="cpu")
    compiled = cpu._link.cache_info().misses
    gc.scan(setup, {"beam.x.detuning": [*DETUNINGS, 0], "beam.y.power": [0, "1 mW"]}, backend="cpu")
    assert cpu._link.cache_info().misses == compiled


def test_a_setup_changed_in_python_is_scanned_as_it_now_is():
    setup = gc.load_setup("yb-mot", SMALL)
    setup.config.rm_all_lasers()
    found = gc.scan(setup, {"source.temperature": ["1 mK", "4 mK"]})
    assert found["temperature_y_K"][1] / found["temperature_y_K"][0] == pytest.approx(4)
    by_function = gc.scan(
        lambda kelvin: gc.Setup(setup.config, gc.ThermalCloud(200, size=0, temperature=kelvin), duration=1),
        {"kelvin": [1e-3]},
        seed=found.seed,
    )
    assert by_function["temperature_y_K"][0] == pytest.approx(found["temperature_y_K"][0])


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("beam.x.detunning", "unknown key 'detunning'. Did you mean 'detuning'"),
        ("beam.w.detuning", "unknown tag or index 'w'.*'x'"),
        ("beams.x.detuning", "Did you mean 'beam'"),
        ("beam.x.waist", "beam.x.waist: expected a unit like m"),
    ],
)
def test_a_wrong_key_is_refused_before_any_run(key, message):
    with pytest.raises(gc.InputError, match=message):
        gc.scan("yb-mot", {key: DETUNINGS}, measure=pytest.fail)


def test_the_slowers_detuning_has_a_best_value(cli, tmp_path):
    code, _, _ = cli(
        *(
            "scan",
            "sr-oven",
            "--atoms",
            6000,
            "--seed",
            1,
            "--set",
            "run.duration=4 ms",
            "--out",
            "scan.csv",
            "--plot",
            "scan.png",
        ),
        *("--vary", "beam.ZS1.detuning=-24.5:-2.5 Gamma:3"),
    )
    with open("scan.csv") as file:
        rows = list(csv.DictReader(file))
    assert code == 0 and [float(x["beam.ZS1.detuning (Gamma)"]) for x in rows] == [-24.5, -13.5, -2.5]
    low, best, high = ((float(x["flux_per_s:captured"]), float(x["flux_error_per_s:captured"])) for x in rows)
    assert best[0] - 2 * best[1] > max(low[0] + 2 * low[1], high[0] + 2 * high[1])
    assert (tmp_path / "scan.png").read_bytes().startswith(b"\x89PNG")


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


def test_an_unreachable_scheduler(cli, monkeypatch):
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound, so that it is nobody else's, and not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        code, _, said = cli("run", "yb-mot", "--scheduler", address)
    assert code == 2 and f"cannot reach a Dask scheduler at '{address}'" in said
