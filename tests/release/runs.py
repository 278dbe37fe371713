"""Small seeded programs whose numbers were released. Add to them, and never change one.

Each takes a backend and returns its figures by name. They use public names only.
"""

import functools

import numpy as np

import gpucool as gc

from . import user_code

RUNS = {}
T = np.linspace(0, 1e-4, 11)
U0 = np.sin(np.arange(36.0) ** 2).reshape(6, 6) * [1e-3, 1e-3, 1e-3, 8, 8, 8]
HOST = ("numpy", "cpu")


def released(backends=HOST, tolerance=1e-10, **cases):
    """`backends=None` is all of them. With `cases`, there is one run for each, which gets it as an argument."""

    def register(run):
        named = {f"{run.__name__}-{name}": functools.partial(run, x) for name, x in cases.items()}
        RUNS.update({name: (x, backends, tolerance) for name, x in (named or {run.__name__: run}).items()})
        return run

    return register


def mot(*objects, kind=gc.GaussianLaserBeam, **options):
    config = gc.Configuration([gc.MagneticQuadrupoleZ((0, 0, 0), 0.3), *objects], gc.Ytterbium(), **options)
    line = config.atom.trans["main"]
    for direction in [*np.eye(3), *-np.eye(3)]:
        hand = gc.CircularLeft() if direction[2] else gc.CircularRight()
        beam = kind(line.wavelength, 22e-3, 16.7e-3, direction=direction, polarization=hand)
        config += beam
        config.add_atomlight_coupling(beam, "main", -line.Gamma)
    return config


def ends(result):
    return {"r": result.y_last[..., :3], "v": result.y_last[..., 3:], "photons": result.photons}


def fates(result):
    return ends(result) | {"t_stop": result.t_stop, "tags": [" ".join(sorted(x)) for x in result.tags]}


@released(**{x.__name__: x for x in (gc.Euler, gc.VelocityVerlet, gc.RK4, gc.EulerSt, gc.RK4St)})
def method(kind, backend):
    simulator = kind(mot(gc.Gravity()), backend=backend, seed=1)
    first, second = (simulator.integrate(U0, T) for _ in range(2))
    return ends(first) | {"second call": second.y_last[:, 3:]}


@released(None)
def single_photons(backend):
    return ends(gc.PhotonByPhoton(mot(), backend=backend, seed=2**64 - 1).integrate(U0, [0, 1e-6, 2e-6]))


@released(tolerance=1e-8)
def adaptive(backend):
    simulator = gc.ScipyIVP_3D(mot(gc.UpperLimit(2e-4, out_tag="out")), "RK45", backend=backend, rtol=1e-11, atol=1e-14)
    result = simulator.integrate([0, 1e-3, 0, 5, 1, -2], T)
    return {"t": result.t, "v": result.y[3:], "last": result.y_last, "t_stop": result.t_stop, "tags": [*result.tags]}


@released(**{x.replace("-", "_"): x for x in ("per-beam", "per-component", "two-level", "rate-equation")})
def saturation(model, backend):
    return {"force": gc.RK4(mot(saturation=model), backend=backend).get_force(U0)}


_OVEN = {"temperature": 700, "radius": 1e-3, "pressure": 0.1, "max_speed": 300}


@released(
    None,
    cloud=lambda: gc.ThermalCloud(5, size=(1e-3, 2e-3, 3e-3), temperature=1e-2, velocity=(1, 0, 0)),
    box=lambda: gc.UniformBox(5, half_size=1e-3, half_velocity=(1, 2, 3), position=(0, 0, 1e-3)),
    oven=lambda: gc.Oven(5, **_OVEN, direction=(1, 2, 2), min_speed=50, max_angle=0.3),
    channels=lambda: gc.Oven(5, **_OVEN, channel_radius=1e-4, channel_length=1e-2, open_fraction=0.7),
    vapour=lambda: gc.Vapour(5, **_OVEN),
    vapour_box=lambda: gc.Vapour(5, temperature=300, half_size=(1e-2, 2e-2, 3e-2), flux=1e12),
    users_xp=lambda: user_code.Hoop(5, 1e-3, position=(0, 0, 1e-3)),
)
def source(make, backend):
    config = gc.Configuration(atom=gc.Ytterbium())
    result = gc.Euler(config, backend=backend, seed=3).integrate(make(), [0, 1e-6])
    return ends(result) | {"sample": make().sample(config.atom, 3)[:, 3:], "flux": make().kept_flux(config.atom)}


@released()
def users_numpy_source(backend):
    result = gc.RK4St(mot(), backend=backend, seed=4).integrate(user_code.Jet(6, 0.1, position=(1e-3, 0, 0)), T)
    return ends(result) | {"backend": str(result.backend == backend)}


@released(None)
def stop_zones(backend):
    zones = [
        gc.Sphere(radius=1.6e-3, out_tag="wall") & gc.LowerLimit(-1.1e-3, 2),
        gc.Limits(-1.2e-3, 1.2e-3, out_tag="side", in_tag="between"),
        gc.Sphere(radius=8, target="speed", action="ignore", in_tag="slow"),
    ]
    result = gc.RK4St(mot(*zones), backend=backend, seed=5).integrate(U0, T)
    return fates(result) | {"z": result.y[:, 2], "count": result.count}


