"""Writes api.md from the docstrings: python docs/write_api.py"""

import inspect
import re
from pathlib import Path

import gpucool as gc
from gpucool.atoms.transitions import AtomicTransition
from gpucool.environment.envbase import EnvObject
from gpucool.environment.fields.base import Field
from gpucool.environment.fields.magnetic.coils import Coil
from gpucool.environment.fields.magnetic.magpylib import MagpylibField
from gpucool.environment.zones.generic import ZoneCollection
from gpucool.simulation.simulator.stepped import CustomSimulationBase
from gpucool.simulation.sources import Effusive, Source

BASES = [
    AtomicTransition,
    EnvObject,
    Field,
    MagpylibField,
    Coil,
    ZoneCollection,
    CustomSimulationBase,
    Source,
    Effusive,
]
RETURNED = gc.Result, gc.Scan, gc.Survivors, gc.Optimum, gc.TimeOfFlight, gc.CaptureMap  # and not made by users
# By the start of the module's name; the first match counts.
SECTIONS = {
    "Atoms": "gpucool.atoms",
    "Polarizations": "gpucool.environment.lasers.polarization",
    "Beams": "gpucool.environment.lasers",
    "Fields and forces": "gpucool.environment.fields",
    "Zones": "gpucool.environment.zones",
    "Any object": "gpucool.environment",
    "Sources": ("gpucool.simulation.sources", "gpucool.simulation.survivors"),
    "Simulators": "gpucool.simulation.simulator",
    "Configurations and results": "gpucool.simulation",
    "Files and scans": "gpucool.io",
    "A lab's questions": "gpucool.lab",
    "Errors": "gpucool",
}


def signature(name, function):
    parameters = [x.replace(annotation=x.empty) for x in inspect.signature(function).parameters.values()]
    shown = [x for x in parameters if x.name != "self" and not x.name.startswith("_")]
    return f"`{name}{inspect.Signature(shown)}`"


def prose(thing):
    text = inspect.getdoc(thing) or ""
    text = re.sub(r"^(Args|Attributes):\n", "", text, flags=re.M)
    text = re.sub(r"^    (?=\S)", "- ", text, flags=re.M).replace("\n        ", "\n  ")
    return re.sub(r"`[^`]*`|\*", lambda match: r"\*" if match[0] == "*" else match[0], text)


def entry(thing, listed):
    lines = [f"### {thing.__name__}", ""]
    if not (inspect.isclass(thing) and issubclass(thing, BaseException)) and thing not in RETURNED:
        lines += [signature(thing.__name__, thing), ""]
    parents = [x for x in getattr(thing, "__mro__", ())[1:] if x in listed]
    lines += [
        prose(thing)
        + (f" It is a kind of [{parents[0].__name__}](#{parents[0].__name__.lower()})." if parents else ""),
        "",
    ]
    for name in dir(thing) if inspect.isclass(thing) else ():
        member = inspect.getattr_static(thing, name)
        member = getattr(member, "func", member) if not inspect.isfunction(member) else member
        if name.startswith("_") or any(
            hasattr(x, name) and inspect.getattr_static(x, name) is inspect.getattr_static(thing, name) for x in parents
        ):
            continue
        if isinstance(member, property) or inspect.isfunction(member):
            title = signature(name, member) if inspect.isfunction(inspect.getattr_static(thing, name)) else f"`{name}`"
            if text := prose(member):
                lines += [f"**{title}**: {text}", ""]
    return lines


def page():
    listed = [getattr(gc, name) for name in gc.__all__] + BASES
    lines = [
        "# API reference",
        "",
        "Everything here is at the top level, `import gpucool as gc`, but for some base classes.",
        "",
    ]
    left = sorted(listed, key=lambda x: (len(getattr(x, "__mro__", ())), x.__name__))
    for title, module in SECTIONS.items():
        lines += [f"## {title}", ""]
        for thing in [x for x in left if x.__module__.startswith(module)]:
            left.remove(thing)
            lines += entry(thing, listed)
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
