"""Every solution that is optimal for some α.

A solution's H is a line in α, so the optimal value is the lower envelope of lines. The known
envelope is tested where its lines cross: if no solution is better at two neighbouring corners,
none is better between them, because the optimal value is concave.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from robf_graphs.errors import InputError, whole_number
from robf_graphs.search.solution import Solution

_TIE = 1e-10  # relative; lines that differ by less are the same


@dataclass(frozen=True)
class Segment:
    """`solution` is the best one found from `alpha_from` to `alpha_to`.

    `proven` says that it is optimal over that whole range.
    """

    alpha_from: float
    alpha_to: float
    solution: Any
    proven: bool

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "solution": self.solution.to_dict()}


class Line(NamedTuple):
    """H as a cost, at α = 0 and α = 1."""

    best: float
    worst: float
    solution: Solution

    def at(self, alpha: float) -> float:
        return self.best + alpha * (self.worst - self.best)


def sweep(solve: Callable[[float], Solution], *, max_solves: int = 1000) -> list[Segment]:
    """The best solution for each range of α, with exact breakpoints.

    Parameters
    ----------
    solve
        A function from α to a solution. It is called about twice for each segment.
    max_solves
        The most calls to make, as a curved convex program has no end of segments.

    Returns
    -------
    list of Segment
        In the order of α, each with its range and its solution.

    Examples
    --------
    >>> from robf_graphs import selection
    >>> items = {"motorway": [20, 60], "back roads": [30, 50]}
    >>> for segment in sweep(lambda alpha: selection(items, 1, alpha=alpha)):
    ...     print(segment.alpha_from, segment.alpha_to, segment.solution.items)
    0.0 0.5 ['motorway']
    0.5 1.0 ['back roads']
    """
    max_solves = whole_number(max_solves, "max_solves", 2)
    lines: list[Line] = []
    tested: dict[float, bool] = {}  # by α: whether the optimum there is proven
    waiting = [0.0, 1.0]
    while waiting and len(tested) < max_solves:
        for alpha in waiting[: max_solves - len(tested)]:
            line = _line(solve(alpha), alpha)
            tested[alpha] = line.solution.status == "optimal"
            margin = _TIE * max(abs(line.best), abs(line.worst))
            if all(line.at(alpha) < known.at(alpha) - margin for known in lines):
                lines.append(line)
        pieces = _envelope(lines)
        waiting = [start for start, _, _ in pieces if _result(tested, start) is None]
    return [
        Segment(start, end, line.solution, all(_result(tested, alpha) for alpha in (start, end)))
        for start, end, line in pieces
    ]


def _line(solution: Any, alpha: float) -> Line:
    if not isinstance(solution, Solution) or solution.alpha != alpha:
        raise InputError("solve must return the solution for the alpha that it is given.")
    if solution.maximize:
        return Line(-solution.upper_expectation, -solution.lower_expectation, solution)
    return Line(solution.lower_expectation, solution.upper_expectation, solution)


def _result(tested: dict[float, bool], alpha: float) -> bool | None:
    return next((proven for at, proven in tested.items() if abs(at - alpha) < 1e-12), None)


def _envelope(lines: list[Line]) -> list[tuple[float, float, Line]]:
    """The pieces of the lower envelope on [0, 1], each with its two ends."""
    hull: list[tuple[float, Line]] = []
    for line in sorted(lines, key=lambda line: (line.best - line.worst, -line.best)):
        start = 0.0
        while hull:
            since, last = hull[-1]
            closing = (last.worst - last.best) - (line.worst - line.best)
            start = (line.best - last.best) / closing if closing > 0 else 0.0
            if start > since + _TIE:
                break
            hull.pop()
            start = 0.0
        if start < 1 - _TIE:
            hull.append((start, line))
    ends = [start for start, _ in hull[1:]] + [1.0]
    return [(start, end, line) for (start, line), end in zip(hull, ends, strict=True)]
