"""QuantumJumps among the rest: sequences, files, its own steps, and where it warns or refuses."""

import logging

import numpy as np
import pytest

import gpucool as gc
from support.bloch import GAMMA, K, molasses, one_line, recoil
from support.files import interrupt_after
from support.setups import assert_same_run, mot, plane_waves, steps
from support.sublevels import GAUSS, lit, looped, small_atom  # noqa: F401

pytestmark = pytest.mark.usefixtures("looped")
UP, DOWN = (0, 0, 1), (0, 0, -1)


def sisyphus(s=1.3, **options):
    return molasses(one_line(0.5, 1.5), "lin-perp-lin", s, -5, **options)


def cloud(atoms=32, recoils=7):
    return np.random.default_rng(1).normal(size=(atoms, 6)) * np.repeat([1e-4, recoils * recoil(one_line(0, 1))], 3)


def with_power(config, times, factors, kind="step"):
    for beam in list(config.objects["laser"].values()):
        beam = beam.copy(beam.tag)
        beam.power = gc.Ramp(times, beam.power * np.array(factors), kind)
        config %= beam
    return config


def test_a_mot_a_molasses_and_a_flight_make_one_sequence(fast):
    atom = one_line(1, 2, width_over_recoil=800)
    trap = molasses(atom, "sigma", 1, -1) + gc.MagneticQuadrupoleZ((0, 0, 0), -0.1)
    held = gc.RK4St(trap, backend=fast, seed=1).integrate(cloud(128, 100), steps(400, 1e-6), save="last")
    config = with_power(molasses(atom, "lin-perp-lin", 6, -5), [0, 1.5e-3], [1, 0]) + gc.Gravity()
    cold = gc.QuantumJumps(config, backend=fast, seed=1).integrate(held.survivors(), [0, 1.5e-3, 0.1])
    assert cold.temperature[0, 2] == pytest.approx(held.temperature[-1, 2], 1e-12)
    assert cold.temperature[1, 2] < 0.7 * atom.trans["x"].Doppler_temperature < cold.temperature[0, 2]
    # In the dark a step is long, and the fall exact but for the last photons.
    assert cold._info.atom_steps < 128 * 5e4
    fall = cold.y[:, 2, 1] + cold.y[:, 5, 1] * 0.0985 - 9.80665 * 0.0985**2 / 2
    assert np.median(np.abs(cold.y[:, 2, 2] - fall)) < 1e-5


def test_survivors_keep_their_sublevel_through_a_wave_function(fused):
    config = molasses(one_line(2, 3), "sigma", 1, -5, B=GAUSS * np.array([0.3, -0.2, -0.5]))
    first = gc.EulerSt(config, backend="numpy", seed=2).integrate(cloud(7), [0.0])
    second = gc.QuantumJumps(config, backend=fused, seed=2).integrate(first.survivors(), [0.0])
    assert np.array_equal(first.level_last, second.level_last) and np.ptp(first.level_last[:, 1]) > 1


@pytest.mark.costly
def test_a_run_resumes_and_repeats_from_its_file_bit_for_bit(fused, tmp_path, short_spells):
    config = sisyphus() + gc.UpperLimit(1e-4, axis=2)
    config.objects["laser"]["b0"].phase = 0.25
    config.add_dark_loss("x", 0.2)
    u0 = cloud(120) * [1, 1, 0, 1, 1, 1] + [0, 0, 0.997e-4, 0, 0, 0]

    def run(**options):
        return gc.QuantumJumps(config, refine=2, backend=fused, seed=3).integrate(u0, steps(2, 1e-5), **options)

    whole = run()
    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path / "run.h5", progress=interrupt_after(2))
    names = "y", "photons", "level_last"
    assert_same_run(run(out=tmp_path / "run.h5", resume=True), whole, names)
    assert_same_run(gc.load_setup(tmp_path / "run.h5").run(backend=fused), whole, names)
    assert 0 < whole.fraction("dark") < 1 and 0 < whole.fraction("stopped") < 1


def test_the_steps_follow_the_light():
    def taken(config, **options):
        return gc.QuantumJumps(config, backend="cpu", **options).integrate(np.zeros(6), [0, 1e-3])._info.atom_steps

    bright = taken(sisyphus(8))
    assert taken(sisyphus(4)) == pytest.approx(bright / 2, rel=0.1) and taken(sisyphus(8), refine=3) == 3 * bright
    assert taken(with_power(sisyphus(8), [0, 1e-4], [1, 0])) < 0.12 * bright


@pytest.mark.parametrize(
    ("config", "u0", "message"),
    [
        (lambda: sisyphus(), cloud(recoils=1), "within .* recoils of rest"),
        (lambda: sisyphus(B=(0, 0, 0)) + gc.ConstantForce((0, 0, 1e-18)), cloud(), "Doppler shifts .* Use refine="),
        (lambda: plane_waves([UP], 1, atom=gc.Rubidium()), cloud(), "no sub-Doppler cooling.*sublevels=True"),
        (
            lambda: lit(small_atom(), [(UP, gc.Vertical(), 1, "D1", (1, 1), 1)], (0, 0, 5 * GAUSS)),
            cloud(),
            "field of 5 G.*mixing of hyperfine levels",
        ),
    ],
)
def test_it_warns_where_it_cannot_be_trusted(config, u0, message):
    with pytest.warns(gc.GpucoolWarning, match=message):
        gc.QuantumJumps(config(), backend="cpu", seed=4).integrate(u0, [0, 5e-6])


@pytest.mark.filterwarnings("ignore:the atoms end within")  # fading light cools them further
def test_a_shallow_lattice_is_warned_of_unless_the_light_only_fades_through_it():
    with pytest.warns(gc.GpucoolWarning, match="too shallow.* 16 E_R a beam"):
        gc.QuantumJumps(sisyphus(0.1), backend="cpu", seed=5).integrate(cloud(), [0, 2e-3])
    faded = with_power(sisyphus(), [1e-4, 2e-4], [1, 0], "linear")
    assert gc.QuantumJumps(faded, backend="cpu", seed=5).integrate(cloud(recoils=10), [0, 1e-3]).photons.mean() > 20


@pytest.mark.parametrize(
    ("config", "t", "message"),
    [
        (lambda: plane_waves([UP], 1, atom=gc.Strontium(), line="intercombination"), 1e-3, "Use PhotonByPhoton"),
        (lambda: with_power(sisyphus(), [0, 1e-6], [1, 0]) + gc.MagneticQuadrupoleZ((0, 0, 0), 0.1), 0.01, "survivors"),
        (mot, 100, "would need .* steps"),
    ],
)
def test_it_refuses_what_it_cannot_do(config, t, message):
    with pytest.raises(gc.InputError, match=message):
        gc.QuantumJumps(config(), backend="numpy").integrate(cloud(), [0, t])


def test_it_says_how_long_a_long_run_will_take(caplog):
    with caplog.at_level(logging.WARNING, "gpucool"), pytest.raises(KeyboardInterrupt):
        gc.QuantumJumps(sisyphus(), backend="cpu").integrate(cloud(20_000), [0, 0.1], progress=interrupt_after(0))
    assert "will take about" in caplog.text and ("min" in caplog.text or " h " in caplog.text)


def test_get_force_says_that_it_is_not_the_sub_doppler_one():
    with pytest.warns(gc.GpucoolWarning, match="use mean_force"):
        force = gc.QuantumJumps(sisyphus(), backend="numpy").get_force([0, 0, 0, 0, 0, GAMMA / K])
    assert force[2] < 0
