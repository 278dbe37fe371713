"""What a result tells: flux, statistics and tags."""

import numpy as np
import pytest
from scipy.constants import k as k_B

import gpucool as gc
from support.marks import some_start_outside
from support.setups import assert_close, empty, steps
from support.thermal import ATOM, FLUX_SPEEDS, N
from support.zones import STATES

pytestmark = some_start_outside


def test_flux_through_two_stages(backend):
    """Of a thin hole's atoms, sin^2 of the half angle pass a distant aperture."""
    oven = gc.Oven(N, temperature=700, radius=1e-9, flux=1e12, min_speed=100, max_angle=0.5)

    def stage(u0, z, radius):
        exit_ = gc.SuperZone(
            [gc.LowerLimit(z, 2), gc.Cylinder(direction=(0, 0, 1), radius=radius)],
            action="ignore",
            in_tag="through",
        )
        return gc.Euler(empty(gc.UpperLimit(z, 2), exit_), backend=backend, seed=1).integrate(
            u0, steps(10, 2e-3), save="last"
        )

    first = stage(oven, 1.0, np.tan(0.3))
    second = stage(first.survivors("through"), 2.0, 2 * np.tan(0.1))
    for result, angle in ((first, 0.3), (second, 0.1)):
        flux, share = result.flux("through"), (np.sin(angle) / np.sin(0.5)) ** 2
        assert abs(flux.value - 1e12 * FLUX_SPEEDS.sf(100) * np.sin(angle) ** 2) < 4 * flux.error
        assert flux.error / flux.value == pytest.approx(np.sqrt((1 - share) / share / N), rel=0.08)
    assert second.flux("dark").value == 0 < second.flux("dark").error


def test_stats_and_histograms():
    config = empty(gc.UpperLimit(0, action="ignore", in_tag="left"))
    result = gc.Euler(config, seed=1).integrate(
        gc.ThermalCloud(70_000, size=1, temperature=1e-3), [0, 1e-3], save="last"
    )
    left, found = result.y_last[result.y_last[:, 0] <= 0], result.stats("left")
    assert found.atoms == len(left)
    assert_close([*found.position, *found.velocity], left.mean(axis=0), 1e-12)
    assert_close(found.size, left[:, :3].std(axis=0), 1e-12)
    assert_close(found.temperature, ATOM.mass * left[:, 3:].var(axis=0) / k_B, 1e-12)
    assert np.array_equal(
        result.histogram("speed", "left", bins=9)[0], np.histogram(np.linalg.norm(left[:, 3:], axis=1), 9)[0]
    )


def test_masks_build_no_sets():
    result = gc.Euler(empty(gc.Sphere(out_tag="out")), backend="numpy").integrate(STATES, [0, 1e-3])
    assert 0 < result.fraction("out") == result.mask("out").mean() < 1
    assert "tags" not in vars(result)
