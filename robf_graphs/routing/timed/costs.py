"""What arcs and routes cost when that depends on the clock."""

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.routing.kernels import timed
from robf_graphs.routing.kernels.timed import Steps, TimedCosts, Timetable


def timed_costs(timetable: Timetable, steps: Steps) -> TimedCosts:
    end = timetable.times.shape[1] * timetable.slot_seconds - timetable.offset
    return TimedCosts(timetable, steps, end)


def arrivals(timetable: Timetable, route: Steps, stops: Ints) -> Floats:
    """By scenario, the seconds to each stop, which is given as a count of the route's steps."""
    seconds = timed.replay(timetable, route, stops.astype(np.int32), 1)[:, 0]
    return seconds.clip(max=timed_costs(timetable, route).end)


def durations(costs: TimedCosts, ids: Ints) -> Floats:
    """By scenario, the seconds of the route whose arcs have these ids."""
    route = Steps._make(each[ids] if len(each) else each for each in costs.steps)
    return np.ascontiguousarray(arrivals(costs.timetable, route, np.array([len(ids)]))[:, 0])


def fixed_seconds(route: Steps, driving: Floats) -> float:
    """A route's waits, those for a window included, if its steps are driven in these seconds."""
    seconds = route.waits + driving
    idle = (route.opens - (seconds.cumsum() - seconds)).max(initial=0) if len(route.opens) else 0
    return float(route.waits.sum() + idle)


def least_costs(costs: TimedCosts, ids: Ints, earliest: Floats, latest: Floats) -> Floats:
    """By arc and scenario, its least cost between two times. One row of them may stand for all."""
    first = np.ascontiguousarray(earliest.clip(0, costs.end))
    last = np.ascontiguousarray(latest.clip(0, costs.end))
    return timed.least_times(costs, ids, first, last)
