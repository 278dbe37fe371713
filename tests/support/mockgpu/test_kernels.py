"""The mock runs kernels rightly, and catches their mistakes."""

import numpy as np
import pytest

from . import DeviceFault, UnsupportedError


@pytest.fixture
def cupy(gpu):
    import cupy

    return cupy


def kernel(cupy, parameters, body):
    index = "const long long i = (long long)blockIdx.x * blockDim.x + threadIdx.x;"
    return cupy.RawKernel(f'extern "C" __global__ void __launch_bounds__(128) k({parameters}) {{{index} {body}}}', "k")


def evaluate(cupy, expressions, *inputs):
    """Each expression of a, b and c, for each element of the inputs."""
    t = {"float32": "float", "float64": "double", "int64": "long long", "uint32": "unsigned"}[inputs[0].dtype.name]
    n = len(inputs[0])
    body = "".join(f"{t} {name} = x[{j * n} + i];" for j, name in enumerate("abc"[: len(inputs)]))
    body += "".join(f"y[{j * n} + i] = {text};" for j, text in enumerate(expressions))
    results = cupy.empty((len(expressions), n), inputs[0].dtype)
    kernel(cupy, f"const {t}* x, {t}* y", body)((n,), (1,), (cupy.asarray(np.array(inputs)), results))
    return results.get()


def copy_shifted(cupy, source, shift):
    run = kernel(cupy, "const char* x, float4* y, int shift", "y[i] = __ldg((const float4*)(x + shift) + i);")
    target = cupy.empty(8, "float32")
    run((1,), (2,), (source, target, np.int32(shift)))
    return target.get()


@pytest.mark.parametrize(
    ("shift", "message"),
    [
        (32, "out of bounds .* thread 1.*16 bytes at offset 48 of 60"),
        (-16, "out of bounds .* thread 0.*16 bytes before"),
        (4, "misaligned"),
    ],
)
def test_a_bad_access_is_caught_and_the_device_works_on(cupy, shift, message):
    source = cupy.asarray(np.arange(15, dtype="float32"))
    with pytest.raises(DeviceFault, match=message):
        copy_shifted(cupy, source, shift)
    assert copy_shifted(cupy, source, 16).tolist() == list(range(4, 12))


def test_freed_host_and_foreign_memory_are_caught(gpu, cupy):
    gpu.devices = 2
    with cupy.cuda.Device(1):
        foreign = cupy.empty(8)
    on_host, freed = np.zeros(8), cupy.empty(8).data.ptr
    for source, message in ((foreign, "wrong device"), (freed, "freed"), (on_host.ctypes.data, "not in global")):
        with pytest.raises(DeviceFault, match=message):
            copy_shifted(cupy, source, 0)


def test_reused_memory_is_poisoned_again(cupy, dtype):
    cupy.zeros(100, dtype)
    assert np.isnan(cupy.empty(100, dtype).get()).all()


def test_arguments_are_checked_and_logged(gpu, cupy):
    run = kernel(cupy, "float* y, int n, float x", "y[i] = n * x;")
    y, n, x = cupy.empty(4, "float32"), np.int32(3), np.float32(2)
    for args, message in (
        ((y, 3, x), "argument 1 should be integer of 4 bytes, and is integer of 8"),
        ((y, n, 2.0), "argument 2 should be float of 4 bytes"),
        ((y, x, n), "argument 1 should be integer"),
        ((y, n), "takes 3 arguments"),
        ((y[::2], n, x), "not contiguous"),
    ):
        with pytest.raises(DeviceFault, match=message):
            run((1,), (2,), args)
    with pytest.raises(DeviceFault, match="dimension of 0"):
        run((0,), (2,), (y, n, x))
    with pytest.raises(DeviceFault, match="too large"):
        run((1,), (256,), (y, n, x))
    run((2,), (2,), (y, n, x))
    (launch,) = gpu.events("launch")
    assert y.get().tolist() == [6] * 4
    assert (launch.name, launch.threads, launch.arguments[1:]) == ("k", 4, (n.tobytes(), x.tobytes()))
    assert "n * x" in launch.module.source and ".entry k" in launch.module.ptx


def test_an_unknown_instruction_fails_by_name(cupy):
    with pytest.raises(UnsupportedError, match=r"nanosleep\.u32"):
        kernel(cupy, "", "__nanosleep(1);").compile()


def test_structs_bytes_and_grids_of_two_dimensions(cupy):
    source = """struct Table { short at[5]; double scale; };
    extern "C" __global__ void k(const __grid_constant__ Table table, const signed char* x, unsigned char* y) {
        y[(blockIdx.y * gridDim.x + blockIdx.x) * blockDim.x + threadIdx.x]
            = table.at[blockIdx.y] * table.scale + x[blockIdx.x] + threadIdx.x;
    }"""
    table = np.array([([1, 2, 3, 4, 5], 20)], np.dtype([("at", "i2", 5), ("scale", "f8")], align=True))
    x, y = np.array([-9, 0, 9], "int8"), cupy.empty((5, 3, 2), "uint8")
    cupy.RawKernel(source, "k")((3, 5), (2,), (table, cupy.asarray(x), y))
    assert np.array_equal(y.get(), 20 * table["at"].reshape(5, 1, 1) + x[:, None] + np.arange(2))


