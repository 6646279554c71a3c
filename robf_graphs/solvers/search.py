"""One branch and bound: its incumbent, its bound, its open nodes and its limits."""

import atexit
import heapq
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.effort import EFFORT
from robf_graphs.kernels.columns import CUTOFF, SharedIncumbent
from robf_graphs.kernels.jit import compile_clock
from robf_graphs.solvers.dual import Dual
from robf_graphs.solvers.objective import Objective
from robf_graphs.solvers.options import Options, cores
from robf_graphs.solvers.solution import ROUND_OFF, Progress, relative_gap

_NODE_OVERHEAD = 3000  # bytes of Python objects around a node's arrays
_THREAD_NAME = "robf-solve"
_TICK = 0.1  # seconds between looks at the clock and calls of the callback
_GRACE = 0.5  # seconds that the work gets to wind up, before it is left behind


class Incumbent(NamedTuple):
    value: float
    solution: Any
    magnitude: float  # of the costs that were added up, which sets the size of round-off
    part: Any = None  # what the search called the part that it was found in


class Node(Protocol):
    """A part of the feasible set, with an objective that may have some minimisers fixed."""

    @property
    def dual(self) -> Dual:
        """No solution of this part is below its bound, unless at or above the cutoff."""

    @property
    def size(self) -> int:
        """The bytes of its arrays."""

    def expand(self, search: "Search") -> Iterable["Node"]:
        """Work on the part. The nodes returned must cover what is still below the cutoff."""


class Stopped(Exception):
    """Unwinds a search whose time or memory has run out."""


@atexit.register
def _wait_for_stragglers() -> None:
    """An outside solver that is still winding up can crash an interpreter that shuts down."""
    for thread in threading.enumerate():
        if thread.name == _THREAD_NAME:
            with suppress(KeyboardInterrupt):
                thread.join(4 * _GRACE)