@released(None)
def dark_loss(backend):
    config = mot()
    config.add_dark_loss("main", 2e-3)
    return fates(gc.RK4St(config, backend=backend, seed=6).integrate(U0, T))


@released()
def field_map(backend):
    axis = np.array([-1.3e-3, 2e-4, 1.3e-3])
    field = gc.InterpMag3D3D((axis,) * 3, 1e-4 * np.cos(np.arange(81.0)).reshape(3, 3, 3, 3), outside="stop")
    return fates(gc.RK4(mot(field), backend=backend).integrate(U0, T))


@released()
def ramps_and_combs(backend):
    config = mot(gc.MagneticOffset((gc.Modulation(0, 1e-4, 1e3), 0, gc.Ramp([0, 1e-4], [0, 2e-4]))))
    comb = gc.Comb([-3e8, -2e8, -1e8], [1, 2, 3], offset=gc.Ramp([0, 1e-4], [0, -5e7]))
    config.add_atomlight_coupling(config.list_lasers()[0], "main", comb, override=True)
    return ends(gc.RK4St(config, backend=backend, seed=7).integrate(U0, T))


@released()
def traps(backend):
    beam = gc.GaussianLaserBeam(1064e-9, 1e-3, 50, direction=(1, 1, 0))
    config = gc.Configuration([beam, gc.MagneticQuadrupoleZ((0, 0, 0), 0.01)], gc.Rubidium())
    config.add_dipole_trap(beam, transition="main")
    config.add_magnetic_trap(0.5)
    return {"force": gc.RK4(config, backend=backend).get_force(U0)}


@released(None, tolerance=1e-5)
def float32(backend):
    result = gc.RK4St(mot(), backend=backend, dtype="float32", seed=8).integrate(U0, T)
    return ends(result) | {"dtypes": [str(result.y_last.dtype), result.summary()["dtype"]]}


@released(all={}, some={"save": 4, "keep": 2}, last={"save": "last"})
def saving(options, backend):
    result = gc.RK4St(mot(), backend=backend, seed=9).integrate(U0.reshape(2, 3, 6), T[:6], **options)
    figures = {name: getattr(result, name) for name in ("t", "count", "temperature", "size")}
    return figures | {"vx": result.y[..., 3, :], "mean": result.mean[:, 3:], "cov": result.cov[-1, :3, 3:]}


@released()
def statistics(backend):
    oven = gc.Oven(200, temperature=1, radius=1e-3, flux=1e9)
    config = mot(gc.UpperLimit(8e-4, 2, out_tag="through"))
    result = gc.RK4St(config, backend=backend, seed=10).integrate(oven, T, save="last")
    flux, error = result.flux("through")
    atoms, position, size, velocity, temperature = result.stats("through")
    counts, edges = result.histogram("speed", bins=4)
    later = gc.RK4St(mot(), backend=backend, seed=11).integrate(result.survivors("through"), T)
    summary = result.summary()
    keys = "atoms stopped temperature_K size_m position_m velocity_m_per_s method dtype seed"
    tag_keys = "atoms fraction fraction_error flux_per_s flux_error_per_s"
    return (
        {"flux": flux, "error": error, "number": atoms, "position": position, "size": size, "velocity": velocity}
        | {"temperature": temperature, "counts": counts, "edges": edges, "later": later.flux("running")}
        | {f"summary {key}": summary[key] for key in keys.split()}
        | {f"through {key}": summary["tags"]["through"][key] for key in tag_keys.split()}
    )


@released()
def an_example(backend):
    setup = gc.load_setup("yb-mot", {"source.atoms": 4, "run.duration": "0.1 ms"})
    found = gc.scan(setup, {"beam.*.detuning": ["-2 Gamma", "-0.5 Gamma"]}, seed=12, backend=backend)
    return ends(setup.run(seed=12, backend=backend)) | {"scan": found["temperature_x_K"]}


@released(None)
def users_beam_field_and_stepper(backend):
    bottle = user_code.Bottle(gc.Ramp([0, 1e-4], [10.0, 300.0]))
    return ends(user_code.Midpoint(mot(bottle, kind=user_code.RingBeam), backend=backend).integrate(U0, T))


@released()
def users_kinds_in_a_setup(backend):
    values = {"beam.z.type": "my-ring", "field": [{"type": "my-bottle", "curvature": "1 G/mm^2"}]}
    return {"force": gc.RK4(gc.load_setup("yb-mot", values).config, backend=backend).get_force(U0)}


@released(None)
def users_xp_zone(backend):
    zones = user_code.Diamond(2.2e-3, out_tag="out"), user_code.Diamond(1e-3, (0, 1), action="ignore", in_tag="near")
    return fates(gc.Euler(gc.Configuration(list(zones), gc.Ytterbium()), backend=backend).integrate(U0, T))


@released()
def users_numpy_zone(backend):
    config = mot(user_code.Wedge(1.2, action="ignore", in_tag="in", out_tag="out"), gc.Sphere(radius=1.6e-3))
    result = gc.RK4(config, backend=backend).integrate(U0, T)
    return fates(result) | {"backend": str(result.backend == backend)}


@released(("numpy",))
def users_numpy_stop_zone(backend):
    return fates(gc.RK4(mot(user_code.Wedge(2.0, out_tag="out")), backend=backend).integrate(U0, T))
