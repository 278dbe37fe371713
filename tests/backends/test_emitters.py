"""Traced code against NumPy, on every emitter and for several processors."""

import llvmlite.binding as llvm
import numpy as np
import pytest

import gpucool as gc
from conftest import make_backend
from gpucool_backends import autodiff, primitives, select
from gpucool_backends.base import Step, to_host
from gpucool_backends.cpu import backend as cpu
from gpucool_backends.cpu.step import step_source
from gpucool_backends.cpu.target import Target
from gpucool_backends.trace.namespace import FUNCTIONS
from support.setups import assert_close, cloud, mot, steps

WITHOUT_AVX512 = {"avx2": ("haswell", "+avx,+avx2,+fma"), "sse2": ("x86-64", "")}


@pytest.fixture(params=["cpu", "cuda", *WITHOUT_AVX512])
def compiler(request):
    if request.param not in WITHOUT_AVX512:
        made = make_backend(request.param)
        return select.get(made) if isinstance(made, str) else made
    host = cpu.host_target()
    if not (host.x86 and host.has("avx2") and host.has("fma")):
        pytest.skip("needs an x86 processor with AVX2")
    return cpu.CpuBackend(Target(host.triple, *WITHOUT_AVX512[request.param]))


def evaluate(backend, dtype, functions, *arguments):
    rows = max(len(functions), len(arguments))

    def body(xp, clock, reals, words):
        return [*[f(xp, *reals[: len(arguments)]) for f in functions], *reals[len(functions) :]], words

    kernel = backend.load(Step(body, rows, 1, dtype))
    reals = np.zeros((rows, len(arguments[0])), dtype)
    reals[: len(arguments)] = arguments
    batch = backend.to_device(reals), backend.to_device(np.zeros((1, reals.shape[1]), "u4"))
    return to_host(kernel.launch(kernel.schedule(np.arange(2.0)), 0, 1, (0, 0, 0), *batch)[0])[: len(functions)]


def named(name):
    binary = name in ("copysign", "pow", "atan2", "hypot", "maximum", "minimum", "remainder", "floor_divide")
    return lambda xp, x, y: getattr(xp, name)(*((x, y) if binary else (x,)))


EXPRESSIONS = [
    *map(
        named,
        (
            *FUNCTIONS,
            "hypot",
            "maximum",
            "minimum",
            "remainder",
            "square",
            "sign",
            "log2",
            "log10",
            "reciprocal",
        ),
    ),
    lambda xp, x, y: x**3 - 2 / y**2 + abs(x) ** 1.5 + 2**y - (-x) * (-y) - (0 * x - y),
    lambda xp, x, y: xp.where((x > 0) & ~(y <= 0.3) | xp.isnan(x), xp.clip(x, 0.2, 0.7), -1.0),
    lambda xp, x, y: (x > y) * xp.ones_like(x) + xp.astype(x < 0, x.dtype) + np.float32(0.5) * xp.pi + xp.zeros_like(y),
    lambda xp, x, y: xp.where(xp.logical_and(x > 0, xp.logical_not(y > 0)), x // 0.25, xp.arctan2(x, y)),
]


def test_every_function_matches_numpy(compiler, dtype, rng):
    x, y = rng.uniform(-2, 2, (2, 101)).astype(dtype)
    x[:2] = np.nan, 0
    with np.errstate(all="ignore"):
        wanted = np.array([f(np, x.astype(float), y.astype(float)) for f in EXPRESSIONS])
    tolerance = 200 * np.finfo(dtype).eps
    np.testing.assert_allclose(evaluate(compiler, dtype, EXPRESSIONS, x, y), wanted, rtol=tolerance, atol=tolerance)


def test_approximations_keep_their_stated_bounds(compiler, dtype, rng):
    info = np.finfo(dtype)

    def ulps(function, exact, x, floor=0.0):
        x = x.astype(dtype)
        wanted = exact(x.astype(np.longdouble))
        return np.abs(evaluate(compiler, dtype, [function], x)[0] - wanted) / (
            np.maximum(abs(wanted), floor) * info.eps
        )

    wide = np.exp(rng.uniform(-0.95, 0.95, 20_000) * np.log(info.max))
    assert ulps(primitives.quick_reciprocal, lambda x: 1 / x, wide).max() <= 2
    assert ulps(primitives.quick_rsqrt, lambda x: x**-0.5, wide).max() <= 3
    assert ulps(lambda xp, x: xp.log(x), np.log, np.concatenate([wide, rng.uniform(0.5, 2, 20_000)])).max() <= 4
    powers = np.log(wide)
    allowed = 2 + 1.2 * abs(powers) if compiler.on_gpu and dtype == "float32" else 4  # CUDA's __expf
    assert (ulps(lambda xp, x: xp.exp(x), np.exp, powers) <= allowed).all()
    quick = ulps(lambda xp, x: primitives.quick_exp(xp, -0.25, x), lambda x: np.exp(-0.25 * x), -4 * powers)
    assert (quick <= 4 + 1.2 * abs(powers)).all()
    angles = rng.uniform(-1000, 1000, 20_000)
    assert ulps(lambda xp, x: xp.sin(x), np.sin, angles, 1).max() <= 4
    assert ulps(lambda xp, x: xp.cos(x), np.cos, angles, 1).max() <= 4
    pi = 4 * np.arctan(np.longdouble(1))
    assert ulps(primitives.sinpi, lambda x: np.sin(pi * x), rng.uniform(0, 2, 20_000), 1).max() <= 4


def test_special_values(compiler, dtype):
    x = np.array([-np.inf, -1e30, 1e30, np.inf, np.nan, 0, -1], dtype)
    functions = [lambda xp, x: xp.exp(x), lambda xp, x: xp.log(x), lambda xp, x: primitives.quick_exp(xp, -2.0, x)]
    found = evaluate(compiler, dtype, functions, x)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, [np.exp(x), np.log(x), np.exp(-2 * x)], rtol=1e-6)


