"""The examples with optics and light shifts, against the same setups written another way."""

import numpy as np
import pytest

import gpucool as gc
from gpucool.io.setups.setup import from_document, read_document


@pytest.mark.filterwarnings("ignore:the time step")  # Euler's kernel compiles sooner, and errs alike in both
def test_a_2d_plus_mot_with_its_mirror_is_the_one_masked_by_hand():
    document = read_document("rb-2d-plus").changed({"source.atoms": 1500, "run.method": "EulerSt"})
    mirrored = from_document(document)
    del document.data["optic"]
    push = document.data["beam"][-1]
    hole = {"type": "cylinder", "direction": [0, 0, 1], "radius": "0.75 mm"}
    back = {"tag": "back", "direction": [0, 0, -1], "waist_position": [0, 0, "80 mm"], "start": "40 mm"}
    document.data["beam"].append(push | back | {"within": hole | {"inverted": True}})
    push["within"] = {"type": "or", "zones": [hole, {"type": "upper-limit", "axis": "z", "value": "40 mm"}]}
    runs = [x.run(backend="cpu", seed=1, save="last") for x in (mirrored, from_document(document))]
    got, wanted = (x.mask("delivered") for x in runs)
    assert (got != wanted).sum() <= 2 and np.median(abs(runs[0].y_last - runs[1].y_last)) < 1e-9
    assert runs[0].flux("delivered").value == pytest.approx(1.3e11, rel=0.4)


def test_loading_a_dipole_trap_warns_without_the_excited_polarizability():
    document = read_document("sr-dipole-loading")
    gc.RK4(from_document(document).config, backend="numpy").get_force(np.zeros(6))
    del document.data["beam"][-1]["dipole"]["excited"]
    with pytest.warns(gc.GpucoolWarning, match="'trap-y' shifts the ground level by 398 kHz .* 7.46 kHz wide"):
        gc.RK4(from_document(document).config, backend="numpy").get_force(np.zeros(6))
    del document.data["beam"][-2]["dipole"]["excited"]
    with pytest.warns(gc.GpucoolWarning, match="'trap-x' with 'trap-y' shifts the ground level by 796 kHz"):
        gc.RK4(from_document(document).config, backend="numpy").get_force(np.zeros(6))


def test_a_cloud_that_is_supplied_in_cycles_has_a_flux():
    setup = gc.load_setup("sr-dipole-loading", {"source.atoms": 400})
    dark = gc.Configuration(gc.LowerLimit(0, axis=0, action="ignore", in_tag="right"), setup.config.atom)
    found = gc.Euler(dark, backend="numpy", seed=1).integrate(setup.source, [0, 1e-6]).flux("right")
    assert found.value == pytest.approx(1e6 / 2, abs=4 * found.error) and found.error == pytest.approx(2.5e4, 0.05)


def test_an_optic_that_cannot_work_is_refused_as_its_file_is_read():
    with pytest.raises(gc.InputError, match=r"rb-grating-mot.*optic.*propagate"):
        gc.load_setup("rb-grating-mot", {"optic.*.period": "700 nm"})


def test_check_says_if_a_grating_holds_no_atom(cli):
    gc.save_setup(gc.load_setup("rb-grating-mot", {"optic.chip.efficiency": 0.15}).config, "weak.toml")
    assert "no place of rest" in cli("check", "weak.toml")[1]
