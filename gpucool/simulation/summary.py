"""A result's figures as plain values."""

from typing import Any

import numpy as np

from ..environment.zones.base import RESERVED_TAGS
from .temperatures import Temperature


def plain(values: Any) -> Any:
    """What is undefined is None."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def _temperatures(found: Temperature) -> dict[str, Any]:
    return {
        "temperature_K": plain(found.value),
        "temperature_error_K": plain(found.error),
        "bulk_temperature_K": plain(found.bulk),
    }


def _by_total(result: Any, tag: str) -> dict[str, Any]:
    """The share of each ground F at the end."""
    inner = result._info.inner
    if not inner.levels:
        return {}
    shares, totals = result._ground_shares(tag), result.sublevels[:, 0]
    return {"ground_shares": {f"{F:g}": plain(shares[totals == F].sum()) for F in inner.totals}}


def _of_tag(result: Any, tag: str) -> dict[str, Any]:
    share = result._share(tag, result.atoms)
    found = {"atoms": result._number(tag), "fraction": plain(share.value), "fraction_error": plain(share.error)}
    if result._info.flux:
        flux = result._flux(tag)
        found |= {"flux_per_s": plain(flux.value), "flux_error_per_s": plain(flux.error)}
        found["flux_is_lower_bound"] = bool(result._flux_biases(tag))
    return found | _temperatures(result._temperature(tag)) | _by_total(result, tag)


def summary_of(result: Any) -> dict[str, Any]:
    """`result` is a Result, which calls this."""
    info, stats = result._info, result._stats("running")
    tags = [tag for tag in info.tags if tag not in RESERVED_TAGS or result._number(tag)]
    return {
        "atoms": result.atoms,
        "stopped": result._number("stopped"),
        "started_outside": info.started_outside,
        **_temperatures(result._temperature("running")._replace(value=stats.temperature)),
        "size_m": plain(stats.size),
        "position_m": plain(stats.position),
        "velocity_m_per_s": plain(stats.velocity),
        **_by_total(result, "running"),
        **({"excited_share": plain(result.populations["excited"][-1])} if info.inner.levels else {}),
        "tags": {tag: _of_tag(result, tag) for tag in tags},
        "table_errors": info.table_errors,
        "method": info.method,
        "backend": info.backend,
        "dtype": info.dtype,
        "seed": info.seed,
        "seconds": info.seconds,
        "atom_steps_per_s": result.atom_steps_per_s,
    }
