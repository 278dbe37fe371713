"""A setup as plain tables: parsing it, changing it by key, and writing it out."""

import copy
import hashlib
import json
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...utils import checks, limits
from ...utils.errors import InputError, TooLargeError, warn
from ..files import encoding_of
from ..npz import Arrays

FORMAT = 1
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")
# What word processors and some keyboards put in place of TOML's own characters.
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "−": "-", "–": "-", "\xa0": " ", "\u200b": None})
_CODE_PAGES = ("cp1252", "cp437", "mac_roman", "koi8_r", "gbk", "cp932", "big5", "cp949", "cp1253")
_QUANTITY = re.compile(r"""["'][-+.\d][-+.\deE_]*+ ?[^\s"']{1,16}["']""")
_DOUBTFUL = re.compile(r"^[^#\n]*?[^\0-\x7f°℃µμ²³Γπ“”„–\xa0]", re.MULTILINE)


def _walk(node: Any, depth: int = 0) -> Iterator[dict[str, Any]]:
    """Every table in a document."""
    limits.enforce("levels of nesting", depth, 2 * limits.ZONE_NESTING + 8)
    if isinstance(node, dict) and not isinstance(node, Arrays):
        yield node
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        if isinstance(child, dict | list):
            yield from _walk(child, depth + 1)


def parse(text: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):  # tomllib's time grows with the square of a key's length
        raise TooLargeError("too many levels of nesting: a key has over 100 parts")
    try:
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            data = tomllib.loads(text.translate(_TYPOGRAPHY))
    except RecursionError:
        raise TooLargeError(f"too many levels of nesting: the limit is {limits.ZONE_NESTING} zones deep") from None
    except ValueError as error:
        raise InputError(f'not valid TOML: {error}. A value with a unit goes in quotes, as in "22 mm"') from None
    for _ in _walk(data):
        pass
    return data


def _code_page(content: bytes) -> str:
    """The first in which every quantity has only the signs of units. No two write those signs alike."""
    for page in _CODE_PAGES:
        lines = (line.partition("#")[0] for line in re.split("[\r\n]", content.decode(page, "replace")))
        if not any(_DOUBTFUL.search(x) for line in lines for x in _QUANTITY.findall(line)):
            return page
    return _CODE_PAGES[0]


@dataclass
class Document:
    """`name` starts every message, and paths are relative to `folder`."""

    data: dict[str, Any]
    name: str = "setup"
    folder: Path = Path()

    @staticmethod
    def read(path: Path, name: str) -> "Document":
        content = path.read_bytes()
        encoding, is_legacy = encoding_of(content), False
        if encoding == "cp1252":
            encoding, is_legacy = _code_page(content), True
        text = content.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")
        if is_legacy and (doubtful := _DOUBTFUL.search(text)):
            line = text.count("\n", 0, doubtful.end()) + 1
            page = "Windows-1252" if encoding == "cp1252" else encoding
            warn(f"{name} is not UTF-8, and is read as {page}, so text on line {line} may be garbled")
            name = f"{name} (read as {page}; save it as UTF-8)"
        try:
            return Document(parse(text.lstrip("\ufeff").rstrip("\x1a")), name, path.absolute().parent)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None

    def copy(self) -> "Document":
        shared = {id(table["file"]): table["file"] for table in self.array_holders()}
        return Document(copy.deepcopy(self.data, shared), self.name, self.folder)

    def array_holders(self) -> list[dict[str, Any]]:
        """The tables whose "file" is arrays in memory."""
        return [table for table in _walk(self.data) if isinstance(table.get("file"), Arrays)]

    def text(self, store: Callable[[int, Arrays], str]) -> str:
        """As TOML. `store` puts each set of arrays somewhere, and returns its name there."""
        import tomli_w

        plain = self.copy()
        for i, table in enumerate(plain.array_holders()):
            table["file"] = store(i, table["file"])
        return tomli_w.dumps(plain.data)

    def attach(self, fetch: Callable[[Any], Arrays]) -> None:
        """Replace the name of each file by its arrays."""
        for table in list(_walk(self.data)):
            if "file" in table:
                table["file"] = fetch(table["file"])

    def changed(self, values: Mapping[str, Any]) -> "Document":
        """A copy with new values at keys such as "beam.slower.detuning", "field.0.slope" or "beam.*.power"."""
        document = self.copy()
        for key, value in values.items():
            try:
                plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
                for holder, name in _places(document.data, checks.text("a key", key).split(".")):
                    holder[name] = copy.deepcopy(list(plain) if isinstance(plain, tuple) else plain)
            except InputError as error:
                raise type(error)(f"{self.name}: key {checks.show(key)}: {error}") from None
        return document

    def values_at(self, key: str) -> list[Any]:
        """Those that a key names; None for one that is left to its default."""
        places = _places(self.copy().data, key.split("."))
        return [holder.get(name) if isinstance(holder, dict) else holder[name] for holder, name in places]

    def digest(self, ignored: tuple[str, ...] = ()) -> str:
        """Equal for documents without a difference."""

        def plain(node: Any) -> Any:
            if isinstance(node, dict):
                return {key: plain(x) for key, x in node.items() if key not in ignored}
            if isinstance(node, np.ndarray):
                return node.shape, hashlib.sha256(node.tobytes()).hexdigest()
            return [plain(x) for x in node] if isinstance(node, list) else node

        return hashlib.sha256(json.dumps(plain(self.data), sort_keys=True).encode()).hexdigest()

    def difference(self, other: "Document", ignored: tuple[str, ...] = ()) -> str | None:
        """The first key at which two documents differ, in words."""
        return _difference(self.data, other.data, "", ignored)


def _places(node: Any, path: list[str]) -> Iterator[tuple[Any, Any]]:
    """Each table or list that a path leads to, and the last key or index."""
    targets: list[Any]
    if isinstance(node, list):
        tags = {x["tag"]: i for i, x in enumerate(node) if isinstance(x, dict) and isinstance(x.get("tag"), str)}
        valid = {str(i): [i] for i in range(len(node))} | {"*": list(range(len(node)))}
        valid = {tag: [i] for tag, i in tags.items()} | {k: x for k, x in valid.items() if k not in tags}
        length = next((n for n in range(len(path), 1, -1) if ".".join(path[:n]) in tags), 1)  # a tag may hold dots
        targets, rest = valid[checks.choice("tag or index", ".".join(path[:length]), valid)], path[length:]
    elif isinstance(node, dict):
        targets, rest = [path[0]], path[1:]
        if rest and path[0] not in ("run", "dark_loss"):
            checks.choice("key", path[0], node)
        elif rest:
            node.setdefault(path[0], {})
    else:
        raise InputError(f"expected a table or a list before {path[0]!r}; got {checks.show(node)}")
    for target in targets:
        if rest:
            yield from _places(node[target], rest)
        else:
            yield node, target


def _difference(a: Any, b: Any, where: str, ignored: tuple[str, ...]) -> str | None:
    if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
        a, b = dict(enumerate(a)), dict(enumerate(b))
    if isinstance(a, dict) and isinstance(b, dict):
        keys = [key for key in a | b if key not in ignored]
        found = (_difference(a.get(key), b.get(key), f"{where}.{key}".lstrip("."), ignored) for key in keys)
        return next(filter(None, found), None)
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        same = np.array_equal(a, b, equal_nan=np.asarray(a).dtype.kind == np.asarray(b).dtype.kind == "f")
        return None if same else f"{where} has other numbers"
    return None if a == b else f"{where} was {checks.show(a)} and is now {checks.show(b)}"
