"""A strict stand-in for CuPy. Its "device" arrays never turn into NumPy's unasked, and transfers are logged.

Where the real CuPy is installed (it imports with no driver), every name and keyword that is used
is checked against it, as it is used.
"""

import functools
import importlib
import importlib.util
import inspect
import operator
import sys
from types import SimpleNamespace
from unittest import mock

import numpy as np

from .host_kernel import HostKernel

HAVE_CUPY = importlib.util.find_spec("cupy") is not None
_REAL = {x: importlib.import_module(x) for x in ("cupy", "array_api_compat.cupy")} if HAVE_CUPY else {}
log = []  # ("up" or "down", bytes), or ("launch", steps)
checked = set()


def check_real(module, path, keywords=()):
    if not HAVE_CUPY or (module, path, *keywords) in checked:
        return
    real = operator.attrgetter(path)(_REAL[module])
    if keywords:
        try:
            inspect.signature(real).bind_partial(**dict.fromkeys(keywords))
        except ValueError:  # compiled code gives its signature in its docstring
            assert all(f"{x}=" in real.__doc__.split("\n\n")[0] for x in keywords), (path, keywords)
    checked.add((module, path, *keywords))


class Device:
    id = 0

    def use(self):
        check_real("cupy", "cuda.Device.use")

    def __repr__(self):
        return "<stand-in device>"


def unwrap(value):
    if isinstance(value, ndarray):
        return value._data
    if isinstance(value, np.ndarray):
        raise TypeError("a NumPy array was given where CuPy needs one on the device")
    return type(value)(map(unwrap, value)) if isinstance(value, list | tuple) else value


def _wrap(value):
    if isinstance(value, np.ndarray | np.generic):
        return ndarray(np.asarray(value))
    return tuple(map(_wrap, value)) if isinstance(value, tuple) else value


def _on_device(function, module, path):
    def call(*args, **options):
        check_real(module, path, tuple(options))
        assert path != "where" or isinstance(args[0], ndarray), "CuPy's where needs an array as its condition"
        device = options.pop("device", None)
        assert device is None or isinstance(device, Device)
        return _wrap(function(*unwrap(args), **{k: unwrap(x) for k, x in options.items()}))

    return call


class ndarray:
    __cuda_array_interface__ = None
    __array_ufunc__ = None
    device = Device()

    def __init__(self, data):
        self._data = data

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def get(self):
        log.append(("down", self._data.nbytes))
        return self._data.copy()

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self._data, name)
        if callable(value):
            return _on_device(value, "cupy", f"ndarray.{name}")
        check_real("cupy", f"ndarray.{name}")
        return _wrap(value) if name == "T" else value

    def __getitem__(self, index):
        return _wrap(self._data[unwrap(index)])

    def __setitem__(self, index, value):
        self._data[unwrap(index)] = unwrap(value)

    def __int__(self):
        return int(self.get())

    def __bool__(self):
        return bool(self.get())


def _operator(name):
    def method(self, *others):
        if not all(isinstance(x, ndarray | np.ndarray | np.generic | int | float) for x in others):
            return NotImplemented
        return _wrap(getattr(self._data, name)(*unwrap(others)))

    return method


for _name in (
    "add",
    "sub",
    "mul",
    "truediv",
    "floordiv",
    "mod",
    "pow",
    "and",
    "or",
    "xor",
    "lshift",
    "rshift",
):
    setattr(ndarray, f"__{_name}__", _operator(f"__{_name}__"))
    setattr(ndarray, f"__r{_name}__", _operator(f"__r{_name}__"))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert"):
    setattr(ndarray, f"__{_name}__", _operator(f"__{_name}__"))


class _Namespace:
    """array_api_compat.cupy"""

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        check_real("array_api_compat.cupy", name)
        value = getattr(np, name)
        return (
            _on_device(value, "array_api_compat.cupy", name)
            if callable(value) and not isinstance(value, type)
            else value
        )

    def asarray(self, value, **options):
        check_real("array_api_compat.cupy", "asarray", tuple(options))
        options.pop("device", None)
        if isinstance(value, ndarray):
            return ndarray(np.asarray(value._data, **options))
        data = np.array(value, options.get("dtype"), order="K")
        log.append(("up", data.nbytes))
        return ndarray(data)


class RawKernel(HostKernel):
    def compile(self):
        check_real("cupy", "RawKernel.compile")
        super().compile()

    def __call__(self, grid, block, args):
        self.run(grid, block, args, unwrap)
        log.append(("launch", int(args[-4] - args[-5])))


def _listed(path, value):
    @functools.wraps(value)
    def call(*args):
        check_real("cupy", path)
        return value(*args)

    return call


def _pool():
    return SimpleNamespace(free_bytes=_listed("cuda.MemoryPool.free_bytes", lambda: 0))


xp = _Namespace()
_RUNTIME = {
    "getDeviceCount": lambda: 1,
    "memGetInfo": lambda: (1 << 30, 1 << 31),
    "getDeviceProperties": lambda number: {"name": b"stand-in"},
}
cupy = SimpleNamespace(
    __version__="0",
    __spec__=importlib.util.spec_from_loader("cupy", None),
    RawKernel=RawKernel,
    get_default_memory_pool=_listed("get_default_memory_pool", _pool),
    cuda=SimpleNamespace(
        Device=Device,
        runtime=SimpleNamespace(**{k: _listed(f"cuda.runtime.{k}", x) for k, x in _RUNTIME.items()}),
    ),
)


def installed():
    """While this is entered, importing CuPy gives the stand-in."""
    return mock.patch.dict(sys.modules, {"cupy": cupy, "array_api_compat.cupy": xp})