def test_derivatives_match_differences(compiler, rng):
    smooth = [*autodiff._RULES, "atan2", "hypot", "pow", "maximum", "minimum"]
    functions = [
        *map(named, smooth),
        lambda xp, x, y: (1 - x) / y + 2**x * y**3 - xp.where(x > y, x % 0.3, 2.0) - 3 / x,
    ]
    x, y = rng.uniform(0.1, 0.9, (2, 30))

    def slope(f, axis):
        def gradient(xp, x, y):
            duals, (a, b, _) = autodiff.variables(xp, (x, y, x))
            return autodiff.gradient_of(f(duals, a, b))[axis]

        return gradient

    for axis, (dx, dy) in enumerate(1e-6 * np.eye(2)):
        with np.errstate(invalid="ignore"):
            wanted = np.array([(f(np, x + dx, y + dy) - f(np, x - dx, y - dy)) / 2e-6 for f in functions])
        got = evaluate(compiler, "float64", [slope(f, axis) for f in functions], x, y)
        known = np.isfinite(wanted)  # acosh is not, here
        np.testing.assert_allclose(got[known], wanted[known], rtol=1e-6, atol=1e-8)


@pytest.mark.costly
def test_a_whole_run_on_each_processor(compiler, dtype):
    config = mot() + gc.InterpMag1D1D([-1, 0.001, 0.0013, 1], [0, 1e-4, 3e-4, 0])
    got, wanted = (
        gc.RK4St(config, backend=x, dtype=dtype, seed=1).integrate(cloud(37), steps(20, 1e-5))
        for x in (compiler, "numpy")
    )
    assert_close(got.y, wanted.y, 1e-12 if dtype == "float64" else 1e-5)


@pytest.mark.parametrize("triple", ["aarch64-unknown-linux-gnu", "arm64-apple-darwin", "x86_64-pc-windows-msvc"])
@pytest.mark.quick("float32")
def test_other_systems_get_vector_code(triple, dtype):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    target = Target(triple, "generic", "")
    step = gc.RK4St(mot(), backend="numpy", dtype=dtype)._engine().kernel.step
    assembly = cpu.machine(target).emit_assembly(cpu.parse(step_source(cpu.trace(step, target), target), target))
    assert assembly.count("mulp" if target.x86 else "fmla") > 300
    assert "\tbl\t" not in assembly  # nothing falls back to a scalar library call


@pytest.mark.parametrize("rows", [1, 7, 8, 11, 40])
def test_a_loop_takes_each_row_once_and_in_order(compiler, rows, rng):
    table, x = rng.normal(size=(rows, 2)), rng.normal(size=20)

    def horner(xp, x):
        return primitives.fold(xp, lambda row, y: [y[0] * row[0] * x + row[1]], table, [x])[0]

    assert_close(evaluate(compiler, "float64", [horner], x)[0], horner(np, x), 1e-13)
