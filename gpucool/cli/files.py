"""`gpucool examples`, `new`, `show` and `plot`: the commands that list or write a file."""

from pathlib import Path

from ..io import files, units
from ..io.setups.document import Document
from ..io.setups.setup import example_names, example_path, from_document
from .terminal import say, table


def examples() -> None:
    table((name, Document.read(example_path(name), name).data["description"]) for name in example_names())


def new(example: str, path: Path | None, force: bool) -> None:
    source = example_path(example)
    path = path or Path(source.name)
    copies = {path: source}
    for data in source.parent.glob(f"{source.stem}.csv"):
        target = path.parent / data.name
        if not (target.is_file() and target.read_bytes() == data.read_bytes()):
            copies[target] = data
    for target in copies:
        files.check_writable(target, force)
    for target, original in copies.items():
        with files.atomic(target, force) as scratch:
            scratch.write_bytes(original.read_bytes())
        say(f"wrote {target}")


def show(document: Document, out: Path, time: str, force: bool) -> None:
    from ..plot.common import picture_format, save_figure

    picture_format(files.check_writable(out, force))
    save_figure(from_document(document).config.show(t=units.quantity(time, "s", where="--time")), out, force)
    say(f"wrote {out}")


def show_levels(document: Document, out: Path, max_field: str | None, force: bool) -> None:
    from ..plot.common import picture_format, save_figure

    picture_format(files.check_writable(out, force))
    highest = None if max_field is None else units.quantity(max_field, "T", where="--max-field")
    save_figure(from_document(document).config.atom.plot_levels(max_field=highest), out, force)
    say(f"wrote {out}")


def plot(results: Path, out: Path | None, tag: str | None, panel: str | None, sheet: str | None, force: bool) -> None:
    from ..io.results import load_result
    from ..plot.common import picture_format, save_figure

    result = load_result(results)
    out = out or results.with_suffix(".png")
    picture_format(files.check_writable(out, force))
    save_figure(result.plot(panel=panel, tag=tag, sheet=sheet), out, force)
    say(f"wrote {out}")
