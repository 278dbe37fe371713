"""`gpucool check MAP` and `gpucool show MAP`: how a field map's file is understood."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..environment.fields.interpolated import PLANES, InterpolatedField
from ..io import files
from ..io.maps import divergence
from ..io.maps.read import Reading, understand
from ..io.maps.saved import axis_names, known_values
from ..utils import checks
from ..utils.errors import InputError, warn
from .terminal import amounts, say, table

_HEAD = 1 << 16
_SETUP_LINE = re.compile(r"^\s*((format|atom)[\w.]*\s*=|\[\[?(atom|beam|field|force|zone|source|run)\]\]?\s*$)", re.M)
_KEYWORD = re.compile(r"\b(length_unit|field_unit|decimal|sheet|axis_order|resample|field_direction|axis|columns)=")


def is_map(name: str) -> bool:
    """Whether a file is neither a setup nor a results file, by what it holds."""
    path = Path(name)
    if not path.is_file() or path.suffix.lower() == ".toml":
        return False
    with open(path, "rb") as file:
        head = file.read(_HEAD)
    if head.startswith(b"\x89HDF"):
        import h5py

        try:
            with open(path, "rb") as raw, h5py.File(raw, "r") as stored:
                return "gpucool_version" not in stored.attrs
        except OSError:
            return False
    text = head.decode(files.encoding_of(head), "replace").replace("\r", "\n")
    return not _SETUP_LINE.search(text)


def _choice(text: str) -> str | int:
    return int(text) if re.fullmatch(r"\s*[0-9]{1,9}\s*", text) else text.strip()


def _columns(text: str) -> Any:
    """From "z,Bz" or "r=0,z=1,Br=2,Bz=3". What a message suggests, in Python's spelling, serves too."""
    text = text.strip()
    if text[:1] + text[-1:] in ("[]", "{}"):
        text = re.sub(r'"\s*:\s*', "=", text[1:-1]).replace('"', "")
    pairs = [re.fullmatch(r"\s*(\w+)\s*=(.*)", x) for x in text.split(",")]
    return {x[1]: _choice(x[2]) for x in pairs if x} if all(pairs) else [_choice(x) for x in text.split(",")]


def _direction(text: str) -> Any:
    if match := re.fullmatch(r"([+-]?)([xyz])", text.lower()):
        return np.eye(3)["xyz".index(match[2])] * float(f"{match[1]}1")
    try:
        return [float(x) for x in text.split(",")]
    except ValueError:
        raise InputError(f'a direction must be x, y, z or like "0,1,1"; got {checks.show(text)}') from None


def _nodes(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    counts = [_choice(x) for x in text.split(",")]
    return counts if len(counts) > 1 else counts[0]


_PARSERS = {
    "columns": _columns,
    "sheet": _choice,
    "axis": _direction,
    "field_direction": _direction,
    "resample": _nodes,
}


def _reading(path: str, flags: dict[str, str]) -> Reading:
    try:
        return understand(path, **{key: _PARSERS.get(key, str)(text) for key, text in flags.items()})
    except InputError as error:
        raise type(error)(_KEYWORD.sub(lambda x: f"--{x[1].replace('_', '-')}=", str(error))) from None


def _named(direction: np.ndarray) -> str:
    (moving, *others) = np.flatnonzero(direction)
    if others:
        return f"({', '.join(f'{x:.3g}' for x in direction)})"
    return "-" * bool(direction[moving] < 0) + "xyz"[moving]


def _shape(field: Any) -> str:
    names = axis_names(field)
    if names == "s":
        pointing = f"the field along {_named(field.field_direction)}" if field.data_field.ndim == 1 else "Bx, By and Bz"
        return f"a line along {_named(field.position_direction)}, with {pointing}; it is the same across the line"
    if names in PLANES:
        return f"the {names} plane; the field is the same at any distance from it"
    return "a volume" if names == "xyz" else f"symmetric about {_named(field.axis)}"


def _extent(field: InterpolatedField) -> Iterator[tuple[str, str]]:
    axes = [axis.nodes for axis in field._grid.axes]
    for name, nodes in zip(axis_names(field), axes, strict=True):
        steps = np.diff(nodes)
        spacing = [steps.mean()] if np.ptp(steps) < 1e-4 * steps.mean() else [steps.min(), steps.max()]
        ends, apart = (amounts(x, "m").replace(", ", " to ") for x in (nodes[[0, -1]], spacing))
        yield f"extent in {name}", f"{ends}: {len(nodes):,} nodes, {apart} apart"
    sizes = np.linalg.norm(known_values(field).reshape(*map(len, axes), -1), axis=-1)
    if missing := np.isnan(sizes).sum():
        yield "without data", f"{missing:,} of {sizes.size:,} nodes, which count as outside the map"
    at = np.unravel_index(np.nanargmax(sizes), sizes.shape)
    where = amounts([nodes[i] for nodes, i in zip(axes, at, strict=True)], "m")
    yield "peak", f"{sizes[at]:.4g} T ({1e4 * sizes[at]:.4g} G), at {', '.join(axis_names(field))} = {where}"
    if field.resampling_error is not None:
        yield "resampling", f"from a mesh, with an error of up to {field.resampling_error:.2g} of the peak"


def _maxwell(field: InterpolatedField) -> Iterator[tuple[str, str]]:
    if axis_names(field) not in ("xyz", "rz"):
        yield "divergence", "not tested: that needs the slopes in all three directions"
    elif (verdict := divergence.examine(field)) is None:
        yield "divergence", "not tested: the field is uniform, or no cell has data at all its corners"
    else:
        judgement = "it should be 0" if verdict.is_suspect else "no sign of swapped components"
        yield "divergence", f"{verdict.residuals.divergence:.2g} of the gradient, in the median cell: {judgement}"
        yield "curl", f"{verdict.residuals.curl:.2g} of the gradient; it is 0 away from currents and magnets"
        if verdict.better:
            warn(
                f"the components may be swapped or of the wrong sign: taken as {verdict.better}, they leave a "
                f"divergence of {verdict.better_residuals.divergence:.2g} and a curl of "
                f"{verdict.better_residuals.curl:.2g}"
            )
        elif verdict.is_suspect:
            warn("the field has a divergence. Check the columns and their units; noise or a coarse grid also gives one")


def report(path: str, flags: dict[str, str]) -> None:
    reading = _reading(path, flags)
    rows = [("file", f"{path}: {reading.format}"), *reading.sources.items()]
    if reading.unused:
        rows.append(("not used", ", ".join(reading.unused)))
    table([*rows, ("map", _shape(reading.field)), *_extent(reading.field), *_maxwell(reading.field)])


def show(path: str, flags: dict[str, str], out: Path, force: bool) -> None:
    from ..plot.common import picture_format, save_figure
    from ..plot.maps import sheet

    picture_format(files.check_writable(out, force))
    save_figure(sheet(_reading(path, flags).field, Path(path).name), out, force)
    say(f"wrote {out}")
