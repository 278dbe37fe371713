"""A parameter is declared once, as a class attribute, with its unit and its check.

Validation, `print_info`, the repr, the kernel's tables and the setup file all follow from that.
"""

import functools
from collections.abc import Callable, Hashable, Iterable, Iterator
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import number, on_host, structural

from ..utils import checks
from ..utils.errors import InputError
from ..utils.infostring import InfoString, Printable
from .waveforms import Waveform, extremes


def scalar_or_waveform(name: str, value: Any, unit: str, sign: str = "any") -> float | Waveform:
    if not isinstance(value, Waveform):
        return checks.number(name, value, unit, sign)
    if np.ndim(value(0.0)):
        raise InputError(f"{name} must be a number at each time; got a waveform of vectors")
    for extreme in extremes(value):
        checks.number(f"{name}, at all times,", extreme, unit, sign)
    return value


def bind_scalar(xp: Namespace, value: float | Waveform, t: Array, key: Hashable) -> Array:
    return on_host(xp, value, t) if isinstance(value, Waveform) else number(xp, value, key)


def bind_direction(xp: Namespace, direction: Iterable[float]) -> list[Array]:
    """Components of 0 and 1 are structure: an axis-aligned object has no terms for the other axes."""
    return [x if abs(x) == 1 else structural(xp, x, "cosine") for x in map(float, direction)]


class Param:
    """A checked attribute. This base class holds what does not enter a formula as a number."""

    unit = ""

    def __init__(self, check: Callable[[str, Any], Any] | None = None, *, optional: bool = False) -> None:
        self._check, self.optional = check, optional

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, obj: Any, owner: type | None = None) -> Any:
        if obj is None:
            return self
        if self.optional or self.name in obj.__dict__:
            return obj.__dict__.get(self.name)
        raise AttributeError(f"{self.name} is not set; does __init__ call super().__init__()?")

    def __set__(self, obj: "Described", value: Any) -> None:
        value = None if value is None and self.optional else self.check(value, self.unit_for(obj))
        obj._check_together(obj.__dict__ | {self.name: value})
        obj.__dict__[self.name] = value
        obj._changed()

    def unit_for(self, owner: Any) -> str:
        """The SI unit; "{}" in it stands for the owner's own."""
        return self.unit.format(owner.unit) if "{" in self.unit else self.unit

    def check(self, value: Any, unit: str) -> Any:
        return self._check(self.name, value) if self._check else value

    def bind(self, xp: Namespace, value: Any, t: Array, key: Hashable) -> Any:
        """The value as a formula sees it at time t."""
        return value


class Choice(Param):
    def __init__(self, *valid: str) -> None:
        super().__init__(lambda name, value: checks.choice(name, value, valid))
        self.valid = valid


class Count(Param):
    def __init__(self, low: int, high: float, *, optional: bool = False) -> None:
        super().__init__(lambda name, value: checks.integer(name, value, low, high), optional=optional)


class Scalar(Param):
    """A number. `varies`: it may be a waveform. `geometry`: its value may specialise a kernel."""

    def __init__(
        self,
        unit: str,
        sign: str = "any",
        *,
        varies: bool = False,
        geometry: bool = False,
        optional: bool = False,
    ) -> None:
        super().__init__(optional=optional)
        self.unit, self.sign, self.varies, self.geometry = unit, sign, varies, geometry

    def check(self, value: Any, unit: str) -> Any:
        return (scalar_or_waveform if self.varies else checks.number)(self.name, value, unit, self.sign)

    def bind(self, xp: Namespace, value: Any, t: Array, key: Hashable) -> Any:
        if self.geometry and isinstance(value, float):
            return structural(xp, value, self.name)
        return bind_scalar(xp, value, t, key)


class Wavelength(Scalar):
    def __init__(self) -> None:
        super().__init__("m", geometry=True)

    def check(self, value: Any, unit: str) -> Any:
        return checks.wavelength(self.name, value)