def test_the_maths_library_agrees_with_numpy(cupy, dtype, rng):
    a, b = rng.normal(size=(2, 300)).astype(dtype)
    c = (10 ** rng.uniform(-30, 30, 300)).astype(dtype)  # large angles take the slow path
    x, y, z = (v.astype(np.longdouble) for v in (a, b, c))
    pi = 4 * np.arctan(np.longdouble(1))
    wanted = {f"{name}(a)": getattr(np, name)(x) for name in ("exp", "expm1", "tanh", "atan", "sinh", "floor", "rint")}
    wanted |= {f"{name}(c)": getattr(np, name)(z) for name in ("log", "log1p", "sin", "cos", "tan", "sqrt", "cbrt")}
    wanted |= {"sinpi(a)": np.sin(pi * x), "cospi(a)": np.cos(pi * x), "rsqrt(c)": z**-0.5, "a / b": x / y}
    wanted |= {"pow(fabs(a), b)": abs(x) ** y, "atan2(a, b)": np.arctan2(x, y), "hypot(a, c)": np.hypot(x, z)}
    wanted |= {"fmod(c, b)": np.fmod(z, y), "fmin(a, b)": np.fmin(x, y), "copysign(a, b)": np.copysign(x, y)}
    for (text, values), got in zip(wanted.items(), evaluate(cupy, wanted, a, b, c), strict=True):
        np.testing.assert_allclose(got, values, rtol=5 * np.finfo(dtype).eps, err_msg=text)


@pytest.mark.parametrize("kind", ["int64", "uint32"])
def test_integers_agree_with_numpy(cupy, kind, rng):
    a, b = rng.integers(np.iinfo(kind).min, np.iinfo(kind).max, (2, 200), kind)
    c = rng.integers(1, 32, 200, kind)
    high = "__mul64hi(a, b)" if kind == "int64" else "__umulhi(a, b)"
    wanted = {"a * b + c": a * b + c, "a / c": (a - np.fmod(a, c)) // c, "a % c": np.fmod(a, c), "a < b": a < b}
    wanted |= {"a >> c": a >> c, "a << c": a << c, "min(a, b)": np.minimum(a, b), "~a ^ b": ~a ^ b}
    wanted |= {high: a.astype(object) * b.astype(object) >> 8 * a.itemsize, "(a >> 5) & 63": a >> 5 & 63}
    wanted |= {"__popcll(c)": np.bitwise_count(c), "__clz(c)": 32 - np.frexp(c)[1], "(signed char)a": a.astype("int8")}
    wanted |= {"__byte_perm(a, b, 0x0123)": a.astype("uint32").byteswap()}
    for (text, values), got in zip(wanted.items(), evaluate(cupy, wanted, a, b, c), strict=True):
        assert np.array_equal(got, values.astype(kind)), text


def test_rounding_flushing_and_conversion(cupy):
    a, b = np.array([[1, -1, 1e-20, 1e-40, np.nan, 1e20], [1e-10, -1e-10, 1e-20, 1e10, 0, 0]], "float32")
    texts = ["__fadd_ru(a, b)", "__fadd_rd(a, b)", "a * b", "(int)a"]
    up, down, product, whole = evaluate(cupy, texts, a, b)
    assert up[:2].tolist() == [1 + 2**-23, -1] and down[:2].tolist() == [1, -1 - 2**-23]
    assert product[2:4].tolist() == [0, 0]  # a subnormal result, and a subnormal argument
    assert whole[4:].tolist() == [0, 2**31]


@pytest.mark.parametrize("bias", [-1, 0, 1])
def test_approximate_instructions_go_to_their_bounds(gpu, cupy, bias, rng):
    gpu.bias = bias
    a = rng.uniform(1, 100, 2000).astype("float32")
    x = a.astype(float)
    got = evaluate(cupy, ["exp2f(a)", "rsqrtf(a)", "__fdividef(3, a)", "sqrtf(a)"], a)
    errors = (got / [2**x, x**-0.5, 3 / x, x**0.5] - 1).mean(axis=1)
    assert errors == pytest.approx(bias * np.array([2**-22, 2**-22.9, 2**-22, 0]), abs=5e-9)


@pytest.mark.parametrize("n", [1, 33, 5000])
def test_cupys_reductions_and_scans(cupy, n, rng):
    x = rng.integers(0, 3, (3, n))
    on_device = cupy.asarray(x)
    for function in (
        lambda xp, x: xp.sum(x, axis=1),
        lambda xp, x: xp.max(x, axis=0),
        lambda xp, x: xp.any(x == 2),
        lambda xp, x: xp.count_nonzero(x),
        lambda xp, x: xp.cumsum(x),
        lambda xp, x: xp.nonzero(x[0])[0],
        lambda xp, x: xp.bincount(x[0]),
    ):
        assert np.array_equal(function(cupy, on_device).get(), function(np, x))
