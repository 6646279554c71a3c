"""How hard the steps of a search try, and the sizes at which it takes another path.

None of these numbers bears on what is proven. They are settings, and not constants, so that the
soak can draw them at random: tiny cases, which enumeration can check, then run the code that is
meant for large ones.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class RouteEffort:
    rounds: int = 30  # of column generation, before each reduction
    narrow_arcs: int = 300  # below this, the label search is cheaper than another reduction
    wide_arcs: int = 30_000  # above this, tables of many metrics cost more than they save
    direct_cells: float = 4e5  # arcs times minimisers, up to which a search starts without a thread
    distributions: int = 16  # for the metrics of the label search
    labels_per_arc: float = 6.0  # before the label search gives way to branching
    first_label_work: float = 2e6  # labels times metrics, which the first label search always gets
    deep: int = 40  # branchings, after which even a wide corridor gets the label search
    queries_unprepared: int = 8  # with one objective, before it gets a contraction hierarchy
    few_pairs: int = 64  # of a matrix, up to which each is a route of its own
    layered_arcs: float = 1e6  # of the legs of a tour together. With more, it uses a hierarchy
    order_work: float = 1e7  # of one travelling-salesman problem, in stops cubed


@dataclass(frozen=True)
class SubsetEffort:
    rounds: int = 200  # of column generation
    many_elements: int = 2000  # above this, rough bounds first shed most of them
    enumerable: float = 2e5  # solutions, up to which they are listed and not branched on
    dive_nodes: int = 100  # of compiled branching, before it hands back its open nodes
    dive_depth: int = 64
    simplex_cells: float = 1e5  # of a selection's tableau
    tabu_steps: int = 25


@dataclass(frozen=True)
class ModelEffort:
    """For the problems that go to CP-SAT or HiGHS."""

    reduces_first: bool = True  # whether our own bounds first drop elements
    coarse_elements: int = 100  # up to here, CP-SAT first gets coarse costs
    coarse_total: int = 10**5
    few_leaves: int = 12  # an integer program with no more choices of minimisers is decomposed


@dataclass(frozen=True)
class Effort:
    routes: RouteEffort = RouteEffort()
    subsets: SubsetEffort = SubsetEffort()
    models: ModelEffort = ModelEffort()
    master_support: int = 120  # scenarios that the master problem makes room for
    master_groups: int = 16  # of convex terms, each with its own mix of vertices
    table_cells: float = 2e6  # of a table of elements by metrics
    parallel_after: float = 0.05  # seconds of branching, from which on it takes all cores
