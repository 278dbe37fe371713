"""Fields computed by magpylib: exact in array code, and tabulated for the fused kernels."""

import logging
from collections.abc import Hashable
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import opaque

from ....physics.vectors import Vector, scale
from ....utils import checks
from ....utils.errors import InputError, InputTypeError, warn
from ...params import Choice, Param, Scalar
from ...pose import moved_box
from ...waveforms import Waveform
from ..interpolated import OUTSIDE, InterpolatedField
from .magnetic import InterpMag3D3D, MagneticField
from .tabulate import Sampler, tabulate

_SAMPLES = 500_000  # at the default tolerance
_FOR_A_TRAP = 1e-5  # a tolerance
_BESIDE = np.array([1e-7, 0.7e-7, 0.4e-7])  # m


class Bounds(Param):
    unit = "m"

    def check(self, value: Any, unit: str) -> Any:
        box = checks.finite(self.name, value, "m")
        if box.shape not in ((3, 2), (6,)) or (np.diff(box.reshape(3, 2)) <= 0).any():
            wanted = "((xmin, xmax), (ymin, ymax), (zmin, zmax)) in m, each min below its max"
            raise InputError(f"{self.name} must be {wanted}; got {checks.show(box)}")
        return checks.frozen(box.reshape(3, 2))


def leaves(source: Any) -> list[Any]:
    """The single sources in a magpylib source or collection."""
    return list(getattr(source, "sources_all", [source]))


