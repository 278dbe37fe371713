"""Redraws the paper's results and the checks beyond it: python -m bench.validation

It writes the pictures to docs/images and the table of docs/validation.md.
"""

import matplotlib.pyplot as plt

from ..pages import DOCS, markdown_table, replace_block
from .checks import PICTURES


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
