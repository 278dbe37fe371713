"""The paper's results. checks.py says what a check is."""

import json
import warnings
from pathlib import Path

import numpy as np
from scipy.constants import hbar, physical_constants
from scipy.constants import k as k_B
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import gpucool as gc

MU_B = physical_constants["Bohr magneton"][0]
REFERENCE = Path(__file__).parents[2] / "tests" / "data" / "trajectories.json"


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
            0.02,
        ),
        ("The same up to 6 MHz", speed_errors.max(), 0.1),
        (
            "Its apex against v^2 / 2g from 2 MHz on, where the beams' height matters little",
            apex_errors[offsets >= 2].max(),
            0.1,
        ),
    ]
