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


def forward(home: str, *names: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds these names, or else any, in the module `home`."""

    def find(name: str) -> Any:
        if name.startswith("_") or (names and name not in names):
            raise AttributeError(name)
        return getattr(import_module(f"robf_graphs.{home}"), name)

    return find


def keep_old_modules() -> None:
    for old, home in _MOVED.items():
        module = sys.modules[f"robf_graphs.{old}"] = ModuleType(f"robf_graphs.{old}")
        vars(module)["__getattr__"] = forward(home)
