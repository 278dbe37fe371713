"""The species that atomSmltr does not have."""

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
    """Cs133. Line: "main" (D2, 852 nm); with `sublevels=True`, "D1" and "D2"."""

    symbol = "Cs"


class Sodium(Species):
    """Na23. Line: "main" (D2, 589 nm); with `sublevels=True`, "D1" and "D2"."""

    symbol = "Na"


class Potassium(Species):
    """K39 or, with `isotope=`, 40 or 41. Line: "main" (D2, 767 nm); with sublevels, as in K40, "D1" and "D2"."""

    symbol = "K"


class Lithium(Species):
    """Li7 or, with `isotope=`, 6. Line: "main" (D2, 671 nm); with `sublevels=True`, "D1" and "D2"."""

    symbol = "Li"


class Dysprosium(Species):
    """Dy164, with sublevels. Lines: "main" (421 nm), "intercombination" (626 nm)."""

    symbol = "Dy"


class Erbium(Species):
    """Er168, with sublevels. Lines: "main" (401 nm), "intercombination" (583 nm)."""

    symbol = "Er"


class Helium(Species):
    """Metastable He4, with sublevels. Line: "main" (1083 nm)."""

    symbol = "He"
