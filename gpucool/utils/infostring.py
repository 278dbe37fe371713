"""The text behind `print_info`."""

from typing import Any

from . import checks
from .errors import InputError


class InfoString:
    """A title and named sections of `name: value` lines."""

    title = ""

    def __init__(self, title: str) -> None:
        self.title = title
        self._elements: dict[str, dict[str, Any]] = {}

    @property
    def elements(self) -> dict[str, dict[str, Any]]:
        """The lines of each section."""
        return self._elements

    def _section(self, name: str | None) -> dict[str, Any]:
        if name is not None:
            return self.elements[checks.choice("section", name, self.elements)]
        if not self.elements:
            raise InputError("an InfoString needs a section before its elements; call add_section")
        return next(reversed(self.elements.values()))

    def add_section(self, name: str) -> None:
        """Start a section; elements go there from now on."""
        self.elements.setdefault(name, {})

    def add_element(self, name: str, value: Any = None, section: str | None = None) -> None:
        """Add a line to a section, by default the last."""
        self._section(section)[name] = value

    def rm_element(self, name: str, section: str | None = None) -> None:
        """Remove a line from a section, by default the last."""
        elements = self._section(section)
        del elements[checks.choice("element", name, elements)]

    def absorb_section(self, info: "InfoString", target_section: str, new_name: str | None = None) -> None:
        """Copy one section of another InfoString."""
        self.elements[new_name or target_section] = dict(info._section(target_section))

    def merge(self, info: "InfoString", prefix: str = "") -> None:
        """Copy every section of another InfoString."""
        for name in info.elements:
            self.absorb_section(info, name, prefix + name)

    def generate(self, display_title: bool = True) -> str:
        """The text."""
        lines = [self.title, "=" * len(self.title)] if display_title else []
        for section, elements in self.elements.items():
            lines.append(section)
            lines += [f"  {k}" if v is None else f"  {k}: {v}" for k, v in elements.items()]
        return "\n".join(lines) + "\n"


class Printable:
    """Gives `print_info` to a class that has `gen_infostring_obj`."""

    def gen_infostring_obj(self) -> InfoString:
        """The description, as an InfoString."""
        raise NotImplementedError

    def gen_info_string(self, **kwargs: Any) -> str:
        """The description, as text."""
        return self.gen_infostring_obj().generate(**kwargs)

    def print_info(self) -> None:
        """Print the description."""
        print(self.gen_info_string())
