"""Where the classes and functions live that older pickles name under other modules."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "problems.batch": "routing.batch",
    "problems.comparison": "analysis.comparison",
    "problems.scoring": "analysis.scoring",
    "solvers.sweep": "analysis.sweep",
}


def forward(_rest: str | None = None, **homes: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds each name in its new home, and any other in `_rest`."""

    def find(name: str) -> Any:
        home = homes.get(name, _rest)
        if home is None or name.startswith("_"):
            raise AttributeError(name)
        return getattr(import_module(f"robf_graphs.{home}"), name)

    return find


def keep_old_modules() -> None:
    for old, home in _MOVED.items():
        module = sys.modules[f"robf_graphs.{old}"] = ModuleType(f"robf_graphs.{old}")
        vars(module)["__getattr__"] = forward(home)
