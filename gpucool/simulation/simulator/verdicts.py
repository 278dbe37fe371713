"""What a finished run says about itself: the warnings that only its outcome can give."""

import numpy as np

from gpucool_backends.base import to_host

from ...environment.zones.base import DARK, LEFT_MAP, NON_FINITE
from ...utils.errors import warn
from ..dynamics import sublevel_validity
from ..dynamics.method import Method
from ..dynamics.model import Model
from ..dynamics.sublevel_validity import Paths
from ..dynamics.validity import check_brightness, check_trap_tables
from ..result import Result
from ..running.request import Request

_LOOKED_AT = 1024  # atoms
_PATHS = 256
_MANY_DARK = 0.02  # of a tag's atoms
_WORTH_SAYING = 1e-3  # of the atoms; the far tail of a cloud may well lie outside a zone


def _lost_atoms(result: Result, model: Model, absent: int) -> None:
    if broken := result._number(NON_FINITE) - absent:
        warn(
            f"{broken:,} of {result.atoms:,} atoms turned non-finite and were stopped; see mask({NON_FINITE!r}). "
            "Look for a step that is too long, or a field that is NaN or infinite somewhere"
        )
    if model.counted_maps and (left := result._number(LEFT_MAP)):
        maps = ", ".join(f"{x.tag!r} (outside={x.outside!r})" for x in model.counted_maps)
        warn(
            f"{left:,} of {result.atoms:,} atoms left the field map {maps}; see mask({LEFT_MAP!r}). "
            "Enlarge the map, add stop zones, or use outside='stop'"
        )


def _started_outside(result: Result, model: Model, sample: np.ndarray) -> None:
    outside = result._info.started_outside
    if outside > _WORTH_SAYING * result.atoms:
        r, v = map(list, np.split(sample.T, 2))
        tests = zip((*model.stop_zones, *model.stop_maps), model.stop_tests(np, r, v), strict=True)
        which = ", ".join(f"{x.tag!r} ({x.type})" for x, inside in tests if not np.all(inside))
        warn(
            f"{'every atom starts' if outside == result.atoms else f'{outside:,} of {result.atoms:,} atoms start'} "
            f"outside the stop zone {which or 'that holds the others'}. Such atoms never move: move the source "
            "into it, or enlarge it"
        )


def _in_tags(model: Model) -> list[str]:
    return list(dict.fromkeys(zone.in_tag for zone in model.zones if zone.in_tag))


def _dark_among_the_tagged(result: Result, model: Model) -> None:
    for tag in _in_tags(model):
        dark, tagged = int((result._flat_mask(tag) & result._flat_mask(DARK)).sum()), result._number(tag)
        if dark > max(_MANY_DARK * tagged, tagged**0.5):  # fewer would hide in the count's error
            warn(
                f"{dark:,} of the {tagged:,} atoms tagged {tag!r} are dark, and count in its fraction, flux and "
                f"temperature. survivors({tag!r}) has the bright ones alone"
            )


def _judge_sublevels(result: Result, request: Request, model: Model, method: Method) -> None:
    first = request.ensemble.first(_PATHS, result.seed or 0, model.mass)
    last, t_stop, photons = (to_host(result._arrays[name][:_PATHS]) for name in ("y_last", "t_stop", "photons"))
    there = np.isfinite(first + last).all(axis=1)
    if not there.any():
        return
    ends = np.where(np.isnan(t_stop), request.t[-1], t_stop)[there]
    paths = Paths(first[there, :3], last[there, :3], float(request.t[0]), ends, photons[there])
    if not method.refine:
        sublevel_validity.check_reversals(model, paths)
    if method.is_noisy:
        return
    populations = to_host(result._arrays["populations"][:_PATHS])[there]
    sublevel_validity.check_separation(model, method.name, paths, populations)
    if any(zone.in_tag or zone.out_tag for zone in model.zones):
        sublevel_validity.check_leaks(model, method.name, paths, populations)
        sublevel_validity.check_faint_repumpers(model, method.name, "use RK4St or EulerSt")


def judge(result: Result, request: Request, model: Model, method: Method, sample: np.ndarray) -> None:
    _lost_atoms(result, model, request.ensemble.absent)
    _started_outside(result, model, sample)
    if model.has_dark_loss:
        _dark_among_the_tagged(result, model)
    if result._info.flux:
        # Tags for being outside mostly name losses, which cuts leave out on purpose. `flux` still checks them.
        for tag in _in_tags(model):
            result._warn_of_flux(tag)
    if model.sublevels:
        _judge_sublevels(result, request, model, method)
    trap = model.as_trap() if model.is_dark(float(request.t[-1])) else model
    if method.is_noisy or trap.magnetic_moment:
        last, t_stop = (to_host(result._arrays[name][:_LOOKED_AT]) for name in ("y_last", "t_stop"))
        running, start, end = last[np.isnan(t_stop)], float(request.t[0]), float(request.t[-1])
        if check_trap_tables(trap, sample, start, end - start):
            check_trap_tables(trap, running, end, end - start)
        if method.is_noisy and not method.refine:
            check_brightness(model, running, start, end)
