"""Levels with hyperfine and Zeeman structure, and the transitions between them."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..utils import checks
from ..utils.errors import InputError, warn
from ..utils.infostring import InfoString
from .transitions import AtomicTransition


def angular_momentum(name: str, value: Any, signed: bool = False) -> float:
    """A whole or half number, which may be written as "9/2"."""
    if isinstance(value, str):
        text = re.sub(r"\s*/\s*", "/", value[:100].strip().replace("\N{MINUS SIGN}", "-"))
        if not re.fullmatch(r"[-+]?[0-9]{1,6}(/2|\.[0-9]{1,6})?", text):
            raise InputError(f'{name} must be a whole or a half number, as in 4.5 or "9/2"; got {checks.show(value)}')
        value = float(Fraction(text))
    number = checks.number(name, value, sign="any" if signed else "nonnegative")
    if abs(number) > 100 or not (2 * number).is_integer():
        raise InputError(f"{name} must be a whole or a half number, up to 100; got {checks.show(value)}")
    return number + 0.0


def fraction(value: float) -> str:
    return str(Fraction(value))


@dataclass(frozen=True)
class Level:
    """A fine-structure level: its angular momentum `J`, its Lande factor `gJ`, and its hyperfine constants.

    `A` (magnetic dipole) and `B` (electric quadrupole) are in rad/s.
    """

    J: float
    gJ: float
    A: float = 0.0
    B: float = 0.0

    def __post_init__(self) -> None:
        constants = {name: checks.number(name, getattr(self, name), "rad/s") for name in ("A", "B")}
        vars(self).update(constants, J=angular_momentum("J", self.J), gJ=checks.number("gJ", self.gJ))
        if 0 < abs(self.A) < 2e4:
            warn(f"A is in rad/s, so {self.A:g} is only {self.A / 2 / math.pi:.3g} Hz. For MHz, multiply by 2e6 * pi")

    def _text(self) -> str:
        constants = [f", {k} = 2 pi x {x / 2e6 / math.pi:.7g} MHz" for k, x in (("A", self.A), ("B", self.B)) if x]
        return f"J = {fraction(self.J)}, gJ = {self.gJ:.7g}{''.join(constants)}"


class MultilevelTransition(AtomicTransition):
    """A line between two Levels, `ground` and `excited`, with all their sublevels.

    `wavelength` (m) is that in vacuum, and `Gamma` (rad/s) the natural linewidth. The excited level decays to this
    ground level only. `Isat` is that of a pair of sublevels whose strength is 1, such as a cycling transition.
    """

    def __init__(self, wavelength: float, Gamma: float, ground: Level, excited: Level, tag: str) -> None:
        super().__init__(wavelength, Gamma, tag)
        self._ground = checks.instance("ground", ground, Level, "a Level")
        self._excited = checks.instance("excited", excited, Level, "a Level")
        if abs(ground.J - excited.J) not in (0, 1) or ground.J == excited.J == 0:
            allowed = [fraction(x) for x in (ground.J - 1, ground.J, ground.J + 1) if x >= 0 and x + ground.J > 0]
            raise InputError(
                f"transition {self.tag!r} is forbidden: light takes J = {fraction(ground.J)} to J' = "
                f"{' or '.join(allowed)}; got J' = {fraction(excited.J)}. Check the J of both levels"
            )
        self._lande_factor = excited.gJ * excited.J - ground.gJ * ground.J  # between the stretched states

    @property
    def ground(self) -> Level:
        """The lower level."""
        return self._ground

    @property
    def excited(self) -> Level:
        """The upper level."""
        return self._excited

    def get_scattering_rate(self, *args: Any, **kwargs: Any) -> Any:
        """Refused, as it depends on all the light's pumping. Ask `get_force_vec(u, config, return_list=True)`."""
        raise InputError(
            f"transition {self.tag!r} has sublevels, so its rate depends on their populations; "
            "use get_force_vec(u, config, return_list=True) or steady_populations(config, u)"
        )

    def get_resonant_speed(self, mag_field: Any, polarization: str, detuning: Any) -> Any:
        """The speed along the beam (m/s) at which "sigma+" or "sigma-" light is resonant with the cycling transition.

        `mag_field` is |B| in T. `detuning` is in rad/s, from that transition's line; shapes broadcast.
        """
        if self.excited.J != self.ground.J + 1:
            raise InputError(f"a resonant speed needs a cycling transition, J to J + 1; {self.tag!r} has none")
        checks.choice("polarization", polarization, ("sigma+", "sigma-"))
        return super().get_resonant_speed(mag_field, polarization, detuning)

    def _describe_levels(self, info: InfoString) -> None:
        info.add_element("ground level", self.ground._text())
        info.add_element("excited level", self.excited._text())
