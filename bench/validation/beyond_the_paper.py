"""The physics beyond the paper. checks.py says what a check is."""

import numpy as np
from scipy.constants import c, hbar, physical_constants
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, curve_fit
from scipy.stats import gaussian_kde

import gpucool as gc

from .paper import MU_B, along_z, example


def chirped_slower(axes, backend, quick):
    atom, s0, deceleration = gc.Rubidium(), 2.0, 3e4
    line, t = atom.trans["main"], np.linspace(0, 8e-3, 4001)
    beam = gc.PlaneWaveLaserBeam(line.wavelength, direction=(0, 0, -1), tag="slower")
    beam.set_power_from_I(s0 * line.Isat)
    config, resonant = gc.Configuration(beam, atom), 300 - deceleration * t
    config.add_atomlight_coupling(beam, line, gc.Ramp(t[[0, -1]], -line.k * resonant[[0, -1]]))
    v = gc.RK4(config, backend=backend).integrate(along_z(0, [150, 200, 250, 290, 320]), t).y[:, 5]
    share = deceleration / (hbar * line.k * line.Gamma / 2 / atom.mass)
    lag = line.Gamma / (2 * line.k) * np.sqrt(s0 / share - 1 - s0)  # where the force matches the chirp
    axes[0].plot(t * 1e3, v.T, "C0", t * 1e3, resonant, "k:")
    axes[0].set(xlabel="t (ms)", ylabel="v (m/s)", title="Chirped slower; dotted: resonance")
    return [
        (
            "Chirped slower's lag behind resonance against theory",
            abs((resonant[-1] - v[:4, -1]) / lag - 1).max(),
            1e-6,
        )
    ]


def order_under_a_ramp(axes, backend, quick):
    power = {"ramp": "exponential", "times": [0, "1 ms"], "values": ["10 mW", "40 mW"]}
    config = example("yb-mot", beam__ALL__power=power).config
    simulator, start = gc.RK4(config, backend=backend), np.array([1e-3, -2e-3, 5e-4, 3, 1, -4])
    exact = solve_ivp(simulator.dudt, (0, 1e-3), start, "DOP853", rtol=1e-13, atol=1e-16).y[:, -1]
    coarse, fine = (simulator.integrate(start, np.linspace(0, 1e-3, n + 1)).y_last - exact for n in (80, 160))
    found = np.log2(np.linalg.norm(coarse) / np.linalg.norm(fine))
    return [(f"Order of RK4 under an exponential ramp, {found:.2f}, against 4", abs(found / 4 - 1), 0.05)]


def photons_on_a_broad_line(axes, backend, quick):
    """A light atom, so that it settles within few photons; the recoil shift is still only 0.5% of the width."""
    atom = {
        "mass": "20 u",
        "transition": {"main": {"wavelength": "600 nm", "Gamma": "5.5 MHz", "lande_factor": 1}},
    }
    config, found = example("yb-molasses", atom=atom, beam__ALL__intensity="0.1 Isat").config, []
    t = np.linspace(0, 4e-4, 201)
    for method in (gc.RK4St, gc.PhotonByPhoton):
        result = method(config, backend=backend, seed=1).integrate(gc.UniformBox(1000 if quick else 10_000), t, keep=0)
        found.append(result.temperature[50:].mean())
        axes[0].plot(t * 1e6, result.temperature.mean(axis=1) * 1e6, label=method.__name__)
    axes[0].set(xlabel="t (µs)", ylabel="T (µK)", title="A broad line, both ways")
    axes[0].legend()
    return [("Photon by photon against RK4St's temperature on a broad line", abs(found[1] / found[0] - 1), 0.03)]


def red_mot(kilohertz):
    config = gc.Configuration([gc.MagneticQuadrupoleZ((0, 0, 0), 0.04), gc.Gravity()], gc.Strontium())
    config += gc.Sphere(radius=3e-3)  # an atom that falls out is no part of the cloud
    line = config.atom.trans["intercombination"]
    for i, direction in enumerate([*np.eye(3), *-np.eye(3)]):
        hand = gc.CircularLeft() if direction[2] else gc.CircularRight()
        beam = gc.PlaneWaveLaserBeam(line.wavelength, direction=direction, polarization=hand, tag=str(i))
        beam.set_power_from_I(30 * line.Isat)
        config += beam
        config.add_atomlight_coupling(beam, line, 2e3 * np.pi * kilohertz)
    return config, line


