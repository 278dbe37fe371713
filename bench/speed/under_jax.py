"""The baseline: gpucool's own step function, compiled by jax.jit in place of its tracer."""

import time
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

from gpucool.physics import recoil
from gpucool.simulation.dynamics.kernels import Dynamics
from gpucool.simulation.dynamics.light import treatment
from gpucool.simulation.dynamics.model import Model
from gpucool_backends.base import Clock

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")


class Namespace:
    """jax.numpy, with gathers and loops in JAX's own terms."""

    def __init__(self, dtype):
        self.dtype = dtype

    def __getattr__(self, name):
        return getattr(jnp, name)

    def lookup(self, table, row, rows, like):
        flat = jnp.asarray(table.on(np, self.dtype, "cpu"))
        return [flat[row * table.width + i] for i in range(rows * table.width)]

    def fold(self, body, rows, carry):
        rows = jnp.asarray(rows, self.dtype)
        return jax.lax.scan(lambda carry, row: (body(list(row), carry), None), body(list(rows[0]), carry), rows[1:])[0]


def apart(function, always):
    """`function` behind a condition that XLA cannot fuse across. Otherwise it computes each force again
    for every later use, and is several times slower.
    """

    def call(*args):
        def zeros():
            return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), jax.eval_shape(lambda: function(*args)))

        return jax.lax.cond(always, lambda: function(*args), zeros)

    return call


def rate(simulator, u0, t):
    """Atom-steps per second, without the compilation; and the last states."""
    dtype, xp = simulator.dtype, Namespace(simulator.dtype)
    model = Model(simulator.config, tabulate=True)
    step = Dynamics(model, simulator._method(), dtype).step

    def one(index, state):
        clock = Clock(0.0, float(t[1]), index.astype("uint32"), (simulator.seed, 0, 0))
        always = state[1][2][0] == 0
        with (
            mock.patch.object(model, "scattering", apart(model.scattering, always)),
            mock.patch.object(treatment, "uniforms", apart(treatment.uniforms, always)),
            mock.patch.object(recoil, "normals", apart(recoil.normals, always)),
        ):
            reals, words = step.function(xp, clock, list(state[0]), list(state[1]))
        running = state[1][0] == 0
        return jax.tree.map(lambda new, old: jnp.where(running, new, old), (reals, words), state)

    reals, words = np.zeros((step.reals, len(u0)), dtype), np.zeros((step.words, len(u0)), "uint32")
    reals[:6], words[1] = u0.T, np.arange(len(u0))
    state = list(map(jnp.asarray, reals)), list(map(jnp.asarray, words))
    run = jax.jit(lambda state: jax.lax.fori_loop(0, len(t) - 1, one, state)).lower(state).compile()
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        last = jax.block_until_ready(run(state))
        seconds.append(time.perf_counter() - began)
    return len(u0) * (len(t) - 1) / min(seconds), np.stack(last[0][:6], axis=-1)
