"""The paper's configurations, under atomSmltr's names. Each is read from its file in setups/."""

from ..io.setups.setup import example_path, load_setup
from ..simulation import Configuration


def _load(title: str | None, *names: str) -> tuple[str, list[Configuration]]:
    setups = {name: load_setup(example_path(name)) for name in names}
    lines = [title or "", *[f"  {name}: {setup.description}" for name, setup in setups.items()]]
    return "\n".join(lines), [setup.config for setup in setups.values()]
