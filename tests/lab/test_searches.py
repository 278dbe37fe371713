"""Searches, on problems whose best point is known."""

import csv
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import gpucool as gc
from gpucool.lab.searches import surrogate
from support.figures import close_figures  # noqa: F401
from support.setups import DATA, empty

# Atoms are thrown at a target, which they hit at 3 m/s along x and 1 m/s along y.
THROW = """
format = 1
atom = "Yb174"
zone = [{ type = "sphere", origin = ["3 mm", "1 mm", 0], radius = "1 mm", action = "ignore", in_tag = "hit" }]
source = { type = "cloud", atoms = 400, size = "1 mm", temperature = 0, velocity = ["2 m/s", 0, 0] }
run = { method = "Euler", duration = "1 ms", step = "1 ms", backend = "numpy" }
"""
RANGES = {"source.velocity.0": ("0 m/s", "8 m/s"), "source.velocity.1": ("-300 cm/s", "300 cm/s")}
WORDS = "optimize", "throw.toml", "--vary", "source.velocity.0=0:8 m/s", "--maximize", "fraction:hit"
AT_BEST = 0.19875  # the chance that a Gaussian in three dimensions is within one width


@pytest.fixture
def throw(cli):
    Path("throw.toml").write_text(THROW, encoding="utf-8")
    return "throw.toml"


def search(**options):
    return gc.optimize(
        "throw.toml", RANGES, **{"maximize": "fraction:hit", "seed": 1, "trials": 12, "confirm": 2} | options
    )


