# The public names. One line here makes a name public.
from .errors import Infeasible as Infeasible
from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .errors import Interrupted as Interrupted
from .evidence.belief import Evidence as Evidence
from .io.documents.evidence_file import read_evidence as read_evidence
from .io.documents.evidence_file import write_evidence as write_evidence
from .io.read import read_graph as read_graph
from .io.read import read_network as read_network
from .io.tabular.items import read_items as read_items
from .io.write import write_graph as write_graph
from .problems.assignment import assignment as assignment
from .problems.convex import convex_program as convex_program
from .problems.cpsat import cpsat_program as cpsat_program
from .problems.linear import linear_program as linear_program
from .problems.selection import selection as selection
from .problems.tree import spanning_tree as spanning_tree
from .report.comparison import compare as compare
from .report.plots import plot_scenarios as plot_scenarios
from .report.plots import plot_solution as plot_solution
from .report.plots import plot_sweep as plot_sweep
from .report.scoring import evaluate as evaluate
from .report.sweep import sweep as sweep
from .routing.batch import NoRoute as NoRoute
from .routing.results import Route as Route
from .routing.router import Router as Router
from .routing.shortest_path import shortest_path as shortest_path
from .routing.shortest_path import tour as tour
from .search.solution import Solution as Solution
from .serial import to_frame as to_frame
from .trips.backtesting.backtest import backtest as backtest
from .trips.history import History as History
from .trips.opening import build as build
from .trips.opening import read_history as read_history
from .trips.trip import Trip as Trip

__version__: str
