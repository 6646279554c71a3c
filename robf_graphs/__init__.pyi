# The public names. One line here makes a name public.
from .analysis.comparison import compare as compare
from .analysis.scoring import evaluate as evaluate
from .analysis.sweep import sweep as sweep
from .errors import Infeasible as Infeasible
from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .errors import Interrupted as Interrupted
from .evidence.belief import Evidence as Evidence
from .formats.documents.evidence_file import read_evidence as read_evidence
from .formats.documents.evidence_file import write_evidence as write_evidence
from .formats.read import read_graph as read_graph
from .formats.read import read_network as read_network
from .formats.tabular.items import read_items as read_items
from .formats.write import write_graph as write_graph
from .history.backtest import backtest as backtest
from .history.history import History as History
from .history.history import read_history as read_history
from .history.trip import Trip as Trip
from .problems.assignment import assignment as assignment
from .problems.convex import convex_program as convex_program
from .problems.cpsat import cpsat_program as cpsat_program
from .problems.linear import linear_program as linear_program
from .problems.selection import selection as selection
from .problems.tree import spanning_tree as spanning_tree
from .report.plots import plot_scenarios as plot_scenarios
from .report.plots import plot_solution as plot_solution
from .report.plots import plot_sweep as plot_sweep
from .routing.batch import NoRoute as NoRoute
from .routing.results import Route as Route
from .routing.router import Router as Router
from .routing.router import shortest_path as shortest_path
from .routing.router import tour as tour
from .serial import to_frame as to_frame
from .solvers.solution import Solution as Solution

__version__: str
