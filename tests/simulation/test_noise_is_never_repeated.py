"""Stages, copies and processes each get noise of their own, and `rng` seeds a run."""

import copy
import dataclasses
import functools
import multiprocessing
import pickle

import numpy as np
import pytest

import gpucool as gc
from support.files import posix_only
from support.setups import assert_same_run, molasses, mot, steps

AT_REST, T = np.zeros((2000, 6)), steps(4, 1e-8)  # too short for any friction: the variance grows as the time


def variance(result):
    return result.y_last[:, 3:].var()


def stage(u0, seed=1, method=gc.RK4St, **options):
    return method(molasses(0.1), seed=seed, **options).integrate(u0, T, save="last")


@pytest.mark.parametrize("method", [gc.RK4St, gc.PhotonByPhoton])
def test_stages_with_one_seed_add_their_variances(backend, method):
    """With the same kicks again it would be 4 and 9 times that of the first. The standard error is 2%."""
    first = stage(AT_REST, method=method, backend=backend)
    second = stage(first.survivors(), method=method, backend=backend)
    third = stage(second.survivors(), method=method, backend=backend)
    assert [variance(x) / variance(first) for x in (second, third)] == pytest.approx([2, 3], rel=0.1)


def test_two_stages_of_a_molasses_are_one_run_of_twice_the_length():
    setup = gc.load_setup("yb-molasses", {"source.atoms": 4000, "run.duration": "100 us"})
    chained = dataclasses.replace(setup, source=setup.run(seed=1).survivors()).run(seed=1)
    whole = setup.with_values({"run.duration": "200 us"}).run(seed=2)
    assert chained.temperature[-1].mean() == pytest.approx(whole.temperature[-1].mean(), rel=4 * (4 / 12_000) ** 0.5)


def test_the_history_goes_through_other_seeds_results_files_and_setups(tmp_path):
    first = stage(AT_REST, seed=2**64 - 1)
    stage(first.survivors(), seed=2).save(tmp_path / "second.h5")
    setup = gc.Setup(molasses(0.1), gc.load_result(tmp_path / "second.h5").survivors(), times=T, seed=2**64 - 1)
    gc.save_setup(setup, tmp_path / "third.toml")
    third = gc.load_setup(tmp_path / "third.toml").run(out=tmp_path / "third.h5")
    assert variance(third) / variance(first) == pytest.approx(3, rel=0.1)
    assert_same_run(gc.load_setup(tmp_path / "third.h5").run(), third, ["y_last"])


def test_a_stage_without_noise_uses_none_up():
    drifted = gc.RK4(molasses(0.1), seed=1).integrate(AT_REST, T)
    assert_same_run(stage(drifted.survivors()), stage(drifted.y_last))


@pytest.mark.parametrize("passed", [lambda u: u, lambda u: u[u[:, 3] > 0], lambda u: u + [0.1, 0, 0, 0, 0, 2]])
def test_plain_last_states_with_the_same_seed_warn(passed):
    simulator = gc.RK4St(molasses(0.1), seed=77)
    u0 = passed(simulator.integrate(AT_REST, T).y_last)
    simulator.integrate(u0, T)  # its next call; a warning would fail the test
    stage(u0, seed=78)
    with pytest.warns(gc.GpucoolWarning, match=r"same seed \(77\).*survivors\(\)"):
        stage(u0, seed=77)


SHARED = {}


def kick_of(simulator, task=None):
    return float((simulator or SHARED["simulator"]).integrate(np.zeros(6), T).y_last[3])


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork")
def test_an_unseeded_simulator_differs_in_every_task_of_a_pool(monkeypatch):
    simulator = gc.RK4St(mot(), backend="cpu")
    monkeypatch.setitem(SHARED, "simulator", simulator)
    here = kick_of(simulator)
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        forked, pickled = (pool.map(functools.partial(kick_of, x), range(4), 1) for x in (None, simulator))
    assert len({here, kick_of(simulator), *forked, *pickled}) == 10


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_keeps_a_given_seed_and_draws_another_for_a_drawn_one(duplicate):
    given, drawn = gc.RK4St(mot(), seed=5), gc.RK4St(mot())
    seed, twin = drawn.seed, duplicate(drawn)
    assert kick_of(duplicate(given)) == kick_of(given)
    assert drawn.seed == seed != twin.seed == twin.integrate(np.zeros(6), T).seed


class OwnNoise(gc.RK4St):
    def du_fluct(self, t, u, dt):
        return super().du_fluct(t, u, dt) + self.rng.normal(size=np.shape(u))


@pytest.mark.parametrize("method", [gc.RK4St, gc.EulerSt, gc.PhotonByPhoton, OwnNoise])
@pytest.mark.parametrize("generator", [np.random.default_rng, np.random.RandomState])
def test_setting_rng_seeds_the_run(method, generator, monkeypatch):
    monkeypatch.setattr("gpucool.simulation.simulator.backend_choice.warn_once", lambda message: None)
    simulator = method(molasses(10))

    def two_runs(seed):
        simulator.rng = generator(seed)
        return [simulator.integrate(AT_REST[:20], T[:2]).y_last[:, 3].sum() for _ in range(2)]

    with pytest.warns(gc.GpucoolWarning, match="bright light"):
        first, other, again = two_runs(1), two_runs(2), two_runs(1)
    assert first == again and len({*first, *other}) == 4


def test_rng_follows_the_seed_until_it_is_touched():
    simulator, plain = gc.RK4St(mot(), seed=3), gc.RK4St(mot(), seed=3)
    assert isinstance(simulator.rng, np.random.Generator) and kick_of(simulator) == kick_of(plain)
    kicks = []
    for _ in range(2):
        simulator.rng.bit_generator.state = np.random.default_rng(9).bit_generator.state
        kicks.append(kick_of(simulator))
    assert kicks[0] == kicks[1] != kick_of(plain)
    with pytest.raises(TypeError, match="rng must be a NumPy generator.*got 3"):
        simulator.rng = 3


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_list_run_in_processes_has_the_noise_that_it_has_here():
    here, there = (OwnNoise(mot(), backend="numpy", seed=4).run(T, [np.zeros(6)] * 3, npools=n) for n in (0, 2))
    assert [x.y_last[3] for x in here] == [x.y_last[3] for x in there] and len({x.y_last[3] for x in here}) == 3
