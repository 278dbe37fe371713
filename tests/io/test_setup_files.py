"""Setup files: mistakes, limits, and saving."""

import re
import subprocess
import sys
import warnings

import magpylib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucool as gc
from gpucool.environment.params import Described, Scalar, is_builtin
from gpucool.io.setups.setup import example_names, example_path, from_document, read_document
from gpucool.simulation.simulator.simbase import get_force_vec
from support.setups import DATA, assert_close, cloud, empty, mot, steps

MOT = example_path("yb-mot").read_text()
EVERYTHING = DATA / "formats" / "1" / "setup.toml"
OPTICS = DATA / "formats" / "3" / "optics.toml"


def load(tmp_path, text):
    (tmp_path / "mot.toml").write_text(text, encoding="utf-8")
    return gc.load_setup(tmp_path / "mot.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("waist =", "wiast =", "beam.x: unknown key 'wiast'. Did you mean 'waist'"),
        ("[run]", "[runn]", "unknown key 'runn'. Did you mean 'run'"),
        ('"22 mm"', '"22 mW"', "beam.x.waist: expected a unit like m; got 'mW'"),
        ('"22 mm"', '"22 mn"', "beam.x.waist: unknown unit 'mn'"),
        ('"22 mm"', '"2,2 mm"', "beam.x.waist: .*decimal point"),
        ('"22 mm"', '"-22 mm"', "beam.x: waist must be a positive number"),
        ('"22 mm"', "22 mm", "not valid TOML.*line 8"),
        ('"22 mm"', '"9**9**9 m"', r"beam.x.waist: unknown unit '\*\*9\*\*9 m'"),
        ('"22 mm"', '"1 m**9**9**9"', "unknown unit"),
        ('"22 mm"', "\"__import__('os')\"", "expected a number and a unit"),
        ('"22 mm"', f'"1 {"m*" * 40}m"', "too many characters in a unit"),
        ('"22 mm"', "[" * 5000 + "]" * 5000, "too many levels of nesting"),
        ('waist = "22 mm"', "a." * 5000 + "a = 1", "too many levels of nesting"),
        ('waist = "22 mm"', "", "beam.x: expected the key 'waist'"),
        ('"-1 Gamma"', "-1", "beam.x.detuning: a bare number is ambiguous"),
        ('"-1 Gamma"', '"-2e8 1/s"', "beam.x.detuning: expected a unit like rad/s"),
        ('"-1 Gamma"', '{ start = 0, stop = "1 MHz", lines = 1000000000 }', "too many comb lines"),
        ('"R"', '"sigma+"', r"beam.x.polarization: unknown polarization 'sigma\+'.*'R', 'L'"),
        ('"quadrupole"', '"quadropole"', "field.MOT field.type: .*Did you mean 'quadrupole'"),
        ('"Yb174"', '"Yb173"', "atom: unknown atom 'Yb173'. Did you mean 'Yb17"),
        ('"RK4St"', '"RK5"', "run.method: unknown method"),
        ('"10 us"', '"1e-9 ns"', "too many steps"),
        ("100_000", "1.5", "source: atoms must be a whole number"),
        ("format = 1", "format = 2", "newer format 2"),
        ("format = 1", "", "expected the key 'format'"),
        ("[source]", "[[beam]]\n" * 2001 + "[source]", "too many beam tables"),
        ("[source]", "#" * 4_000_000, "too many bytes"),
        (
            "[source]",
            "[[zone]]\n" + "".join(f'type = "and"\n[[zone{".zones" * n}]]\n' for n in range(1, 35)) + "[source]",
            "nesting",
        ),
    ],
    ids=lambda x: x[:20],
)
def test_a_mistake_names_the_file_the_key_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(gc.InputError, match=message) as error:
        load(tmp_path, MOT.replace(old, new, 1))
    assert "mot.toml" in str(error.value) and len(str(error.value)) < 700


