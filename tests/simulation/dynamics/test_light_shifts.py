"""Dipole traps shift the lines that cool."""

import numpy as np
import pytest
from scipy import constants

import gpucool as gc
from gpucool.simulation.simulator.simbase import get_force_vec
from support.setups import assert_close, cloud, plane_waves, steps
from support.sublevels import GAUSS, MU, even_steps, looped  # noqa: F401

pytestmark = pytest.mark.usefixtures("looped")
AU, GREEN = 1.64877727436e-41, "intercombination"
GROUND, WAIST, POWER = 160 * AU, 1e-4, 8.0
PER_ALPHA = -2 * POWER / (np.pi * WAIST**2) / (2 * constants.epsilon_0 * constants.c * constants.hbar)  # at the focus


def trapped(excited, detuning=0.0, probe=None, atom=None, B=0.0, s=0.1, kind=gc.GaussianLaserBeam, **options):
    """A probe along x, and a trap along y that is polarized along z. `detuning` is in rad/s."""
    config = plane_waves([(1, 0, 0)], s, 0, atom, GREEN, probe, **options)
    config.add_atomlight_coupling("b0", GREEN, detuning, override=True)
    config += [kind(1064e-9, WAIST, POWER, direction=(0, 1, 0), tag="trap"), *[gc.MagneticOffset((0, 0, B))] * bool(B)]
    config.add_dipole_trap("trap", polarizability=GROUND, excited=None if excited is None else {GREEN: excited})
    return config


def test_a_magic_trap_leaves_the_line_where_it_was(backend, dtype):
    u = cloud(20) * [0.05, 1, 0.05, 0.1, 0.1, 0.1]
    with pytest.warns(gc.GpucoolWarning, match=r"shifts the ground level by 382 kHz.*182 kHz wide.*excited="):
        unshifted = gc.RK4(trapped(None), backend="numpy").get_force(u)
    assert_close(gc.RK4(trapped(GROUND), backend=backend, dtype=dtype).get_force(u), unshifted, 1e-5)


@pytest.mark.parametrize("sublevels", [False, True])
@pytest.mark.parametrize("B", [0.0, 10 * GAUSS])
@pytest.mark.parametrize(("probe", "m"), [(gc.Vertical(), 0), (gc.Horizontal(), 1)])
def test_each_level_moves_by_its_scalar_and_its_tensor_polarizability(probe, m, B, sublevels, fused):
    scalar, tensor, atom = 500 * AU, 120 * AU, gc.Ytterbium(sublevels=sublevels)
    line = atom.trans[GREEN]
    resonance = PER_ALPHA * (scalar + tensor * (3 * m * m - 2) - GROUND) + m * 1.493 * MU * B
    forces = [
        gc.RK4(trapped((scalar, tensor), resonance + x * line.Gamma, probe, atom, B, s=1e-4), backend=fused).get_force(
            np.zeros(6)
        )[0]
        for x in (-0.5, 0, 0.5)
    ]
    assert np.array(forces) / forces[1] == pytest.approx([0.5, 1, 0.5], abs=2e-3)


@pytest.mark.parametrize("sublevels", [False, True])
@pytest.mark.parametrize("method", [gc.RK4, gc.PhotonByPhoton, gc.QuantumJumps])
def test_an_excited_atom_feels_its_own_potential(method, sublevels, fast):
    """On the trap's flank, with the pi line driven on its shifted resonance, it is excited a quarter of the time."""
    scalar, tensor, atom = 3000 * AU, -500 * AU, gc.Ytterbium(sublevels=sublevels)
    atom._mass *= 1e4
    shift, z, time = PER_ALPHA * np.exp(-0.5), WAIST / 2, 2e-4
    config = trapped(
        (scalar, tensor), shift * (scalar - 2 * tensor - GROUND), atom=atom, B=GAUSS, s=1, saturation="two-level"
    )
    atoms = 1 if method is gc.RK4 else 256
    result = method(config, backend=fast, seed=1).integrate(
        np.tile([0, 0, z, 0, 0, 0], (atoms, 1)), steps(30, time / 30)
    )
    force = constants.hbar * shift * 4 * z / WAIST**2 * (0.75 * GROUND + 0.25 * (scalar - 2 * tensor))
    error = result.y_last[:, 5].std() / atoms**0.5
    assert result.photons.mean() == pytest.approx(atom.trans[GREEN].Gamma * time / 4, 0.03)
    assert result.mean[-1, 5] == pytest.approx(force * time / atom.mass, abs=4 * error, rel=0.01)
    assert error < 0.25 * abs(result.mean[-1, 5])


