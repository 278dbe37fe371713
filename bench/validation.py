"""Redraws the paper's results and the checks beyond it: python bench/validation.py

It writes the pictures to docs/images and the table of docs/validation.md. Each check returns rows of
(what, error found, error allowed); with quick=True it is small enough for the tests.
"""

import json
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.constants import c, hbar, physical_constants
from scipy.constants import k as k_B
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq, curve_fit
from scipy.stats import gaussian_kde

import gpucool as gc
from pages import DOCS, markdown_table, replace_block

MU_B = physical_constants["Bohr magneton"][0]
REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "trajectories.json"


def example(name, **values):
    """Keys are written with __ for a dot and ALL for *."""
    return gc.load_setup(name, {k.replace("__", ".").replace("ALL", "*"): x for k, x in values.items()})


def along_z(z, speeds):
    return np.array([[0, 0, z, 0, 0, v] for v in speeds], float)


def damped_oscillator(axes, backend, quick):
    t, error, s0 = np.linspace(0, 0.01, 1001), 0, 0.02
    for gauss_per_cm in (10,) if quick else (3, 10, 30, 60):
        config = example("yb-mot-1d", field__0__slope=f"{gauss_per_cm} G/cm").config
        line, mass, D = config.atom.trans["main"], config.atom.mass, 2 + s0
        gamma = 4 * hbar * line.k**2 / mass * s0 / D**2
        kappa = 4 * line.k * line.lande_factor * MU_B * gauss_per_cm / 100 * s0 / D**2
        theory = np.array([expm(np.array([[0, 1], [-kappa / mass, -gamma]]) * x)[0, 0] for x in t[::10]]) * 5e-4
        x = gc.RK4(config, backend=backend).integrate([5e-4, 0, 0, 0, 0, 0], t).y[0]
        error = max(error, abs(x[::10] - theory).max() / 5e-4)
        axes[0].plot(t * 1e3, x * 1e6, label=f"{gauss_per_cm} G/cm")
        axes[0].plot(t[::10] * 1e3, theory * 1e6, "k:")
    axes[0].set(xlabel="t (ms)", ylabel="x (µm)", title="1D ytterbium MOT; dotted: damped oscillator")
    axes[0].legend()
    return [("1D MOT against the damped oscillator, over the amplitude", error, 0.01)]


def doppler_temperature(axes, backend, quick):
    detunings, s0, found = (-0.2, -2) if quick else (-0.2, -0.3, -0.5, -0.7, -1, -1.5, -2), 0.005, []
    for delta in detunings:
        config = example("yb-molasses", beam__ALL__intensity=f"{s0} Isat", beam__ALL__detuning=f"{delta} Gamma").config
        line = config.atom.trans["main"]
        gamma = -8 * hbar * line.k**2 / config.atom.mass * s0 * delta / (1 + s0 + 4 * delta**2) ** 2
        t = np.linspace(0, 20 / gamma, 201)
        # At this detuning the step is safe for slow atoms; the warning is for those on the line's flank.
        with warnings.catch_warnings(action="ignore", category=gc.StepWarning):
            result = gc.RK4St(config, backend=backend, seed=1).integrate(
                gc.UniformBox(3000 if quick else 50_000), t, keep=0
            )
        found.append(result.temperature[40:].mean())
        axes[0].plot(t * gamma, result.temperature.mean(axis=1) * 1e3, label=f"{delta} Γ")
    fine = np.linspace(-2.1, -0.17, 200)
    axes[1].plot(fine, line.get_Doppler_temperature(fine * line.Gamma) * 1e3, "k", label="theory")
    axes[1].plot(detunings, np.array(found) * 1e3, "o", label="RK4St")
    axes[0].set(xlabel="time (damping times)", ylabel="T (mK)", title="3D ytterbium molasses", xlim=(0, 12))
    axes[1].set(xlabel="detuning (Γ)", ylabel="T (mK)", title="Doppler temperature")
    axes[0].legend(ncols=3, fontsize=8), axes[1].legend()
    theory = hbar * line.Gamma / (2 * k_B) * (np.square(detunings) + 0.25) / np.abs(detunings)
    return [("Doppler temperature from -0.2 to -2 Gamma at s0 = 0.005", abs(found / theory - 1).max(), 0.02)]