def test_a_bare_number_is_si_and_says_so(tmp_path):
    with pytest.warns(gc.GpucoolWarning, match="beam.x.waist: 0.02 has no unit, and is taken to be in m"):
        assert load(tmp_path, MOT.replace('"22 mm"', "0.02", 1)).config.get_laser_copy("x<").waist == 0.02


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_setups_as_windows_saves_them(tmp_path, encoding, newline):
    text = (
        MOT.replace("10 us", "10 µs")
        .replace('"-1 Gamma"', "“–1 gamma”")
        .replace('"R"', '"r"')
        .replace("Yb174", "174yb")
    )
    (tmp_path / "mot.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    setup = gc.load_setup(tmp_path / "mot.toml")
    assert setup.step == 1e-5 and np.array_equal(get_force_vec(cloud(5), setup.config), get_force_vec(cloud(5), mot()))


@pytest.mark.parametrize(
    ("encoding", "micro", "celsius"),
    [(x, "µ", "°C") for x in ("cp437", "cp850", "mac_roman", "cp1250", "cp1251")]
    + [(x, "μ", y) for x in ("gbk", "cp932", "big5", "cp949") for y in ("°C", "℃")]
    + [("cp866", "u", "°C"), ("koi8_r", "u", "°C"), ("cp1253", "μ", "°C")],
)
def test_units_in_other_code_pages(tmp_path, encoding, micro, celsius):
    text = example_path("yb-slower").read_text("utf-8").replace("0.5 us", f"0.5 {micro}s").replace("°C", celsius)
    (tmp_path / "yb-slower.csv").write_bytes(example_path("yb-slower").with_suffix(".csv").read_bytes())
    (tmp_path / "slower.toml").write_bytes(text.encode(encoding))
    setup = gc.load_setup(tmp_path / "slower.toml")
    assert (setup.step, setup.source.temperature) == pytest.approx((5e-7, 693.15))


def test_a_unit_in_an_unknown_code_page_names_the_cause(tmp_path):
    (tmp_path / "mot.toml").write_bytes(MOT.replace("10 us", "10 мкс").encode("cp1251"))
    with (
        pytest.warns(gc.GpucoolWarning, match="not UTF-8"),
        pytest.raises(gc.InputError, match="save it as UTF-8.*unit"),
    ):
        gc.load_setup(tmp_path / "mot.toml")


def test_too_many_retro_pairs_are_refused_before_any_is_made(tmp_path, monkeypatch):
    monkeypatch.delattr("gpucool.io.setups.configuration.add_beam")
    with pytest.raises(gc.InputError, match="too many lasers.*2,000; got 2,002"):
        load(tmp_path, 'format = 1\natom = "Yb174"\n' + "[[beam]]\nretro = true\n" * 1001)


def test_a_doubtful_code_page_warns(tmp_path):
    (tmp_path / "mot.toml").write_bytes(MOT.replace("MOT field", "катушка").replace("100_000", '"5"').encode("cp1251"))
    with pytest.warns(gc.GpucoolWarning, match="not UTF-8.*line 36"):
        assert gc.load_setup(tmp_path / "mot.toml").source.atoms == 5


def test_a_retro_beam_keeps_its_ellipse_and_its_hand():
    values = {
        "beam.x.direction": [1, 2, 3],
        "beam.x.polarization": [0.5, 0.6, 0.3],
        "beam.x.type": "elliptical",
    }
    config = gc.load_setup("yb-mot", values | {"beam.x.waist_y": "9 mm", "beam.x.angle": "20 deg"}).config
    there, back, r = config.get_laser_copy("x>"), config.get_laser_copy("x<"), 10 * cloud(9)[:, :3]
    assert_close(back.get_value(r), there.get_value(r), 1e-13)
    assert_close(back.get_polarization_quant(r), there.get_polarization_quant(r)[:, [0, 2, 1]], 1e-13)


def assert_same_setup(a, b):
    states = cloud(200) * [2, 2, 2, 1, 1, 1]
    for t in (0.0, 1.3e-4):
        assert_close(*[gc.RK4(x.config, backend="numpy").get_force(states, t=t) for x in (a, b)], 1e-13)
    for action in ("stop", "ignore"):
        assert np.array_equal(a.config.in_zone(states, action), b.config.in_zone(states, action))
    assert repr(a.source) == repr(b.source) and np.array_equal(a.t, b.t)
    assert (a.method, a.seed, a.save, a.keep, a.dtype) == (b.method, b.seed, b.save, b.keep, b.dtype)


@pytest.mark.filterwarnings("ignore:.*outside a field map")
@pytest.mark.parametrize("name", [*example_names(), EVERYTHING])
def test_load_save_load(name, tmp_path):
    setup = gc.load_setup(name)
    gc.save_setup(setup, tmp_path / "again.toml")
    assert_same_setup(gc.load_setup(tmp_path / "again.toml"), setup)
    with pytest.raises(FileExistsError):
        gc.save_setup(setup, tmp_path / "again.toml")


def test_the_stored_setup_and_the_examples_cover_every_built_in_object():
    text = "".join(x.read_text(encoding="utf-8") for x in (EVERYTHING, OPTICS, *map(example_path, example_names())))
    kinds = {kind for family in Described._registry.values() for kind, cls in family.items() if is_builtin(cls)}
    assert kinds - set(re.findall(r'type = "(.*?)"', text)) == set()


def test_objects_made_in_python_are_saved_as_they_are(tmp_path):
    beam = gc.GaussianLaserBeam(
        waist_position=gc.Ramp([0, 1e-3], [(0, 0, 0), (1e-3, 0, 0)]), polarization=gc.Vector((1, 1, 1))
    )
    magnets = magpylib.Collection(
        magpylib.magnet.CylinderSegment(dimension=(0.02, 0.03, 0.01, 10, 200), polarization=(0, 0.01, 0))
    )
    quadrupole = gc.MagneticQuadrupoleZ((0, 0, 0), 1)
    quadrupole.strong_axis = (1, 1, 0)
    parts = [
        beam,
        gc.MagpylibWrapper(magnets.rotate_from_angax(30, "x")),
        quadrupole,
        ~gc.Limits(0, 1, target="speed") | gc.Sphere(radius=2e-3),
    ]
    config = empty(*[gc.shift(gc.rotate(x, (1, 2, 3), 1), (1e-3, 0, 0)) for x in parts])
    config.add_atomlight_coupling(beam, "main", [-1e8, -2e8])
    setup = gc.Setup(config, gc.UniformBox(5), times=[0, 1e-6, 3e-6], seed=2**63)
    gc.save_setup(setup, tmp_path / "mine.toml")
    assert_same_setup(gc.load_setup(tmp_path / "mine.toml"), setup)
    with pytest.raises(gc.InputError, match="MagneticFunction 'f' is code"):
        gc.save_setup(empty(gc.MagneticFunction(print, "f")), tmp_path / "code.toml")


class Doughnut(gc.LaserBeam):
    _kind, type = "doughnut", "Doughnut Laser Beam"
    hole = Scalar("", "probability")

    def __init__(self, *, hole=1.0, **kwargs):
        super().__init__(**kwargs)
        self.hole = hole

    def _shape(self, xp, p, at):
        s = 2 * at.rho2 / p.waist**2
        return (1 - p.hole + p.hole * s) * xp.exp(-s)


def test_a_new_beam_is_one_small_class(backend, tmp_path):
    setup = gc.load_setup("yb-mot", {"beam.*.type": "doughnut", "beam.*.hole": 0.5})
    gc.save_setup(setup, tmp_path / "new.toml")
    config = gc.load_setup(tmp_path / "new.toml").config
    assert "hole: 0.5" in config.get_laser_copy("y<").gen_info_string()
    got, half = (
        gc.RK4(x, backend=backend).integrate(np.zeros(6), steps(1, 1e-6)).photons
        for x in (config, gc.load_setup("yb-mot", {"beam.*.power": "8.3333333333 mW"}).config)
    )
    assert got == pytest.approx(half)


JUNK = st.sampled_from(
    [
        0,
        -1,
        1e308,
        10**30,
        float("nan"),
        float("inf"),
        True,
        "",
        "x",
        "1 mm",
        "1e999 s",
        "-1 K",
        "1e-300 m",
        [],
        {},
        [[]],
        [1, 2],
        ["1 mm"] * 3,
        {"a": 1},
        [{}],
        {"times": [0], "values": ["1 m"]},
    ]
)


def keys(node, prefix=""):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield f"{prefix}{key}"
        yield from keys(child, f"{prefix}{key}.")


def loads_or_refuses(load):
    with warnings.catch_warnings(action="ignore"):
        try:
            setup = load()
        except gc.InputError as error:
            assert ".toml" in str(error)
        else:
            assert isinstance(setup.config, gc.Configuration)


@settings(max_examples=250)
@given(st.data())
def test_any_value_at_any_key_loads_or_is_refused(data):
    document = read_document(EVERYTHING)
    key = data.draw(st.sampled_from(list(keys(document.data))))
    loads_or_refuses(lambda: from_document(document.changed({key: data.draw(JUNK)})))


@settings(max_examples=200)
@given(st.integers(0, len(MOT)), st.integers(0, 12), st.binary(max_size=4))
def test_damaged_bytes_load_or_are_refused(tmp_path_factory, at, length, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(MOT.encode()[:at] + junk + MOT.encode()[at + length :])
    loads_or_refuses(lambda: gc.load_setup(path))


@pytest.mark.skipif(sys.platform != "linux", reason="uses resource limits")
def test_requests_past_the_limits_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    script = """
import resource, zipfile, numpy as np, gpucool as gc
gc.load_setup("yb-mot")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
with open("huge.txt", "wb") as file:
    file.truncate(10**10)
open("line.txt", "w").write("1 " * 10**7)
np.savetxt("cloud.txt", np.random.default_rng(0).random((3000, 6)))
with zipfile.ZipFile("bomb.npz", "w") as archive, archive.open("B.npy", "w") as member:
    np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (3000,) * 3})
axis, maps = np.arange(1000.0), ("huge.txt", "line.txt", "cloud.txt", "bomb.npz")
for attempt in (
    *[lambda name=name: gc.read_field_map(name, length_unit="m", field_unit="T") for name in maps],
    lambda: gc.load_setup("huge.txt"),
    lambda: gc.InterpMag3D3D((axis,) * 3, np.broadcast_to(0.0, (1000, 1000, 1000, 3))),
    lambda: gc.load_setup("yb-mot", {"source.atoms": 10**8}).run(),
    lambda: gc.load_setup("yb-mot", {"run.duration": "900 s"}).run(),
    lambda: gc.load_setup("yb-mot", {"run.save": "all"}).run(backend="numpy"),
    lambda: gc.scan("yb-mot", {"a": range(10**6), "b": range(10**6)}),
):
    try:
        attempt()
    except gc.InputError:
        print("refused")
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.stdout == "refused\n" * 10, done.stderr