def lines(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_it_finds_the_best_point_and_measures_it_with_fresh_noise(throw):
    found = search(trials=25, confirm=8)
    miss = np.hypot(found.best["source.velocity.0"] - 3, found.best["source.velocity.1"] / 100 - 1)
    assert miss < 0.4 and found.units == {"source.velocity.0": "m/s", "source.velocity.1": "cm/s"}
    table = found.to_dataframe()
    confirming = table[table.stage == "confirm"]
    assert len(table) == table.seed.nunique() == 33 and table.iloc[0, 2:4].tolist() == [2, 0]
    assert found.value.value == pytest.approx(confirming["fraction:hit"].mean())
    assert found.value.error == pytest.approx(np.sqrt(AT_BEST * (1 - AT_BEST) / 3200), rel=0.1)
    assert found.value.value == pytest.approx(AT_BEST * np.exp(-0.41 * miss**2), abs=4 * found.value.error)
    assert found.setup.run(seed=int(confirming.seed.iloc[0])).fraction("hit") == confirming["fraction:hit"].iloc[0]
    assert len(found.plot().axes) == 3


def test_the_method_beats_a_grid_of_the_same_cost_on_a_noisy_ridge(rng):
    def counts(x):
        return 300 * np.exp(
            -(((x[..., 0] - 0.2 - 0.2 * x[..., 1]) / 0.2) ** 2) - ((x[..., 1:] - [0.7, 0.3]) ** 2).sum(-1) / 0.15
        )

    places = surrogate.spread(9, 3, seed=1)
    seen = rng.poisson(counts(places)).astype(float)
    while True:
        model = surrogate.Surrogate(places, *surrogate.scores(seen, np.sqrt(np.maximum(seen, 1)), 1))
        if len(seen) == 27:
            break
        places = np.vstack([places, model.propose(rng)])
        seen = np.append(seen, rng.poisson(counts(places[-1])))
    grid = np.stack(np.meshgrid(*[[1 / 6, 1 / 2, 5 / 6]] * 3), axis=-1)
    assert counts(places[model.means.argmax()]) > 0.9 * 300 > 1.2 * counts(grid).max()


def test_it_minimizes_on_every_backend_with_keys_that_move_together(backend):
    def setup(force, speed):
        config = empty(gc.ConstantForce((0, 0, force * gc.Ytterbium().mass)))
        return gc.Setup(config, [0, 0, 0, 0, 0, speed], method="Euler", duration=1.0, step=1.0, backend=backend)

    def measure(result):
        return {"miss": abs(float(result.y_last[5]) - 20)}

    found = gc.optimize(
        setup,
        {("force", "speed"): ((1, 3), (100, 300), "log")},
        minimize="miss",
        measure=measure,
        trials=9,
        confirm=1,
        seed=1,
    )
    assert found.best["force"] == pytest.approx(5, rel=0.15) and found.best["speed"] == pytest.approx(
        3 * found.best["force"], rel=1e-3
    )


def test_an_interrupted_search_goes_on_as_it_would_have(throw):
    def interrupt(fraction):
        if fraction > 0.75:
            raise KeyboardInterrupt

    whole = search(out="whole.csv")
    with pytest.raises(KeyboardInterrupt):
        search(out="log.csv", progress=interrupt)
    assert len(lines("log.csv")) == 10
    assert search(out="log.csv", resume=True, seed=None).summary() == whole.summary()
    assert Path("log.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert search(out="log.csv", resume=True).summary() == whole.summary()
    search(out="log.csv", resume=True, trials=14)
    assert [x["stage"] for x in lines("log.csv")[12:]] == ["confirm"] * 2 + ["search"] * 2 + ["confirm"] * 2

    kept = Path("whole.csv").read_text(encoding="utf-8")
    for other in ({"seed": 2}, {"maximize": "position_x_m"}, {"dtype": "float32"}):
        with pytest.raises(gc.InputError, match="cannot resume whole.csv: its trials are of another"):
            search(out="whole.csv", resume=True, **other)
    with pytest.raises(gc.InputError, match="exists; use --resume"):
        search(out="whole.csv")
    assert Path("whole.csv").read_text(encoding="utf-8") == kept
    Path("whole.csv").write_text(kept.replace("\n3,search,", "\n3,search,1"), encoding="utf-8")
    with pytest.raises(gc.InputError, match="1 of the 14 trials .* are damaged"):
        search(out="whole.csv", resume=True)
    search(out="whole.csv", resume=True, force=True)
    assert lines("whole.csv")[3] == lines("log.csv")[3]


def test_a_log_of_format_1_resumes(throw):
    shutil.copy(DATA / "formats" / "1" / "search.csv", "log.csv")
    stored = lines("log.csv")
    found = search(out="log.csv", resume=True, seed=None, trials=13)
    assert found.seed == 1 and [{name: x[name] for name in list(stored[0])[:-1]} for x in lines("log.csv")[:14]] == [
        {name: x[name] for name in list(x)[:-1]} for x in stored
    ]


def test_on_a_cluster_several_trials_run_at_once(throw):
    with ThreadPoolExecutor(3) as executor:
        found = search(trials=24, executor=executor, out="log.csv")
    assert abs(found.best["source.velocity.0"] - 3) < 0.6 and [int(x["trial"]) for x in lines("log.csv")] == list(
        range(26)
    )


def test_a_cloud_of_a_few_atoms_is_never_the_smallest(throw):
    setup = gc.load_setup(throw, {"zone.0.action": "stop", "zone.0.origin": [0, 0, 0], "source.velocity.0": 0})
    with pytest.warns(gc.GpucoolWarning):
        found = gc.optimize(setup, {"zone.0.radius": ("0.1 mm", "2 mm")}, minimize="size_x_m", trials=10, seed=1)
    table = found.to_dataframe()
    there = table[(table.stage == "search") & (table["zone.0.radius (mm)"] == found.best["zone.0.radius"])]
    assert (there.atoms - there.stopped).max() >= 10 > (table.atoms - table.stopped).min()


def test_it_says_when_the_best_is_in_doubt(throw):
    for span, message in (
        (("-1 m/s", "1 m/s"), "at an end of the range of source.velocity.0"),
        (("20 m/s", "30 m/s"), "the same in every trial"),
        (("2.99 m/s", "3.01 m/s"), "little more than their noise"),
    ):
        with pytest.warns(gc.GpucoolWarning) as said:
            gc.optimize(throw, {"source.velocity.0": span}, maximize="fraction:hit", trials=8, confirm=1, seed=1)
        assert any(message in str(x.message) for x in said)


@pytest.mark.filterwarnings("ignore:the best point is at an end")
def test_counts_stay_whole_and_values_that_do_not_go_together_are_passed_over(throw):
    setup = gc.load_setup(
        throw,
        {"zone.0": {"type": "limits", "axis": "x", "min": "0 mm", "max": "4 mm", "action": "ignore", "in_tag": "hit"}},
    )
    vary = {"source.atoms": (100, 200), "zone.0.min": ("0 mm", "3.9 mm"), "zone.0.max": ("0.1 mm", "4 mm")}
    table = gc.optimize(
        setup, vary, maximize="fraction:hit", trials=12, confirm=1, seed=1, out="log.csv"
    ).to_dataframe()
    refused = table["zone.0.min (mm)"] > table["zone.0.max (mm)"]
    assert (
        refused.any() and table.atoms.isna().equals(refused) and (table["source.atoms"] == table.atoms)[~refused].all()
    )
    assert (
        gc.optimize(setup, vary, maximize="fraction:hit", trials=12, confirm=1, out="log.csv", resume=True)
        .to_dataframe()
        .equals(table)
    )


def test_the_command(throw, cli, tmp_path):
    words = *WORDS, "--seed", 1, "--trials", 10, "--out", "log.csv"
    code, out, said = cli(*words, "--json", "--plot", "log.png")
    found = json.loads(out)
    assert code == 0 and found["best"]["source.velocity.0"] == pytest.approx(3, abs=0.6) and found["runs"] == 14
    assert said.count("\n") == 14 and (tmp_path / "log.png").exists()
    code, out, said = cli(*words, "--resume")
    assert code == 0 and not said and f"{found['best']['source.velocity.0']} m/s" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*WORDS[:4]], "either to maximize or to minimize; got neither"),
        ([*WORDS, "--minimize", "atoms"], "got both"),
        ([*WORDS[:5], "fraction:hot"], "Did you mean 'fraction:hit'"),
        ([*WORDS[:5], "flux_per_s:hit"], "unknown column"),
        ([*WORDS, "--vary", "source.size=1:2 mm:5"], "must be KEY=LOW:HIGH"),
        ([*WORDS, "--vary", "source.size=0:2 mm:log"], "must have one sign"),
        ([*WORDS, "--vary", "source.size=1:1 mm"], "two different ends"),
        ([*WORDS, "--vary", "source.size=-1:1 mm"], "size must be a number that is not negative"),
        ([*WORDS, "--vary", "source.sise=1:2 mm"], "Did you mean 'size'"),
        ([*WORDS, "--vary", "source.size=1:2 G"], "expected a unit like m"),
        ([*WORDS, "--vary", "run.seed=1:9"], "cannot vary one"),
        ([*WORDS, *WORDS[2:4]], "a key of its own"),
        (
            [*WORDS, *[x for i in range(10) for x in ("--vary", f"key{i}=1:2")]],
            "too many keys to search: the limit is 10",
        ),
        ([*WORDS, "--trials", "1"], "trials must be a whole number from 2"),
        ([*WORDS, "--resume"], "--resume needs"),
        ([*WORDS, "--out", "log.h5"], "must not end in .h5"),
        ([*WORDS, "--out", "throw.toml", "--resume"], "must not end in .toml"),
    ],
)
def test_bad_input_is_refused_before_any_trial(words, message, throw, cli):
    code, _, said = cli(*words)
    assert code == 2 and message in said and "trial 0" not in said, said