def narrow_line_sag(axes, backend, quick):
    detunings, sags, balances = np.array([-400, -1200] if quick else [-400, -600, -800, -1000, -1200]), [], []
    for kilohertz in detunings:
        config, line = red_mot(kilohertz)
        shell = 2e3 * np.pi * kilohertz * hbar / (line.lande_factor * MU_B * 0.08)
        force = gc.RK4(config, backend=backend).get_force
        balances.append(brentq(lambda z, force=force: force([0, 0, z, 0, 0, 0])[2], shell, shell / 2))
        atoms = 400 if quick else 10_000 if kilohertz == detunings[-1] else 3000
        source = gc.ThermalCloud(atoms, size=(5e-5, 5e-5, 5e-6), temperature=1e-6, position=(0, 0, balances[-1]))
        result = gc.PhotonByPhoton(config, backend=backend, seed=1).integrate(
            source, np.linspace(0, 0.06, 10_001), save="last"
        )
        heights = result.y_last[~result.stopped, 2]
        sags.append(max(heights[:400], key=gaussian_kde(heights)))  # where the cloud is densest
    result.plot(ax=axes[1], panel="cloud")
    axes[1].set_title(f"The cloud at {kilohertz} kHz")
    axes[0].plot(detunings, np.array(balances) * 1e6, "k", label="light balances weight")
    axes[0].plot(detunings, np.array(sags) * 1e6, "o", label="densest height of the cloud")
    axes[0].set(xlabel="detuning (kHz)", ylabel="z (µm)", title="689 nm MOT under gravity")
    axes[0].legend()
    slope, size = np.polyfit(detunings, sags, 1)[0] / (shell / kilohertz), result.stats().size
    return [
        (
            "689 nm MOT's densest height against where the mean force balances the weight",
            abs(np.divide(sags, balances) - 1).max(),
            0.1,
        ),
        ("Its slope in the detuning against the Zeeman shell's", abs(slope - 1), 0.03),
        ("Its height over its width (a flat lens)", size[2] / size[:2].min(), 0.33),
    ]


def dipole_trap(beam):
    config = gc.Configuration(beam, gc.Rubidium())
    config.add_dipole_trap(beam, transition="main")
    line = config.atom.trans["main"]
    w0, w = 2 * np.pi * c / line.wavelength, 2 * np.pi * c / beam.wavelength
    return config, -3 * np.pi * c**2 / (2 * w0**3) * line.Gamma * (1 / (w0 - w) + 1 / (w0 + w))


def trap_frequencies(axes, backend, quick):
    rows, usual = [], {"wavelength": 1064e-9, "waist": 40e-6, "power": 2.0}
    for name, beam in (
        ("round", gc.GaussianLaserBeam(**usual)),
        ("elliptical", gc.EllipticalLaserBeam(waist_y=90e-6, **usual)),
    ):
        (config, shift), waists = (
            dipole_trap(beam),
            np.array([beam.waist, getattr(beam, "waist_y", beam.waist)]),
        )
        depth, ranges = -shift * 2 * beam.power / (np.pi * waists.prod()), np.pi * waists**2 / beam.wavelength
        theory = np.sqrt(depth / config.atom.mass * np.array([*4 / waists**2, (ranges**-2).sum()]))
        t = np.linspace(0, 4 * np.pi / theory[2], 20_001)
        y = gc.RK4(config, backend=backend).integrate(np.eye(3, 6) * 1e-7, t).y
        found = [curve_fit(lambda t, w: np.cos(w * t), t, y[i, i] / 1e-7, theory[i] * 1.0005)[0][0] for i in range(3)]
        rows.append((f"The three frequencies of the {name} dipole trap", abs(found / theory - 1).max(), 1e-3))
    axes[0].plot(t[:400] * 1e3, y[0, 0, :400] * 1e9, t[:400] * 1e3, y[1, 1, :400] * 1e9)
    axes[0].plot(t[:400:8] * 1e3, 100 * np.cos(np.outer(t[:400:8], theory[:2])), "k.", ms=3)
    axes[0].set(xlabel="t (ms)", ylabel="x, y (nm)", title="Elliptical dipole trap; dots: theory")
    return rows


