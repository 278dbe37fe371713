"""The rows of an atom's state: today's keep their places, and a new way to treat the light can add its own."""

import numpy as np

import gpucool as gc
from gpucool.physics.vectors import ZERO
from gpucool.simulation.dynamics.light.treatment import Effect, Rates, Treatment
from gpucool.simulation.dynamics.method import Method
from gpucool.simulation.dynamics.state import Words
from support.setups import assert_close, empty, mot, steps


def test_the_rows_are_those_of_checkpoints_of_format_1():
    config = mot() + gc.Sphere()
    config.add_dark_loss("main", 0.1)
    motion = ["x", "y", "z", "vx", "vy", "vz"]
    changes = [f"{name} change" for name in (*motion, "photons")]
    double, single = (
        gc.RK4(config, backend="numpy", dtype=x)._engine().dynamics.layout for x in ("float64", "float32")
    )
    assert list(double.names) == [*motion, "photons", "exposure", *changes]
    lost = [f"{name} lost" for name in motion]
    assert list(single.names) == [*motion, *lost, "photons", "exposure", "photons lost", "exposure lost", *changes]
    assert Words._fields == ("status", "id_low", "id_high", "steps_done", "off_map")


class Fading(Treatment):
    """A push along x that halves in each step, and stops once the atom has flown 2 m under it."""

    carried = ("push",)
    sums = ("photons", "flown")

    def first_rows(self, xp, draw):
        return {"push": 8.0}

    def effect(self, now):
        push = now.xp.where(now.rows["flown"] < 2, now.rows["push"], 0.0)
        return Effect(lambda fraction, r, v: Rates((push, *ZERO[1:]), {"flown": v[0]}), {"push": push / 2})


def test_a_new_treatment_brings_its_own_rows(backend, dtype, monkeypatch):
    monkeypatch.setattr(Method, "treatments", lambda self, model: [Fading(model, [])])
    result = gc.RK4(empty(gc.UpperLimit(100)), backend=backend, dtype=dtype).integrate(np.zeros(6), steps(5, 0.5))
    assert_close(result.y[3], [0, 4, 6, 6, 6, 6], 1e-6)  # it has flown 1 m, then 3.5 m