@pytest.mark.filterwarnings("ignore:the best point is at an end")
def test_atoms_that_every_run_shares_keep_their_error(throw):
    setup = gc.load_setup(throw)
    setup.source = setup.source.sample(gc.Ytterbium(), 1)

    def measure(result):
        return {"share": result._share("hit", result.atoms)}

    found = gc.optimize(setup, {"zone.0.radius": ("1 mm", "2 mm")}, maximize="share", measure=measure, trials=6, seed=1)
    share = found.setup.run().fraction("hit")
    assert found.value == pytest.approx((share, np.sqrt(share * (1 - share) / 400)))
    with pytest.raises(gc.InputError, match="must be one number"):
        gc.optimize(throw, RANGES, maximize="x", measure=lambda result: {"x": result.y_last[0]})


def test_a_key_that_a_later_one_replaces_is_refused(throw):
    overlapping = {"zone.0.radius": ["1 mm", "2 mm"], "zone.*.radius": ["1 mm", "3 mm"]}
    for vary in (lambda: gc.scan(throw, overlapping), lambda: gc.optimize(throw, overlapping, maximize="atoms")):
        with pytest.raises(gc.InputError, match="got 'zone.0.radius', which a later key replaces"):
            vary()
    assert gc.scan(throw, {"source.velocity.*": ["1 m/s"], "source.velocity.2": [0]})["velocity_y_m_per_s"] == 1


def test_a_measure_may_give_arrays_to_a_scan_and_must_give_a_dict(throw):
    vary = {"source.velocity.0": ["1 m/s", "2 m/s"]}
    assert gc.scan(throw, vary, measure=lambda x: {"v": x.stats().velocity})["v"].tolist() == [[1, 0, 0], [2, 0, 0]]
    with pytest.raises(gc.InputError, match="measure must return a dict"):
        gc.scan(throw, vary, measure=lambda x: 1.0)