def energy(axes, backend, quick):
    beam = gc.GaussianLaserBeam(1064e-9, 40e-6, 2.0)
    (optical, shift), rows = dipole_trap(beam), []
    magnetic = gc.Configuration(gc.MagneticQuadrupoleZ((0, 0, 0), 1.0), gc.Rubidium())
    magnetic.add_magnetic_trap(1)
    for name, config, potential, start, dt in (
        ("dipole", optical, lambda r: shift * beam.get_value(r), [15e-6, 0, 2e-4, 0, 0.03, 0], 2e-6),
        ("quadrupole", magnetic, lambda r: MU_B * magnetic.getBnorm(r), [5e-4, 0, 2e-4, 0, 0.15, 0.02], 2e-5),
    ):
        y = gc.VelocityVerlet(config, backend=backend).integrate(start, np.arange(100_001) * dt).y.T
        total = potential(y[:, :3]) + config.atom.mass / 2 * (y[:, 3:] ** 2).sum(axis=1)
        means = total[1:].reshape(20, -1).mean(axis=1) / total[0] - 1
        axes[0].plot(np.arange(20) * 5000 + 2500, (means - means[0]) * 1e6, "o-", label=name)
        rows.append(
            (
                f"Drift of the energy over 1e5 VelocityVerlet steps, {name} trap",
                abs(means[-1] - means[0]),
                1e-6,
            )
        )
    axes[0].set(xlabel="step", ylabel="change of the mean energy (ppm)", title="VelocityVerlet")
    axes[0].legend()
    return rows


def dark_state(axes, backend, quick):
    config, n, p = example("yb-molasses", dark_loss={"main": 1e-3}).config, 2000 if quick else 100_000, 1e-3
    line, found = config.atom.trans["main"], []
    photons = np.array([500.0, 2000] if quick else [250, 500, 1000, 2000, 3000])
    for count in photons:  # atoms at rest, so that the rate is known
        t = np.linspace(0, count / (6 * line.Gamma / 2 * 0.025 / 1.025), 201)
        found.append(
            1 - gc.RK4(config, backend=backend, seed=1).integrate(gc.UniformBox(n), t, save="last").fraction("dark")
        )
    theory = np.exp(-p * photons)
    axes[0].semilogy(photons, theory, "k", photons, found, "o")
    axes[0].set(xlabel="photons", ylabel="bright fraction", title="Dark-state loss; line: exp(-pN)")
    return [
        (
            "Bright fraction against exp(-p N), in standard errors",
            (abs(found - theory) / np.sqrt(theory * (1 - theory) / n)).max(),
            4,
        )
    ]


def profiles_and_coils(axes, backend, quick):
    x, error = (np.arange(1200) - 599.5) * 1e-5, 0
    plane = np.stack([*np.meshgrid(x, x), np.full((1200, 1200), 0.0)], axis=-1)
    for beam in (
        gc.GaussianLaserBeam(waist_position=(0, 0, 5)),
        gc.EllipticalLaserBeam(waist_y=4e-4, waist_position=(0, 0, 2), angle=0.5),
        gc.FlatTopLaserBeam(waist=2e-3),
        gc.FlatTopLaserBeam(waist=2e-3, order=4),
        gc.FunctionLaserBeam(lambda xp, x, y, z, t: (x**2 + y**2) * xp.exp(-2e6 * (x**2 + y**2))),
    ):
        intensity = beam.get_value(plane)
        error = max(error, abs(intensity.sum() * 1e-10 / beam.power - 1))
        axes[0].plot(x * 1e3, intensity[600] / 10, label=beam.disp_type + ", order 4" * bool(getattr(beam, "order", 0)))
    axes[0].set(xlabel="x (mm)", ylabel="intensity (mW/cm²)", xlim=(-3, 3), title="Profiles of 1 mW")
    axes[0].legend(fontsize=7)
    loop, z = gc.CurrentLoop(radius=0.05, current=2, turns=10), np.linspace(-0.09, 0.09, 61)
    theory = physical_constants["vacuum mag. permeability"][0] * 20 * 0.05**2 / (2 * (0.05**2 + z**2) ** 1.5)
    exact, table = (
        abs(x.get_value(along_z(0, z)[:, 3:])[:, 2] - theory).max() / theory.max() for x in (loop, loop.tabulate()[0])
    )
    return [
        ("Each beam profile's integral against its power", error, 1e-3),
        ("A loop's field on its axis against the textbook", exact, 1e-9),
        ("The same from its table", table, 1e-3),
    ]
