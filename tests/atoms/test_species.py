"""The built-in species."""

import pytest
from scipy.constants import u

import gpucool as gc


@pytest.mark.parametrize(
    ("atom", "mass", "isat"),
    # Isat in mW/cm^2: pi h c Gamma / (3 lambda^3).
    [
        (gc.Strontium(isotope=84), 83.91, 40.7),
        (gc.Ytterbium(isotope=168), 167.93, 59.5),
        (gc.Calcium(), 39.96, 59.9),
        (gc.Magnesium(), 23.99, 440),
        (gc.Cadmium(), 113.90, 1085),
        (gc.Rubidium(isotope=85), 84.91, 1.669),
        (gc.Cesium(), 132.91, 1.105),
        (gc.Sodium(), 22.99, 6.26),
        (gc.Potassium(), 38.96, 1.75),
        (gc.Lithium(isotope=6), 6.015, 2.54),
    ],
)
def test_species(atom, mass, isat):
    assert atom.mass / u == pytest.approx(mass, rel=3e-4)
    assert atom.trans["main"].Isat_mW_per_cm2 == pytest.approx(isat, rel=3e-3)
