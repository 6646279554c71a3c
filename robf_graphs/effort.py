"""How hard each step of a search tries, and the sizes at which it takes another path.

None of these numbers bears on what is proven. The soak draws them at random, so that tiny cases,
which enumeration can check, run the code that is meant for large ones.
"""

from dataclasses import dataclass


@dataclass
class Effort:
    # Column generation
    master_support: int = 120  # scenarios that the master problem makes room for
    master_groups: int = 16  # of convex terms, each with its own mix of vertices
    scan_all_rows: int = 50_000  # elements, above which costs are read in the order of memory
    table_cells: float = 2e6  # of a table of elements by metrics

    # Routes
    sampled_rows: int = 200  # from here on, a sample of the costs suggests the first dual weights
    queries_unprepared: int = 8  # with one objective, before it gets a contraction hierarchy
    hierarchy_nodes: int = 60_000
    hierarchy_cells: float = 2e7  # of its tables, and of the work to order its nodes
    attempt_cells: float = 4e5  # arcs times minimisers, up to which one compiled attempt is made
    attempt_rounds: int = 16  # of column generation, before each of its reductions
    attempt_arcs: int = 300  # below this, it goes on to the labels
    attempt_distributions: int = 9
    attempt_tilt: float = 1.0
    attempt_slack: float = 0.02
    attempt_label_work: float = 2e6  # labels times metrics
    route_rounds: int = 30
    route_slack: float = 0.2
    shrinkage: float = 0.6  # bound and reduce again while at most this share of the arcs survives
    narrow_arcs: int = 300  # below this, the label search is cheaper than another reduction
    wide_arcs: int = 30_000  # above this, tables of many metrics cost more than they save
    distributions: int = 16  # for the metrics of the label search
    tilt: float = 1.0
    labels_per_arc: float = 6  # before the label search gives way to branching
    first_label_work: float = 1e6  # that a narrow root always gets
    idle_splits: int = 5  # gates in a row that do not raise the bound
    deep: int = 40  # branchings, after which even a wide corridor gets the label search
    skeleton_trials: int = 8
    skeleton_rounds: int = 40

    # Routes that depend on the clock
    timed_rounds: int = 6  # of narrowing the windows of time
    timed_ratio: float = 2.5  # of an arc's lower cost to its weight, that is always allowed
    timed_labels_per_arc: float = 30
    timed_distributions: int = 8

    # Tours
    order_work: float = 1e7  # of one travelling-salesman problem, in stops cubed
    order_rounds: int = 3  # of finding more ways to drive the legs

    # Trees, assignments and selections
    subset_rounds: int = 200
    concave_rounds: int = 20  # where the relaxation only suggests dual weights
    subset_slack: float = 0.1
    many_elements: int = 2000  # above this, rough bounds first shed most of them
    enumerable: float = 2e5  # solutions, up to which they are listed and not branched on
    enumeration_work: float = 4e7  # elements looked at, before the listing gives up
    dive_nodes: int = 100  # of compiled branching, before it hands back its open nodes
    simplex_cells: float = 1e5  # of a selection's tableau
    simplex_work: float = 2e7  # nodes times cells, before it hands back its open nodes
    parallel_after: float = 0.05  # seconds of branching, from which on it takes all cores
    dive_depth: int = 64
    neighbours: int = 12  # elements that the tabu search may bring in
    tabu_steps: int = 25
    tabu_every: int = 6  # nodes
    all_pairs_agents: int = 1200  # beyond this, flip costs take longer than they save

    # Kernels that are not compiled yet
    interpreted_seconds: float = 2.0  # in all, over every process that shares the cache
    interpreted_cells: int = 3000  # of the largest array
    command_seconds: float = 20.0  # the same two for a command that gives one answer, and ends
    command_cells: int = 1_000_000

    # Outside solvers
    reduce_for_cpsat: bool = True
    coarse_elements: int = 100  # up to here, CP-SAT first gets coarse costs
    coarse_total: int = 10**5
    coarse_solves: int = 30
    few_leaves: int = 12  # integer programs with no more choices of minimisers are decomposed
    checked_nodes: int = 3000  # of our own branching on an ill-scaled integer program


EFFORT = Effort()