def reference_error(name, config, backend):
    case = next(x for x in json.loads(REFERENCE.read_text()) if x["name"] == name)
    t, wanted = np.linspace(0, case["duration"], case["steps"] + 1), np.array(case["y"])
    config = config.copy()
    config.saturation = "per-component"
    with warnings.catch_warnings(action="ignore"):  # its fastest atom flies on, far past the table
        config.rm_all_zones()
        y = gc.RK4(config, backend=backend).integrate(case["states"], t, save=case["steps"] // 10).y
    return abs(y - wanted)[:, 5].max() / abs(wanted[:, 5]).max()


def molasses_and_capture(axes, backend, quick):
    molasses, mot = example("rb-molasses-1d").config, example("sr-mot-1d").config
    t = np.linspace(0, 1.5e-3, 751)
    y = gc.RK4(molasses, backend=backend).integrate(along_z(-0.03, np.arange(1, 17)), t).y
    axes[0].plot(t * 1e3, y[:, 5].T, "C1")
    axes[0].set(xlabel="t (ms)", ylabel="vz (m/s)", title="1D rubidium molasses")
    y = gc.RK4(mot, backend=backend).integrate(along_z(-0.05, np.arange(10, 125, 7)), np.linspace(0, 0.015, 7501)).y
    axes[1].plot(y[:, 2].T * 1e3, y[:, 5].T, "C4")
    capture = gc.capture_velocity(mot, distance=0.05, duration=0.01, max_speed=150, backend=backend)
    axes[1].axhline(capture, color="k", ls=":")
    axes[1].set(
        xlabel="z (mm)",
        ylabel="vz (m/s)",
        xlim=(-50, 50),
        title=f"1D strontium MOT: captures {capture:.1f} m/s",
    )
    return [
        (
            "1D rubidium molasses against atomSmltr, in vz",
            reference_error("molasses-1d-rb", molasses, backend),
            1e-8,
        ),
        ("1D strontium MOT against atomSmltr, in vz", reference_error("mot-1d-sr", mot, backend), 1e-8),
        (f"Its capture velocity, {capture:.1f} m/s, against the paper's 80", abs(capture / 80 - 1), 0.05),
    ]


def convergence(axes, backend, quick):
    config, start, rows = example("yb-mot").config, np.array([1e-3, -2e-3, 5e-4, 3, 1, -4]), []
    exact = solve_ivp(gc.RK4(config, backend=backend).dudt, (0, 2e-3), start, "DOP853", rtol=1e-13, atol=1e-16).y[:, -1]
    counts = 100 * 2 ** np.arange(2 if quick else 6)
    for method, order in ((gc.Euler, 1), (gc.VelocityVerlet, 2), (gc.RK4, 4), (gc.EulerSt, 0), (gc.RK4St, 0)):
        simulator = method(config, backend=backend, seed=1)
        ends = np.array([simulator.integrate(start, np.linspace(0, 2e-3, n + 1)).y_last for n in counts])
        errors = np.linalg.norm((ends - exact)[:, 3:], axis=1) / np.linalg.norm(start[3:])
        axes[0].loglog(counts, errors, "o-" if order else "x:", label=method.__name__)
        if order:
            found = np.log2(errors[0] / errors[1])
            rows.append((f"Order of {method.__name__}, {found:.2f}, against {order}", abs(found / order - 1), 0.05))
    axes[0].set(xlabel="steps in 2 ms", ylabel="relative error in v", title="Convergence; the noisy methods level off")
    axes[0].legend(fontsize=8)
    return rows


def strontium_source(axes, backend, quick):
    config = example("sr-source").config
    z, v = np.linspace(-0.15, 0.15, 30 if quick else 400), np.linspace(-60, 620, 30 if quick else 400)
    acceleration = gc.force_map(config, vz=v, z=z, backend=backend)[..., 2] / config.atom.mass
    mesh = axes[0].pcolormesh(z * 1e3, v, acceleration / 1e6, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True)
    axes[0].figure.colorbar(mesh, label="acceleration along z (10⁶ m/s²)")
    result = gc.RK4(config, backend=backend).integrate(
        along_z(-0.15, np.arange(40, 620, 20)), np.linspace(0, 0.01, 10_001)
    )
    for y, lost in zip(result.y, result.stopped, strict=True):
        axes[0].plot(y[2] * 1e3, y[5], color="gray" if lost else "black", lw=0.8)
    axes[0].set(
        xlim=(-150, 150),
        ylim=(-60, 620),
        xlabel="z (mm)",
        ylabel="vz (m/s)",
        title="Strontium source; gray: lost",
    )
    rows = [
        (
            "Strontium source against atomSmltr, in vz, with the table",
            reference_error("source-sr", config, backend),
            5e-3,
        )
    ]
    return (
        rows
        if quick
        else [*rows, ("The same with the exact field", reference_error("source-sr", config, "numpy"), 1e-6)]
    )


def fountain(axes, backend, quick):
    config, speeds, heights = example("rb-fountain").config, [], []
    line, offsets = config.atom.trans["main"], np.array([1.0, 2] if quick else [0.5, 1, 2, 3, 4, 5, 6])
    config += gc.LowerLimit(-1e-3, axis=2, target="speed")  # atoms stop at their apex
    for megahertz in offsets:
        for _, beam, _ in config.get_atomlight_couples():
            detuning = -3 * line.Gamma + np.sign(beam.unit_vector[2]) * 2e6 * np.pi * megahertz
            config.add_atomlight_coupling(beam, line, detuning, override=True)
        result = gc.RK4(config, backend=backend).integrate(np.zeros(6), np.linspace(0, 1, 100_001), save=20)
        speeds.append(np.nanmax(result.y[5])), heights.append(result.y_last[2])
        axes[0].plot(result.t, result.y[2])
        axes[1].plot(result.y[2] * 1e3, result.y[5])
    theory = np.sqrt(3) * line.wavelength * 1e6 * offsets  # 1.35 m/s per MHz
    axes[1].hlines(theory, 0, 60, "k", ":")
    axes[2].plot(offsets, theory**2 / (2 * 9.81), "k", offsets, heights, "o")
    axes[0].set(xlabel="t (s)", ylabel="z (m)", title="Fountain, 0.5 to 6 MHz")
    axes[1].set(xlabel="z (mm)", ylabel="vz (m/s)", xlim=(0, 60), title="Launch; dotted: 1.35 m/s per MHz")
    axes[2].set(xlabel="frequency offset (MHz)", ylabel="apex (m)", title="Apex; line: v²/2g")
    # As the paper says, at larger offsets atoms leave the beams before they are up to speed.
    speed_errors, apex_errors = abs(speeds / theory - 1), abs(heights / (theory**2 / (2 * 9.81)) - 1)
    return [
        (
            "Fountain's launch speed against 1.35 m/s per MHz, up to 2 MHz",
            speed_errors[offsets <= 2].max(),
            0.01,
        ),
        ("The same up to 6 MHz", speed_errors.max(), 0.1),
        (
            "Its apex against v^2 / 2g from 2 MHz on, where the beams' height matters little",
            apex_errors[offsets >= 2].max(),
            0.1,
        ),
    ]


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


# For each picture: its checks, and how many panels each draws.
PICTURES = {
    "mot-and-doppler": {damped_oscillator: 1, doppler_temperature: 2},
    "capture-and-convergence": {molasses_and_capture: 2, convergence: 1},
    "strontium-source": {strontium_source: 1},
    "fountain": {fountain: 3},
    "narrow-line": {photons_on_a_broad_line: 1, narrow_line_sag: 2},
    "traps": {trap_frequencies: 1, energy: 1, profiles_and_coils: 1},
    "chirp-and-loss": {chirped_slower: 1, dark_state: 1},
}


def main():
    rows = []
    for name, checks in PICTURES.items():
        count = sum(checks.values())
        figure, (axes,) = plt.subplots(
            1,
            count,
            figsize=(max(4.2 * count, 8), 3.6 if count > 1 else 4.5),
            layout="constrained",
            squeeze=False,
        )
        for check, panels in checks.items():
            rows += check(axes[:panels], "auto", quick=False)
            axes = axes[panels:]
        figure.savefig(DOCS / "images" / f"{name}.png", dpi=85)
    table = markdown_table(
        ["check", "error", "allowed"],
        [(what, f"{found:.2g}", f"{allowed:g}") for what, found, allowed in rows],
    )
    print(table)
    replace_block("validation.md", "validation", table)
    return int(any(not found <= allowed for _, found, allowed in rows))


if __name__ == "__main__":
    raise SystemExit(main())
