"""Where the classes and functions live that older pickles name under other modules."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

# Each module that is gone, and the modules that now have its names.
_MOVED = {
    "analysis.comparison": ["report.comparison"],
    "analysis.scoring": ["report.scoring"],
    "analysis.sweep": ["report.sweep"],
    "files.evidence_file": ["io.documents.evidence_file"],
    "files.items": ["io.tabular.items"],
    "files.read": ["io.read"],
    "files.write": ["io.write"],
    "formats.documents.evidence_file": ["io.documents.evidence_file"],
    "formats.read": ["io.read"],
    "formats.tabular.items": ["io.tabular.items"],
    "formats.write": ["io.write"],
    "history.backtest": ["trips.backtesting.scores"],
    "history.history": ["trips.history", "trips.opening"],
    "history.promise": ["trips.chances"],
    "history.trip": ["trips.trip"],
    "kernels.routes.timed": ["routing.kernels.timed"],
    "problems.batch": ["routing.batch"],
    "problems.comparison": ["report.comparison"],
    "problems.path": ["routing.results", "routing.router", "routing.shortest_path"],
    "problems.scoring": ["report.scoring"],
    "problems.tour": ["routing.results"],
    "solvers.solution": ["search.solution"],
    "solvers.sweep": ["report.sweep"],
    "tables.options": ["io.options"],
}


def forward(*homes: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which looks for a name in these other modules."""

    def find(name: str) -> Any:
        for home in () if name.startswith("_") else homes:
            module = import_module(f"robf_graphs.{home}")
            if name in vars(module):
                return vars(module)[name]
        raise AttributeError(name)

    return find


def keep_old_modules() -> None:
    for old, homes in _MOVED.items():
        module = ModuleType(f"robf_graphs.{old}")
        vars(module)["__getattr__"] = forward(*homes)
        sys.modules[module.__name__] = module
