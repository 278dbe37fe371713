"""The species with one line."""

from .species import Species


class Calcium(Species):
    """Ca40. Line: "main" (423 nm)."""

    symbol = "Ca"


class Magnesium(Species):
    """Mg24. Line: "main" (285 nm)."""

    symbol = "Mg"


class Cadmium(Species):
    """Cd114 or, with `isotope=`, 112. Line: "main" (229 nm)."""

    symbol = "Cd"


class Cesium(Species):
    """Cs133. Line: "main" (D2, 852 nm)."""

    symbol = "Cs"


class Sodium(Species):
    """Na23. Line: "main" (D2, 589 nm)."""

    symbol = "Na"


class Potassium(Species):
    """K39. Line: "main" (D2, 767 nm)."""

    symbol = "K"


class Lithium(Species):
    """Li7 or, with `isotope=`, 6. Line: "main" (D2, 671 nm)."""

    symbol = "Li"