class Search:
    """The incumbent and the bound of a minimisation. Both are valid at every moment."""

    def __init__(self, objective: Objective, options: Options, noise: float = ROUND_OFF) -> None:
        self.objective, self.options = objective, options
        self.noise = noise  # the relative error of a value, or of a bound
        self.incumbent = Incumbent(math.inf, None, 0.0)
        self.bound = -math.inf
        # A solution is of interest only below the cutoff. It never rises, as what was dropped
        # under a lower one cannot be brought back.
        self.cutoff = math.inf
        self._elsewhere = math.inf  # a bound on the parts that are not being worked on
        self._conceded = math.inf  # a bound on the parts that were given up below the cutoff
        self.step = 0.0  # if positive, every solution's value is a multiple of it
        self.largest = math.inf  # no open element's cost is larger, without its sign
        self._held = 0  # bytes of the nodes that wait
        self.interrupted = False
        self.part: Any = None
        self._lock = threading.Lock()  # for the incumbent and the cutoff
        self.stop = np.zeros(1, np.bool_)
        self.on_stop: Callable[[], object] = lambda: None
        # The default gap and below mean "exactly": searching that last bit costs next to nothing.
        self.tolerance = 0.999 * options.gap if options.gap > 1e-6 else 0.0
        self._started = time.perf_counter() - compile_clock.seconds()

    @property
    def seconds(self) -> float:
        """The time spent, not counting compilation."""
        return time.perf_counter() - compile_clock.seconds() - self._started

    @property
    def seconds_left(self) -> float:
        limit = self.options.time_limit
        return math.inf if limit is None else max(limit - self.seconds, 0.0)

    @property
    def round_off(self) -> float:
        return self.noise * self.incumbent.magnitude

    def _usable_step(self, magnitude: float | None = None) -> float:
        """0 where round-off in sums of that size, or the incumbent's, could blur a step."""
        magnitude = self.incumbent.magnitude if magnitude is None else magnitude
        return self.step if self.step > 1e-8 * magnitude else 0.0

    def offer(self, solution: Any, totals: Floats, sizes: Floats) -> None:
        """Keep a solution if it is the best so far. `sizes` is `totals` summed without signs."""
        slope = self.objective.slope(totals)
        with self._lock:
            if (value := float(slope @ totals)) < self.incumbent.value:
                self.incumbent = Incumbent(value, solution, float(slope @ sizes), self.part)
                margins = (
                    self.tolerance * abs(value),
                    0.999 * self._usable_step(),
                    self.round_off / 2,
                )
                self.cutoff = min(self.cutoff, value - max(margins))

    def offer_elements(self, costs: Floats, elements: Ints) -> None:
        self.offer_rows(elements, costs[elements])

    def offer_rows(self, elements: Ints, rows: Floats) -> Floats:
        """Offer the solution whose elements have these costs, and return their totals."""
        totals = rows.sum(axis=0)
        self.offer(elements, totals, np.abs(rows).sum(axis=0))
        return totals

    def prove(self, bound: float) -> None:
        """Note that no solution below the cutoff, in the part at hand, is better than `bound`."""
        bound = min(bound, self._elsewhere, self._conceded, self.cutoff)
        if (step := self._usable_step()) and math.isfinite(bound):
            bound = max(bound, step * math.ceil(bound / step - 1e-4))
        self.bound = max(self.bound, min(bound, self.incumbent.value))

    def closes(self, bound: float) -> bool:
        """Prove `bound`, and say whether that leaves nothing of interest in the part at hand."""
        self.prove(bound)
        return bound >= self.cutoff

    def concede(self, bound: float) -> None:
        """Give up the part at hand, of which only this bound is known."""
        with self._lock:
            self._conceded = min(self._conceded, bound)

    def best_first(self, root: Node) -> None:
        """Expand the node of least bound until none is below the cutoff."""
        self._waiting: list[tuple[float, int, Node]] = []
        self._held, self._tickets = 0, count(0, -1)  # the newest goes first among equals: it dives
        self._wait([root])
        workers = (self.options.workers or cores()) if getattr(root, "parallel", False) else 1
        while self._is_open and (workers == 1 or self.seconds < EFFORT.parallel_after):
            bound, _, node = heapq.heappop(self._waiting)
            self._elsewhere = self._waiting[0][0] if self._waiting else math.inf
            self.prove(bound)
            self._wait(self._expand(node), node)
        if self._is_open:
            self._in_parallel(workers)
        self._elsewhere = math.inf
        self.prove(math.inf)

    @property
    def _is_open(self) -> bool:
        return bool(self._waiting) and self._waiting[0][0] < self.cutoff

    def _expand(self, node: Node) -> list[Node]:
        self.check()
        self.reserve(0)
        return list(node.expand(self))

    def _wait(self, nodes: list[Node], done: Node | None = None) -> None:
        for node in (node for node in nodes if node.dual.bound < self.cutoff):
            heapq.heappush(self._waiting, (node.dual.bound, next(self._tickets), node))
            self._held += node.size + _NODE_OVERHEAD
        self._held -= done.size + _NODE_OVERHEAD if done else 0

    def _in_parallel(self, workers: int) -> None:
        """Each part is now "elsewhere" to another, so none may prove more than the least bound."""
        running: dict[Future[list[Node]], Node] = {}
        with ThreadPoolExecutor(workers, _THREAD_NAME) as pool:
            try:
                while running or self._is_open:
                    bounds = [node.dual.bound for node in running.values()]
                    self._elsewhere = min([*bounds, *(each[0] for each in self._waiting[:1])])
                    self.prove(self._elsewhere)
                    while self._is_open and len(running) <= workers:
                        node = heapq.heappop(self._waiting)[2]
                        running[pool.submit(self._expand, node)] = node
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        self._wait(future.result(), running.pop(future))
            except BaseException:
                self.stop[0] = True
                raise

    def settled_bound(self, value: float) -> float:
        """The bound to report beside `value`. It is that value where only round-off parts them."""
        return value if self.bound >= value - self.round_off else self.bound

    def require_solution(self, infeasible: Callable[[], Exception]) -> None:
        """After a search that may have ended without an incumbent."""
        if self.incumbent.solution is not None:
            return
        if self.bound == math.inf:
            raise infeasible()
        if self.interrupted:
            raise KeyboardInterrupt
        raise TimeoutError("a limit was reached before any solution was found.")

    def check(self) -> None:
        if self.stop[0]:
            raise Stopped

    def affords(self, size: float) -> bool:
        """Whether there is time left, and room for `size` more bytes."""
        return self._held + size <= self.options.memory_limit and self.seconds_left > 0

    @contextmanager
    def directly(self) -> Iterator[None]:
        """For work that is too short to be worth a thread. Ctrl-C is noted for the next step."""
        try:
            with suppress(Stopped):
                yield
        except KeyboardInterrupt:
            self.interrupted = self.stop[0] = True

    def reserve(self, size: float) -> None:
        """End the search if it would need `size` more bytes, and may not have them."""
        if self._held + size > self.options.memory_limit:
            raise Stopped

    @contextmanager
    def sharing(self, costs: Floats, longest: int) -> Iterator[SharedIncumbent]:
        """The incumbent as kernels see it. What they find is taken over at the end."""
        # Round-off is passed as a share of the value. The margin of this incumbent would be far
        # too wide for a much smaller one that the kernel may find.
        # The step must suit whatever it finds, or no bound could be rounded up to that value.
        share = max(self.tolerance, self.noise / 2)
        step = 0.999 * self._usable_step(longest * self.largest)
        with self._lock:
            figures = np.array([self.incumbent.value, self.cutoff, share, step])
        elements = np.empty(longest + 1, np.int32)
        elements[0] = -1
        yield SharedIncumbent(self.objective.packed, figures, elements, self.stop)
        if elements[0] >= 0:
            self.offer_elements(costs, elements[1 : 1 + elements[0]].copy())
            with self._lock:
                self.cutoff = min(self.cutoff, float(figures[CUTOFF]))
        self.check()

    def run(self, work: Callable[[], object]) -> None:
        """Do `work` on another thread, while this one watches the clock and Ctrl-C.

        Compiled loops and outside solvers see neither. They are told to stop, and one that
        does not listen is left to finish in the background, as the search is valid without it.
        """
        done, failure = threading.Event(), []

        def guarded() -> None:
            try:
                work()
            except Stopped:
                pass
            except BaseException as error:
                failure.append(error)
            finally:
                done.set()

        try:
            threading.Thread(target=guarded, name=_THREAD_NAME, daemon=True).start()
            while not done.wait(min(_TICK, self.seconds_left)) and self.seconds_left:
                self._report()
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            if not done.is_set():
                self.stop[0] = True
                self.on_stop()
                with suppress(KeyboardInterrupt):
                    done.wait(_GRACE)
        if failure:
            raise failure[0]

    def _report(self) -> None:
        value, bound = self.incumbent.value, self.bound
        if self.options.callback and value < math.inf:
            sign, gap = -1 if self.options.maximize else 1, relative_gap(value, bound)
            self.options.callback(Progress(sign * value, sign * bound, gap, self.seconds))
