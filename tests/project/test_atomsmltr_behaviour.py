"""What scripts rely on besides names. Each expectation was seen by running atomSmltr 0.1.5."""

import multiprocessing

import numpy as np
import pytest

import gpucool as gc
from gpucool.simulation.simulator.simbase import SimRes, Simulation, get_force_vec
from support.setups import assert_close, empty, mot, steps

pytestmark = pytest.mark.filterwarnings("ignore:laser .* has a wavelength")


@pytest.mark.parametrize("more", [0, 20])
def test_couplings_come_transition_by_transition_with_their_rates(more):
    config, lines = empty(), {"c": "intercombination", "d": "main", "a": "intercombination", "b": "main"}
    lines |= {f"e{i}": "main" for i in range(more)}  # so many that some go into tables
    for i, (tag, line) in enumerate(lines.items()):
        config += (gc.PlaneWaveLaserBeam if i % 3 else gc.GaussianLaserBeam)(power=1e-6 * (1 + i), tag=tag)
        config.add_atomlight_coupling(tag, line, 0)
    couples, (_, beams) = config.get_atomlight_couples(), get_force_vec(np.zeros(6), config, return_list=True)
    assert [laser.tag for _, laser, _ in couples] == ["d", "b", *list(lines)[4:], "c", "a"]
    for (line, laser, _), beam in zip(couples, beams, strict=True):
        s = laser.get_value(np.zeros(3)) / line.Isat
        assert (beam["k"], beam["rate"]) == (line.k, pytest.approx(line.Gamma / 2 * s / (1 + s)))


def test_the_order_of_the_polarizations():
    beam = gc.GaussianLaserBeam(polarization=gc.CircularRight())
    assert list(beam.get_polarization_quant_dict((0, 0, 1)).values()) == [1, 0, 0]
    assert list(beam.get_polarization_quant_amplitude_dict((0, 0, 1))) == ["sigma+", "sigma-", "pi"]


def zones():
    return empty(
        gc.Limits(-5, 5, target="speed", in_tag="slow"),
        gc.UpperLimit(1, out_tag="out", in_tag="in"),
        gc.LowerLimit(-1, 1),
        gc.UpperLimit(0.5, action="ignore", in_tag="near", out_tag="far"),
    )


class Coasting(Simulation):
    def _integrate(self, u0, t):
        y = u0[..., None] + 0 * t
        y[..., 0, :] += t * y[..., 3, :]
        y[..., -1] = np.nan
        return SimRes(y=y, t=t)


def test_a_subclasss_own_result_gets_last_states_and_tags():
    u0 = np.outer([1, 0.1], np.eye(6)[3])
    one, both = (Coasting(zones()).integrate(x, steps(4, 0.5)) for x in (u0[0], u0))
    assert one.y_last.tolist() == [1.5, 0, 0, 1, 0, 0] and one.tags == {"out", "slow", "far"}
    assert_close(both.y_last[:, 0], [1.5, 0.15], 1e-15)
    assert both.tags.tolist() == [{"out", "slow", "far"}, {"in", "slow", "near"}]


def test_hooks_get_one_atom_as_it_was_given_unless_they_need_a_list():
    shapes = []

    class Unpacking(gc.RK4):
        def _iterate(self, t, u, dt):
            shapes.append(u.shape)
            return dt * np.roll(u, 3, axis=-1) * [1, 1, 1, 0, 0, 0]

    class Slicing(gc.RK4):
        def _iterate(self, t, u, dt):
            return dt * np.c_[u[:, 3:], 0 * u[:, 3:]]

    for kind, u0 in ((Unpacking, np.ones(6)), (Unpacking, np.ones((1, 6))), (Slicing, np.ones(6))):
        assert kind(empty(), backend="numpy").integrate(u0, [0, 1, 2]).y_last.ravel().tolist() == [3, 3, 3, 1, 1, 1]
    assert shapes == [(6,), (6,), (1, 6), (1, 6)]


def test_names_that_its_modules_pass_on():
    from gpucool.simulation.simulator.simbase import Pool
    from gpucool.utils.plotter import Axes3D

    assert Pool == multiprocessing.Pool and Axes3D.__module__ == "mpl_toolkits.mplot3d.axes3d"


@pytest.mark.quick("numpy", "cpu", "cuda")
def test_atoms_that_an_earlier_run_stopped_may_be_passed_on(backend, dtype, tmp_path):
    simulator = gc.RK4(mot() + gc.UpperLimit(1e-3, out_tag="out"), backend=backend, dtype=dtype)
    u0 = simulator.integrate(np.outer([0, 20, 1], np.eye(6)[3]), steps(6, 1e-5)).y[..., -1]
    got, wanted = (simulator.integrate(x, steps(2, 1e-5), keep=1) for x in (u0, u0[::2]))
    assert np.isnan(got.y_last[1]).all() and np.array_equal(got.y_last[::2], wanted.y_last)
    assert got.count.tolist() == [2, 2, 2] and got.tags[1] == {"non-finite"} and len(got.survivors()) == 2
    got.save(tmp_path / "run.h5")
    assert np.array_equal(gc.load_setup(tmp_path / "run.h5").source, u0, equal_nan=True)


def test_the_solvers_events_are_one_for_each_target():
    result = gc.ScipyIVP_3D(zones(), backend="numpy").integrate([0, 0, 0, 1, 0, 0], steps(4, 0.5))
    assert [x.tolist() for x in result.t_events] == [[pytest.approx(1)], []] and "out" in result.tags
