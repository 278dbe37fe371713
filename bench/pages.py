"""Puts measured tables into the manual."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def markdown_table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def replace_block(page, name, text):
    """Replace what stands between <!-- name --> and <!-- /name -->."""
    path = DOCS / page
    pattern = re.compile(rf"(<!-- {name} -->).*?(<!-- /{name} -->)", re.DOTALL)
    content, count = pattern.subn(lambda match: f"{match[1]}\n\n{text}\n\n{match[2]}", path.read_text(encoding="utf-8"))
    if count != 1:
        raise ValueError(f"{path} must hold one block called {name}; got {count}")
    path.write_text(content, encoding="utf-8")
