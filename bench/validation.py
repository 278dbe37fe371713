"""Redraws the paper's results and the checks beyond it: python bench/validation.py

It writes the pictures to docs/images and the table of docs/validation.md. Each check returns rows of
(what, error found, error allowed); with quick=True it is small enough for the tests.
"""

import matplotlib.pyplot as plt

import checks_beyond as beyond
import checks_of_the_paper as paper
from pages import DOCS, markdown_table, replace_block

# For each picture: its checks, and how many panels each draws.
PICTURES = {
    "mot-and-doppler": {paper.damped_oscillator: 1, paper.doppler_temperature: 2},
    "capture-and-convergence": {paper.molasses_and_capture: 2, paper.convergence: 1},
    "strontium-source": {paper.strontium_source: 1},
    "fountain": {paper.fountain: 3},
    "narrow-line": {beyond.photons_on_a_broad_line: 1, beyond.narrow_line_sag: 2},
    "traps": {beyond.trap_frequencies: 1, beyond.energy: 1, beyond.profiles_and_coils: 1},
    "chirp-and-loss": {beyond.chirped_slower: 1, beyond.order_under_a_ramp: 0, beyond.dark_state: 1},
}


def main():
    rows = []
    for name, checks in PICTURES.items():
        count = sum(checks.values())
        figure, (axes,) = plt.subplots(
            1,
            count,
            figsize=(max(4.2 * count, 8), 3.6 if count > 1 else 4.5),
            layout="constrained",
            squeeze=False,
        )
        for check, panels in checks.items():
            rows += check(axes[:panels], "auto", quick=False)
            axes = axes[panels:]
        figure.savefig(DOCS / "images" / f"{name}.png", dpi=85)
    table = markdown_table(
        ["check", "error", "allowed"],
        [(what, f"{found:.2g}", f"{allowed:g}") for what, found, allowed in rows],
    )
    print(table)
    replace_block("validation.md", "validation", table)
    return int(any(not found <= allowed for _, found, allowed in rows))


if __name__ == "__main__":
    raise SystemExit(main())
