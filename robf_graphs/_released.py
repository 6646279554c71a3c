"""Where the classes and functions live that older pickles name under other modules."""

import sys
from collections.abc import Callable
from functools import reduce
from importlib import import_module
from types import ModuleType
from typing import Any

# Each module that is gone, and the modules that now have its names.
_MOVED = {
    "analysis.comparison": ["report.comparison"],
    "analysis.scoring": ["report.scoring"],
    "analysis.sweep": ["report.sweep"],
    "files.evidence_file": ["io.formats.documents.evidence_file"],
    "files.items": ["io.formats.tabular.items"],
    "files.read": ["io.read"],
    "files.write": ["io.write"],
    "formats.documents.evidence_file": ["io.formats.documents.evidence_file"],
    "formats.read": ["io.read"],
    "formats.tabular.items": ["io.formats.tabular.items"],
    "formats.write": ["io.write"],
    "history.backtest": ["trips.backtesting.scores"],
    "history.calendar": ["io.columns.clocks.calendar"],
    "history.cells.archive": ["observations.readings.reading_log"],
    "history.cells.totals": ["observations.readings.totals"],
    "history.history": ["history"],
    "history.promise": ["forecast.chances"],
    "history.reading.intake": ["observations.recorded"],
    "history.record": ["observations.record"],
    "history.settings": ["observations.settings"],
    "history.slots": ["observations.slots"],
    "history.trip": ["trips.trip"],
    "history.vehicles.log": ["observations.journey_log", "matching.paths"],
    "history.vehicles.matching": ["matching.following"],
    "io.documents.evidence_file": ["io.formats.documents.evidence_file"],
    "io.store.map_file": ["io.formats.store.map_file"],
    "io.tabular.items": ["io.formats.tabular.items"],
    "kernels.routes.timed": ["routing.kernels.timed"],
    "problems.batch": ["routing.batch"],
    "problems.comparison": ["report.comparison"],
    "problems.path": ["routing.results", "routing.router", "routing.shortest_path"],
    "problems.scoring": ["report.scoring"],
    "problems.tour": ["routing.results"],
    "solvers.solution": ["search.solution"],
    "solvers.sweep": ["report.sweep"],
    "tables.options": ["io.options"],
    "trips.chances": ["forecast.chances"],
    "trips.fleet.plan": ["fleet.plan"],
    "trips.fleet.planning": ["fleet.updating"],
    "trips.fleet.request": ["fleet.request"],
    "trips.fleet.tables": ["fleet.problem"],
    "trips.fleet.workday": ["fleet.problem"],
    "trips.history": ["history"],
    "trips.opening": ["history"],
    "trips.vehicles.match": ["matching.match"],
}
# The names that have changed too.
_RENAMED = {
    "Archive": "ReadingLog",
    "Contents": "Observations",
    "Drive": "FollowedPiece",
    "Log": "JourneyLog",
    "Customer": "FleetStop",
    "DayOrders": "FleetDay",
    "_Agreed": "PlanState",
    "_Kept": "PlannedRound",
    "planner_of": "History._planner",
}


def forward(*homes: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which looks for a name in these other modules."""

    def find(name: str) -> Any:
        name, *members = _RENAMED.get(name, name).split(".")
        for home in () if name.startswith("__") else homes:
            module = import_module(f"robf_graphs.{home}")
            if name in vars(module):
                return reduce(getattr, members, vars(module)[name])
        raise AttributeError(name)

    return find


def keep_old_modules() -> None:
    for old, homes in _MOVED.items():
        module = ModuleType(f"robf_graphs.{old}")
        vars(module)["__getattr__"] = forward(*homes)
        sys.modules[module.__name__] = module
