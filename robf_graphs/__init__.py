"""Best routes, trees, assignments and programs when the odds of scenarios are partly known."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Each public name loads on first use, so that `robf --help` pays for no numerical library.
_HOMES = {
    "Evidence": "evidence.belief",
    "Infeasible": "errors",
    "InputError": "errors",
    "Interrupted": "errors",
    "Router": "problems.path",
    "spanning_tree": "problems.tree",
    "assignment": "problems.assignment",
    "selection": "problems.selection",
    "shortest_path": "problems.path",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    pass
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
