"""What each model costs, for docs/which-model.md: python -m bench.speed --only costs [--write]"""

import gpucool as gc

from ..pages import markdown_table

# The model, its example, a short run of that, and the ensemble that it suits.
_MODELS = (
    ("a plain atom", "yb-mot", 10_000, "15 ms", "millions of atoms"),
    ("single photons", "sr-red-mot", 256, "140 ms", "tens of thousands"),
    ("sublevels", "rb87-mot", 512, "5 ms", "thousands"),
    ("a wave function", "rb87-molasses", 64, "0.3 ms", "hundreds, for a millisecond"),
)


def _rows():
    for model, example, atoms, duration, advice in _MODELS:
        setup = gc.load_setup(example, {"source.atoms": atoms, "run.duration": duration})
        seconds = setup.run(backend="cpu", threads=1, seed=1, save="last", progress=False).summary()["seconds"]
        cost = seconds * (1000 / atoms) * (10e-3 / setup.duration)
        yield model, f"`{example}`, {setup.dtype}", f"{float(f'{cost:.1g}'):,g} s", advice


def table():
    return markdown_table(["model", "example", "1,000 atoms for 10 ms", "so use"], _rows())
