"""Does what a user does with the command, and checks the answers. It needs only gpucool and its dask extra."""

import contextlib
import csv
import json
import os
import subprocess
import sys
import tempfile

import matplotlib.image
import numpy as np
import openpyxl
from distributed import Client, LocalCluster

import gpucool as gc

MOT = "yb-mot", "--atoms", "300", "--seed", "1", "--backend", "cpu"
# Each command, and words from the help of an argument or an option of it.
HELP = {
    "run": "or an example's name",
    "scan": "KEY=START:STOP:N",
    "optimize": "KEY=LOW:HIGH",
    "loading": "one atom in the trap",
    "image": "The times of flight",
    "animate": "where atoms move most",
    "export": "A row for each atom",
    "forces": "A point on the line",
    "capture": "The direction of the offsets",
    "check": "How many atoms",
    "show": "When, as in",
    "plot": "What gpucool run --out wrote",
    "new": "See gpucool examples",
    "examples": "built-in setups",
    "doctor": "test each backend",
    "bench": "how long to take",
}


def gpucool(*args, code=0):
    done = subprocess.run([sys.executable, "-m", "gpucool", *args], capture_output=True, text=True, timeout=300)
    assert done.returncode == code and "warning" not in done.stderr.lower(), (args, done.returncode, done.stderr)
    return done.stderr if code else done.stdout


def is_drawn(path):
    return matplotlib.image.imread(path).std() > 0.05


def usage():
    listed = [line.split()[0] for line in gpucool("--help").partition("Commands:\n")[2].splitlines()]
    assert sorted(listed) == sorted(HELP), f"HELP must have each of {listed}"
    for command, words in HELP.items():
        text = " ".join(gpucool(command, "--help").split())
        assert f"Usage: gpucool {command}" in text and words in text and "\\[" not in text, text
    said = gpucool("run", code=2)
    assert "Missing argument 'SETUP'" in said, said


def a_mot():
    found = json.loads(gpucool("run", *MOT, "--json", "--out", "mot.h5", "--plot", "mot.png"))
    assert 0.7e-3 < np.mean(found["temperature_K"]) < 1.05e-3, found  # the Doppler temperature is 0.87 mK
    assert gc.load_result("mot.h5").summary()["size_m"] == found["size_m"] and is_drawn("mot.png")


def its_image_and_its_table():
    found = json.loads(gpucool("image", "mot.h5", "--tof", "2:6 ms:3", "--json"))
    assert 0.6e-3 < np.mean(found["temperature_K"]) < 1.15e-3 and is_drawn("mot-image.png"), found
    result = gc.load_result("mot.h5")
    result.to_csv("atoms.csv")
    result.animate("mot.gif")
    assert np.allclose(np.loadtxt("atoms.csv", delimiter=",", skiprows=1, usecols=range(1, 7)), result.y_last)


def a_search():
    vary = {"beam.*.detuning": ("-1.5 Gamma", "-0.1 Gamma")}
    setup = gc.load_setup("yb-molasses", {"source.atoms": 2000, "run.backend": "cpu"})
    found = gc.optimize(setup, vary, minimize="temperature_z_K", trials=10, confirm=1, seed=1)
    assert -0.9 < found.best["beam.*.detuning"] < -0.3, found  # theory gives -0.5


def magnets():
    found = json.loads(gpucool("run", "sr-oven", "--atoms", "2000", "--seed", "1", "--backend", "cpu", "--json"))
    (error,) = found["table_errors"].values()
    assert 0 < error < 1e-3 and found["tags"]["captured"]["atoms"] >= 5, found


def a_measured_map():
    book = openpyxl.Workbook()
    for row in (("z (cm)", "By / G"), (0, 1), (1, 3)):
        book.active.append(row)
    book.save("coil.xlsx")
    assert np.allclose(gc.read_field_map("coil.xlsx").get_value((0, 0, 0.005)), (0, 2e-4, 0), rtol=1e-12, atol=0)
    assert "By" in gpucool("check", "coil.xlsx")


def a_scan():
    gpucool("scan", *MOT, "--vary", "beam.*.detuning=-1.5:-0.5 Gamma:2", "--out", "scan.csv", "--plot", "scan.png")
    with open("scan.csv", newline="") as file:
        far, near = (float(row["temperature_z_K"]) for row in csv.DictReader(file))
    assert 1.2 < far / near < 2.5 and is_drawn("scan.png"), (far, near)  # theory gives 5/3


def a_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster, Client(cluster):
        there = json.loads(gpucool("run", *MOT, "--json", "--scheduler", cluster.scheduler_address))
    here = json.loads(gpucool("run", *MOT, "--json"))
    assert there["temperature_K"] == here["temperature_K"], (there, here)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["GPUCOOL_CACHE_DIR"] = os.path.join(folder, "cache")
        for check in (usage, a_mot, its_image_and_its_table, a_search, magnets, a_measured_map, a_scan, a_cluster):
            check()
            print(f"{check.__name__}: ok", flush=True)
