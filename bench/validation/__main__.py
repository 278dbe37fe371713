"""Redraws the paper's results and the checks beyond it: python -m bench.validation [--only PART]

It writes the pictures to docs/images and the tables of docs/validation.md.
"""

import argparse

import matplotlib.pyplot as plt

from ..pages import DOCS, markdown_table, replace_block
from . import search, sub_doppler
from .checks import PICTURES
from .experiments import compare


def write_checks():
    """Returns whether all passed."""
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
    return all(found <= allowed for _, found, allowed in rows)


def write_experiments():
    figure, table = compare("auto")
    figure.savefig(DOCS / "images" / "experiments.png", dpi=85)
    print(table)
    replace_block("validation.md", "experiments", table)


def write_sub_doppler():
    figure, tables = sub_doppler.compare()
    figure.savefig(DOCS / "images" / "sub-doppler.png", dpi=85)
    for name, table in tables.items():
        print(table, end="\n\n")
        replace_block("validation.md", name, table)


def main():
    parser = argparse.ArgumentParser("python -m bench.validation", description=__doc__)
    parser.add_argument(
        "--only", choices=["checks", "experiments", "sub-doppler", "search"], help="redo one part of the page"
    )
    only = parser.parse_args().only
    passed = only not in (None, "checks") or write_checks()
    if only in (None, "experiments"):
        write_experiments()
    if only in (None, "sub-doppler"):
        write_sub_doppler()
    if only in (None, "search"):
        print(table := search.table())
        replace_block("validation.md", "search", table)
    return int(not passed)


if __name__ == "__main__":
    raise SystemExit(main())
