"""One branch and bound: its incumbent, its bound, its open nodes and its limits."""

from __future__ import annotations

import atexit
import heapq
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import solving_seconds
from robf_graphs.search.dual import Dual
from robf_graphs.search.kernels.incumbent import NONE_FOUND, SharedIncumbent
from robf_graphs.search.objective import Objective
from robf_graphs.search.options import EXACT_GAP, Options, cores
from robf_graphs.search.solution import ROUND_OFF, Progress, relative_gap

_NODE_OVERHEAD = 3000  # bytes of Python objects around a node's arrays
_THREAD_NAME = "robf-solve"
_TICK = 0.1  # seconds between looks at the clock and calls of the callback
_GRACE = 0.5  # seconds that the work gets to wind up, before it is left behind
_NEARLY = 0.999  # of a margin, so that round-off cannot take a gap past it
_LEAST_STEP = 1e-8  # relative to the costs summed. Round-off could blur a smaller one
_STEP_NOISE = 1e-4  # of a step: a bound so little above a multiple is not rounded up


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

    def expand(self, search: Search) -> Iterable[Node]:
        """Work on the part. The nodes returned must cover what is still below the cutoff."""


class _Waiting(NamedTuple):
    bound: float
    ticket: int  # among equal bounds the newest goes first, so that the search dives
    node: Node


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
    """The incumbent and the bound of a minimisation. Both are valid at every moment.

    Attributes
    ----------
    cutoff
        A solution is of interest only below it. It never rises, because what was dropped under a
        lower cutoff cannot be brought back.
    tolerance
        The share of the incumbent's value by which the cutoff lies below that.
    noise
        The relative error of a value, or of a bound.
    step, largest
        If `step` is positive, every solution's value is a multiple of it, and no open element's
        cost is larger than `largest`, without its sign.
    stop
        One flag, which kernels watch.
    """

    def __init__(self, objective: Objective, options: Options, noise: float = ROUND_OFF) -> None:
        self.objective = objective
        self.options = options
        self.effort = options.effort
        self.noise = noise
        self.incumbent = Incumbent(math.inf, None, 0.0)
        self.bound = -math.inf
        self.cutoff = math.inf
        # The default gap means "exactly": searching that last bit costs next to nothing.
        self.tolerance = _NEARLY * options.gap if options.gap > EXACT_GAP else 0.0
        self.step = 0.0
        self.largest = math.inf
        self.part: Any = None
        self.interrupted = False
        self.stop = np.zeros(1, np.bool_)
        self.on_stop: Callable[[], object] = lambda: None
        self._elsewhere = math.inf  # a bound on the parts that are not being worked on
        self._conceded = math.inf  # a bound on the parts that were given up below the cutoff
        self._waiting: list[_Waiting] = []
        self._waiting_bytes = 0
        self._tickets = count(0, -1)
        self._lock = threading.Lock()  # for the incumbent and the cutoff
        self._started = solving_seconds()

    def scratch(self) -> Search:
        """An exact search whose findings do not count here. It stops when this one does."""
        other = Search(self.objective, self.options)
        other.stop = self.stop
        other.tolerance = 0.0
        return other

    # Solutions

    def offer(self, solution: Any, totals: Floats, sizes: Floats) -> None:
        """Keep a solution if it is the best so far. `sizes` is `totals` summed without signs."""
        slope = self.objective.slope(totals)
        value = float(slope @ totals)
        with self._lock:
            if value < self.incumbent.value:
                self.incumbent = Incumbent(value, solution, float(slope @ sizes), self.part)
                step = _NEARLY * self._usable_step(self.incumbent.magnitude)
                margin = max(self.tolerance * abs(value), step, self.round_off / 2)
                self.cutoff = min(self.cutoff, value - margin)

    def offer_elements(self, costs: Floats, elements: Ints) -> None:
        self.offer_rows(elements, costs[elements])

    def offer_rows(self, elements: Ints, rows: Floats) -> Floats:
        """Offer the solution whose elements have these costs, and return their totals."""
        totals = rows.sum(axis=0)
        self.offer(elements, totals, np.abs(rows).sum(axis=0))
        return totals

    @contextmanager
    def sharing(self, rows_of: Callable[[Ints], Floats], longest: int) -> Iterator[SharedIncumbent]:
        """The incumbent as kernels see it. What they find is taken over at the end.

        `rows_of` gives the costs of a solution's elements, of which it has at most `longest`.
        """
        with self._lock:
            value = np.array([self.incumbent.value])
            cutoff = np.array([self.cutoff])
        # The margins must suit whatever a kernel finds, which may be far smaller than this
        # incumbent. So round-off is passed as a share, and the step must be usable for any sum.
        shared = SharedIncumbent(
            objective=self.objective.packed,
            value=value,
            cutoff=cutoff,
            relative_margin=max(self.tolerance, self.noise / 2),
            absolute_margin=_NEARLY * self._usable_step(longest * self.largest),
            rows=np.empty(longest, np.int32),
            num_rows=np.array([NONE_FOUND], np.int32),
            stop=self.stop,
        )
        yield shared
        if shared.num_rows[0] != NONE_FOUND:
            elements = shared.rows[: shared.num_rows[0]].copy()
            self.offer_rows(elements, rows_of(elements))
            with self._lock:
                self.cutoff = min(self.cutoff, float(cutoff[0]))
        self.check()

    def require_solution(self, infeasible: Callable[[], Exception]) -> None:
        """Raise the right error, if the search has ended without an incumbent."""
        if self.incumbent.solution is not None:
            return
        if self.bound == math.inf:
            raise infeasible()
        if self.interrupted:
            raise KeyboardInterrupt
        raise TimeoutError("a limit was reached before any solution was found.")

    # Bounds

    @property
    def round_off(self) -> float:
        return self.noise * self.incumbent.magnitude

    def _usable_step(self, magnitude: float) -> float:
        return self.step if self.step > _LEAST_STEP * magnitude else 0.0

    def prove(self, bound: float) -> None:
        """Note that no solution below the cutoff, in the part at hand, is better than `bound`."""
        bound = min(bound, self._elsewhere, self._conceded, self.cutoff)
        step = self._usable_step(self.incumbent.magnitude)
        if step and math.isfinite(bound):
            bound = max(bound, step * math.ceil(bound / step - _STEP_NOISE))
        self.bound = max(self.bound, min(bound, self.incumbent.value))

    def closes(self, bound: float) -> bool:
        """Prove `bound`, and say whether that leaves nothing of interest in the part at hand."""
        self.prove(bound)
        return bound >= self.cutoff

    def concede(self, bound: float) -> None:
        """Give up the part at hand, of which only this bound is known."""
        with self._lock:
            self._conceded = min(self._conceded, bound)

    def settled_bound(self, value: float) -> float:
        """The bound to report beside `value`. It is that value where only round-off parts them."""
        return value if self.bound >= value - self.round_off else self.bound

    # Branching

    def best_first(self, root: Node, in_parallel: bool = False) -> None:
        """Expand the node of least bound until none is below the cutoff."""
        assert not self._waiting, "a search has one tree at a time"
        self._enqueue([root])
        workers = (self.options.workers or cores()) if in_parallel else 1
        while self._is_open and (workers == 1 or self.seconds < self.effort.parallel_after):
            node = heapq.heappop(self._waiting).node
            self._elsewhere = self._least_waiting_bound
            self.prove(node.dual.bound)
            self._replace(node, self._expand(node))
        if self._is_open:
            self._expand_on_threads(workers)
        self._waiting.clear()
        self._waiting_bytes = 0
        self._elsewhere = math.inf
        self.prove(math.inf)

    @property
    def _least_waiting_bound(self) -> float:
        return self._waiting[0].bound if self._waiting else math.inf

    @property
    def _is_open(self) -> bool:
        return self._least_waiting_bound < self.cutoff

    def _expand(self, node: Node) -> list[Node]:
        self.check()
        self.reserve(0)
        return list(node.expand(self))

    def _enqueue(self, nodes: list[Node]) -> None:
        for node in nodes:
            if node.dual.bound < self.cutoff:
                heapq.heappush(self._waiting, _Waiting(node.dual.bound, next(self._tickets), node))
                self._waiting_bytes += node.size + _NODE_OVERHEAD

    def _replace(self, node: Node, children: list[Node]) -> None:
        self._enqueue(children)
        self._waiting_bytes -= node.size + _NODE_OVERHEAD

    def _expand_on_threads(self, workers: int) -> None:
        """Each part is now "elsewhere" to another, so none may prove more than the least bound."""
        running: dict[Future[list[Node]], Node] = {}
        with ThreadPoolExecutor(workers, _THREAD_NAME) as pool:
            try:
                while running or self._is_open:
                    bounds = [node.dual.bound for node in running.values()]
                    self._elsewhere = min([*bounds, self._least_waiting_bound])
                    self.prove(self._elsewhere)
                    while self._is_open and len(running) <= workers:
                        node = heapq.heappop(self._waiting).node
                        running[pool.submit(self._expand, node)] = node
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        self._replace(running.pop(future), future.result())
            except BaseException:
                self.stop[0] = True
                raise

    # Limits

    @property
    def seconds(self) -> float:
        """The time spent, not counting compilation."""
        return solving_seconds() - self._started

    @property
    def seconds_left(self) -> float:
        limit = self.options.time_limit
        return math.inf if limit is None else max(limit - self.seconds, 0.0)

    def check(self) -> None:
        if self.stop[0]:
            raise Stopped

    def affords(self, size: float) -> bool:
        """Whether there is time left, and room for `size` more bytes."""
        return self._waiting_bytes + size <= self.options.memory_limit and self.seconds_left > 0

    def reserve(self, size: float) -> None:
        """End the search if it would need `size` more bytes, and may not have them."""
        if self._waiting_bytes + size > self.options.memory_limit:
            raise Stopped

    @contextmanager
    def directly(self) -> Iterator[None]:
        """For work that is too short to be worth a thread. Ctrl-C is noted for the next step."""
        try:
            with suppress(Stopped):
                yield
        except KeyboardInterrupt:
            self.interrupted = True
            self.stop[0] = True

    def run(self, work: Callable[[], object]) -> None:
        """Do `work` on another thread, while this one watches the clock and Ctrl-C.

        Compiled loops and outside solvers see neither. They are told to stop, and one that does not
        listen is left to finish in the background, as the search is valid without it.
        """
        done = threading.Event()
        failures = []

        def guarded() -> None:
            try:
                work()
            except Stopped:
                pass
            except BaseException as error:
                failures.append(error)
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
        if failures:
            raise failures[0]

    def _report(self) -> None:
        value = self.incumbent.value
        bound = self.bound
        if self.options.callback and value < math.inf:
            sign = -1 if self.options.maximize else 1
            gap = relative_gap(value, bound)
            self.options.callback(Progress(sign * value, sign * bound, gap, self.seconds))
