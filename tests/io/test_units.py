"""Quantities with units."""

import numpy as np
import pytest
from scipy.constants import torr

import gpucool as gc
from gpucool.io import units

LINE = gc.Ytterbium().trans["main"]


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *[(x, "T", 3e-4) for x in ("3 G", "3 gauss", "3Gauss", "0.3 mT", "3000 mG", "300 µT")],
        *[(x, "T/m", 0.3) for x in ("30 G/cm", "30 gauss / cm", "0.3 mT/mm", "30 G cm^-1", "30 G·cm⁻¹")],
        *[(x, "m", 2e-6) for x in ("2 um", "2 µm", "2 μm", "2 microns", "2e3 nm", "+.002\xa0mm")],
        *[(x, "W/m^2", 25) for x in ("2.5 mW/cm^2", "2.5 mW/cm²", "2.5 mW/cm**2", "2.5 mW/cm2")],
        *[(x, "rad/s", -LINE.Gamma) for x in ("-1 Gamma", "−1 Γ", "-28.9 MHz", f"{-LINE.Gamma} rad/s")],
        *[(x, "K", 753.15) for x in ("480 °C", "480 degC", "480℃", "753150000 uK")],
        ("2 Isat", "W/m^2", 2 * LINE.Isat),
        ("50 kHz", "Hz", 5e4),
        ("6.283185307179586 rad/s", "Hz", 1),
        ("90°", "rad", np.pi / 2),
        ("2 Torr", "Pa", 2 * torr),
        ("1e-7 mbar", "Pa", 1e-5),
        ("3 atoms/s", "1/s", 3),
        ("1 au", "C m^2/V", 1.648777e-41),
    ],
)
def test_units(text, unit, value):
    assert units.quantity(text, unit, LINE) / value == pytest.approx(1, rel=1e-6 if "au" in text[-3:] else 1e-13)