class Vector(Scalar):
    """Three numbers: a read-only array, or a tuple if some of them are waveforms."""

    def check(self, value: Any, unit: str) -> Any:
        if self.varies and isinstance(value, Waveform):
            if np.shape(value(0.0)) != (3,):
                raise InputError(f"{self.name} must be a vector at each time; got a waveform of numbers")
            value = [value._component(axis) for axis in range(3)]
        if self.varies and isinstance(value, tuple | list) and any(isinstance(x, Waveform) for x in value):
            if len(value) != 3:
                raise InputError(f"{self.name} must have 3 components; got {len(value)}")
            return tuple(scalar_or_waveform(self.name, x, unit) for x in value)
        return checks.vector(self.name, value, unit)

    def bind(self, xp: Namespace, value: Any, t: Array, key: Hashable) -> Any:
        parts = value if isinstance(value, tuple) else value.tolist()
        return [0.0 if x == 0 else Scalar.bind(self, xp, x, t, (key, i)) for i, x in enumerate(parts)]


class Direction(Vector):
    """A vector that is stored with unit length."""

    def __init__(self) -> None:
        super().__init__("")

    def check(self, value: Any, unit: str) -> Any:
        return checks.direction(self.name, value)

    def bind(self, xp: Namespace, value: Any, t: Array, key: Hashable) -> Any:
        return bind_direction(xp, value)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, tuple | list | np.ndarray):
        return f"({', '.join(map(_text, value))})" if len(value) <= 8 else f"<{len(value)} values>"
    return repr(value)


def params_of(cls: type) -> dict[str, Param]:
    return _params_of(cls)


@functools.cache
def _params_of(cls: type) -> dict[str, Param]:
    found: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        found |= {name: x for name, x in vars(base).items() if isinstance(x, Param) or name in found}
    return {name: x for name, x in found.items() if isinstance(x, Param)}


def is_builtin(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).startswith("gpucool.")


def overridden(obj: object, method: str) -> bool:
    """Whether a user's code has replaced this method, which must then be honoured."""
    return hasattr(obj, method) and not is_builtin(getattr(obj, method))


class Described(Printable):
    """An object made of Params. With a `_kind`, setup files know it by that name in its `_family`."""

    _family: ClassVar[str]
    _kind: ClassVar[str]
    _registry: ClassVar[dict[str, dict[str, Any]]] = {}
    _stamp: object = None  # a new object after each change
    _frozen = False
    _bound: SimpleNamespace | None = None

    def __init_subclass__(cls) -> None:
        if "_kind" in vars(cls):
            Described._registry.setdefault(cls._family, {})[cls._kind] = cls

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for name in params_of(self.__class__):  # a copy of a read-only array is writable
            if isinstance(value := state.get(name), np.ndarray):
                value.flags.writeable = False

    def _check_together(self, values: dict[str, Any]) -> None:
        """Raise if these values, some perhaps not yet set, do not go together."""

    def _changed(self) -> None:
        self._stamp, self._bound = object(), None

    def _freeze(self) -> None:
        """Called on a simulator's private copy: from now on nothing changes."""
        self._frozen = True

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in params_of(self.__class__)}

    def _waveforms(self) -> Iterator[Waveform]:
        for value in self._values().values():
            yield from (x for x in (value if isinstance(value, tuple) else (value,)) if isinstance(x, Waveform))

    def _bind(self, xp: Namespace, t: Array) -> SimpleNamespace:
        """The parameters as a formula sees them at time t."""
        if xp is np and self._bound is not None:
            return self._bound
        params = params_of(self.__class__)
        bound = SimpleNamespace(**self._values())
        for name, value in vars(bound).items():
            if value is not None:
                setattr(bound, name, params[name].bind(xp, value, t, (id(self), name)))
        self._derive(xp, bound)
        if xp is np and self._frozen and not any(self._waveforms()):
            self._bound = bound
        return bound

    def _derive(self, xp: Namespace, bound: SimpleNamespace) -> None:
        """Add to `bound` what formulas need that is not itself a parameter."""

    def _title(self) -> str:
        return self.__class__.__name__

    def gen_infostring_obj(self) -> InfoString:
        info = InfoString(self._title())
        info.add_section("Parameters")
        for name, value in self._values().items():
            if value is not None and name != "tag":
                info.add_element(name, f"{_text(value)} {params_of(self.__class__)[name].unit_for(self)}".rstrip())
        return info

    def __repr__(self) -> str:
        values = sorted(self._values().items(), key=lambda item: item[0] == "tag")
        return f"{self.__class__.__name__}({', '.join(f'{k}={_text(v)}' for k, v in values if v is not None)})"