class MagpylibField(MagneticField):
    """The base of the fields that magpylib computes.

    The fused backends run on a table over `bounds` ((xmin, xmax), (ymin, ymax), (zmin, zmax)), in
    m, or else over the stop zones. Its error is held under `tolerance` times the region's peak
    field; a warning says if that fails. Beyond `bounds`, `outside` is "clamp", "zero" or "stop".
    """

    bounds = Bounds(optional=True)
    tolerance = Scalar("", "positive")
    outside = Choice(*OUTSIDE)
    _map_class: Any = InterpMag3D3D

    def __init__(
        self, tag: str | None = None, *, bounds: Any = None, tolerance: float = 1e-3, outside: str = "clamp"
    ) -> None:
        super().__init__(tag)
        self.bounds, self.tolerance, self.outside = bounds, tolerance, outside

    def _source(self) -> Any:
        """The magpylib object."""
        raise NotImplementedError

    def _strength(self, values: Any) -> Any:
        """What multiplies the source's field, from this object or its bound parameters."""
        raise NotImplementedError

    def _exact(self, points: np.ndarray) -> np.ndarray:
        return np.reshape(self._source().getB(points), (-1, 3)) if len(points) else points

    def _off_the_edges(self, points: np.ndarray) -> np.ndarray:
        values = self._exact(points)
        undefined = ~np.isfinite(values).all(axis=1) & np.isfinite(points).all(axis=1)
        if undefined.any():
            warn(
                f"magpylib gives NaN for the field {self.tag!r} at {checks.show(points[undefined][0])} m, on the "
                "edge of a magnet or on a wire, where it diverges; the field beside that is used. Keep clear of edges"
            )
            values[undefined] = self._exact(points[undefined] + _BESIDE)
        return values

    def _field(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Vector:
        why = f"the magpylib field {self.tag!r} has no region to be tabulated over"
        remedy = "give it bounds=, or add stop zones that enclose a volume"
        return scale(self._strength(p), opaque(xp, f"{why} ({remedy})", self._off_the_edges, r))

    def _covers(self, xp: Namespace, r: Vector, t: Array) -> Array:
        inside = True
        if self.bounds is not None:
            for x, (low, high) in zip(self._to_local(xp, r), self.bounds.tolist(), strict=True):
                inside = (x >= low) & (x <= high) & inside
        return inside

    def _value(self, xp: Namespace, r: Vector, t: Array) -> Vector:
        value = super()._value(xp, r, t)
        if self.outside != "zero" or self.bounds is None:
            return value
        return [xp.where(self._covers(xp, r, t), x + xp.zeros_like(r[0]), 0.0) for x in value]

    def _region(self, enclosure: np.ndarray | None) -> np.ndarray | None:
        """The box to tabulate, in this object's own frame; `enclosure` is that of the stop zones."""
        if self.bounds is not None or enclosure is None:
            return self.bounds
        if self._pose:
            return moved_box(self._pose.rotation.T, -self._pose.rotation.T @ self._pose.shift, enclosure)
        return enclosure

    def _sampling(self, region: np.ndarray | None) -> tuple[Sampler, np.ndarray | None, dict[str, Any]]:
        """The function and the box to sample, and the map's own arguments."""
        return self._exact, region, {}

    def _tabulated(self, enclosure: np.ndarray | None, traps: bool = False) -> tuple[InterpolatedField, float] | None:
        sampler, box, arguments = self._sampling(self._region(enclosure))
        if box is None:
            return None
        budget = int(_SAMPLES * np.clip(1e-3 / self.tolerance, 1, 6))
        places = [(type(x).__name__, x.position.tolist()) for x in leaves(self._source())]
        # A trap's force is a small slope on a large field. In two dimensions a far finer table costs little.
        tolerance = min(self.tolerance, _FOR_A_TRAP) if traps and len(box) < 3 else self.tolerance
        grid, samples, error, typical, peak = tabulate(sampler, box, tolerance, budget, repr(places).encode())
        corner = np.zeros((2,) * len(box) + self._map_class._tails[0])
        table = self._map_class(tuple(box), corner, scale=self._strength(self), tag=self.tag, **arguments)
        table.outside, table._grid, table._samples, table._pose = self.outside, grid, samples, self._pose
        relative = error / peak if peak else 0.0
        nodes = " x ".join(map(str, grid.values.shape[:-1]))
        report = f"the table of {self.tag!r} ({nodes} nodes) is off by up to {relative:.1e} of the peak field"
        logging.getLogger("gpucool").info(report)
        if relative > self.tolerance:
            warn(
                f"{report}, above the tolerance of {self.tolerance:g}; nine tenths of it are within "
                f"{typical / peak:.1e}. Keep bounds= clear of magnets and wires, or use backend='numpy' for the "
                "exact field"
            )
        return table, relative

    def tabulate(self) -> tuple[InterpolatedField, float]:
        """The table over `bounds` as a field, and its measured error relative to the peak field."""
        table = self._tabulated(None)
        if table is None:
            raise InputError(f"tabulating {self.tag!r} needs bounds; got None")
        return table


def check_size(what: str, size: float, most: float) -> None:
    if size >= most:
        warn(f"{what} is {size:g} m across. Lengths are in metres; if you meant mm, divide them all by 1000")


def _check_units(source: Any) -> None:
    """Before version 5, magpylib took mm and mT, and many scripts still do."""
    name = f"magpylib's {type(source).__name__}"
    polarization = getattr(source, "polarization", None)
    given = [getattr(source, x, None) for x in ("dimension", "diameter")]
    sizes = [np.ravel(x)[:3] for x in given if x is not None]  # a segment's last two are angles
    if (vertices := getattr(source, "vertices", None)) is not None:
        sizes.append(np.ptp(vertices, axis=0))
    check_size(name, max((x.max() for x in sizes), default=0), most=5 if polarization is None else 1)
    tesla = 0.0 if polarization is None else float(np.linalg.norm(polarization))
    if tesla > 3:
        warn(f"{name} has a polarization of {tesla:g} T; the best magnets have 1.5. If you meant mT, divide by 1000")
    elif 1e-4 < tesla < 3e-3:
        warn(
            f"{name} has a polarization of only {tesla:.3g} T. Its magnetization is in A/m; if you meant mT, give "
            "polarization= in T"
        )


def _source(name: str, value: Any) -> Any:
    import magpylib

    if isinstance(value, list | tuple) and all(hasattr(x, "getB") for x in value):
        value = magpylib.Collection(*[x.copy() for x in value])
    if not hasattr(value, "getB") or isinstance(value, magpylib.Sensor) or not leaves(value):
        raise InputTypeError(f"{name} must be a magpylib source or a collection of them; got {checks.show(value)}")
    if any(np.size(x.position) != 3 for x in leaves(value)):
        raise InputError(f"{name} must stand still; got a source with a path of several positions")
    for source in leaves(value):
        _check_units(source)
    return value


class MagpylibWrapper(MagpylibField):
    """The field of a magpylib source or collection (in SI units), times `scale`, which may be a waveform.

    `get_value` and the numpy backend are exact. The other arguments are MagpylibField's.
    """

    _kind, type = "magnets", "magpylib object"
    magpy_object = Param(_source)
    scale = Scalar("", varies=True)

    def __init__(
        self, magpy_object: Any, tag: str | None = None, *, scale: float | Waveform = 1.0, **kwargs: Any
    ) -> None:
        super().__init__(tag, **kwargs)
        self.magpy_object, self.scale = magpy_object, scale

    def _source(self) -> Any:
        return self.magpy_object

    def _strength(self, values: Any) -> Any:
        return values.scale

    def _version(self) -> Hashable:
        return object()  # magpylib's objects can be moved unseen