def test_a_hyperfine_levels_tensor_shift_follows_its_f():
    """For J' = 1 and I = 1/2, F' = 3/2 has (3 mF^2 - F (F + 1)) / (F (2F - 1)) times the tensor part."""
    atom, tensor = gc.Ytterbium(isotope=171), 300 * AU
    config = gc.Configuration(
        [gc.PlaneWaveLaserBeam(atom.trans[GREEN].wavelength, 1, 1e-3, direction=(1, 0, 0), tag="b0")], atom
    )
    config += gc.GaussianLaserBeam(1064e-9, WAIST, POWER, direction=(0, 1, 0), tag="trap")
    config.add_dipole_trap("trap", polarizability=GROUND, excited={GREEN: (GROUND, tensor)})
    forces = []
    for offset in (-0.5, 0, 0.5):
        detuning = -PER_ALPHA * tensor + offset * atom.trans[GREEN].Gamma
        config.add_atomlight_coupling("b0", GREEN, detuning, override=True, line=(0.5, 1.5))
        forces.append(get_force_vec(np.zeros(6), config)[0])
    assert np.array(forces) / forces[1] == pytest.approx([0.5, 1, 0.5], abs=1e-3)


def test_a_trap_that_is_on_only_in_the_dark_is_not_warned_of():
    config = trapped(None)
    for tag, values in (("b0", [1e-9, 0]), ("trap", [0, POWER])):
        config.objects["laser"][tag].power = gc.Ramp([0, 1e-3], values, "step")
    assert gc.RK4(config, backend="numpy").get_force(np.zeros(6))[0] > 0


def test_a_tensor_shift_that_mixes_zeeman_levels_is_warned_of():
    config = trapped((GROUND, 300 * AU)) + gc.MagneticOffset((0.1 * GAUSS, 0, 0))
    with pytest.warns(gc.GpucoolWarning, match="mixes the Zeeman levels.*Polarize the trap along"):
        gc.RK4(config, backend="numpy").get_force(np.zeros(6))


def test_a_tensor_polarizability_needs_a_level_that_has_one():
    config = gc.Configuration([gc.GaussianLaserBeam(1064e-9, tag="trap")], gc.Rubidium(sublevels=True))
    with pytest.raises(gc.InputError, match="J of 1 or more.*'D1'"):
        config.add_dipole_trap("trap", polarizability=GROUND, excited={"D1": (GROUND, GROUND)})
    with pytest.raises(gc.InputError, match="1 atomic unit"):
        config.add_dipole_trap("trap", polarizability=GROUND, excited={"D2": 240})


def test_mixing_is_looked_for_beside_a_zero_of_the_field_and_behind_a_mirror():
    folded = trapped((GROUND, 300 * AU)) + gc.MagneticOffset((0, 0, 0.1 * GAUSS))
    gc.RK4(folded, backend="numpy").get_force(np.zeros(6))
    folded += gc.Mirror((0, -5e-3, 0), (0, -1, 1), radius=2e-3, beams=["trap"])  # which turns the polarization to y
    for config in (folded, trapped((GROUND, 300 * AU)) + gc.MagneticQuadrupoleZ((0, 0, 0), 0.01)):
        with pytest.warns(gc.GpucoolWarning, match="mixes the Zeeman levels"):
            gc.RK4(config, backend="numpy").get_force(np.zeros(6))
