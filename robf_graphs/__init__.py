"""Best routes, trees, assignments and programs when the odds of scenarios are partly known."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Each public name loads on first use, so that `robf --help` pays for no numerical library.
_HOMES = {
    "Infeasible": "errors",
    "InputError": "errors",
    "Interrupted": "errors",
    "Evidence": "evidence.belief",
    "read_evidence": "files.evidence_file",
    "write_evidence": "files.evidence_file",
    "read_items": "files.items",
    "read_graph": "files.read",
    "read_network": "files.read",
    "write_graph": "files.write",
    "assignment": "problems.assignment",
    "NoRoute": "problems.batch",
    "convex_program": "problems.convex",
    "linear_program": "problems.linear",
    "Route": "problems.path",
    "Router": "problems.path",
    "shortest_path": "problems.path",
    "compare": "problems.comparison",
    "evaluate": "problems.scoring",
    "selection": "problems.selection",
    "spanning_tree": "problems.tree",
    "plot_scenarios": "report.plots",
    "plot_solution": "report.plots",
    "plot_sweep": "report.plots",
    "Solution": "solvers.solution",
    "sweep": "solvers.sweep",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from robf_graphs.errors import Infeasible as Infeasible
    from robf_graphs.errors import InputError as InputError
    from robf_graphs.errors import Interrupted as Interrupted
    from robf_graphs.evidence.belief import Evidence as Evidence
    from robf_graphs.files.evidence_file import read_evidence as read_evidence
    from robf_graphs.files.evidence_file import write_evidence as write_evidence
    from robf_graphs.files.items import read_items as read_items
    from robf_graphs.files.read import read_graph as read_graph
    from robf_graphs.files.read import read_network as read_network
    from robf_graphs.files.write import write_graph as write_graph
    from robf_graphs.problems.assignment import assignment as assignment
    from robf_graphs.problems.batch import NoRoute as NoRoute
    from robf_graphs.problems.comparison import compare as compare
    from robf_graphs.problems.convex import convex_program as convex_program
    from robf_graphs.problems.linear import linear_program as linear_program
    from robf_graphs.problems.path import Route as Route
    from robf_graphs.problems.path import Router as Router
    from robf_graphs.problems.path import shortest_path as shortest_path
    from robf_graphs.problems.scoring import evaluate as evaluate
    from robf_graphs.problems.selection import selection as selection
    from robf_graphs.problems.tree import spanning_tree as spanning_tree
    from robf_graphs.report.plots import plot_scenarios as plot_scenarios
    from robf_graphs.report.plots import plot_solution as plot_solution
    from robf_graphs.report.plots import plot_sweep as plot_sweep
    from robf_graphs.solvers.solution import Solution as Solution
    from robf_graphs.solvers.sweep import sweep as sweep
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
