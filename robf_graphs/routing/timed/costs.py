"""What arcs and routes cost when that depends on the clock."""

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.routing.kernels import timed
from robf_graphs.routing.kernels.timed import Steps, TimedCosts, Timetable


def timed_costs(timetable: Timetable, steps: Steps) -> TimedCosts:
    end = timetable.times.shape[1] * timetable.slot_seconds - timetable.offset
    return TimedCosts(timetable, steps, end)


def durations(costs: TimedCosts, ids: Ints) -> Floats:
    """By scenario, the seconds of the route whose arcs have these ids."""
    route = Steps._make(each[ids] if len(each) else each for each in costs.steps)
    clocks = np.zeros(len(costs.timetable.times))
    return timed.passing_times(costs.timetable, route, clocks)[-1].clip(max=costs.end)


def least_costs(costs: TimedCosts, ids: Ints, earliest: Floats, latest: Floats) -> Floats:
    """By arc and scenario, its least cost between two times. One row of them may stand for all."""
    first = np.ascontiguousarray(earliest.clip(0, costs.end))
    last = np.ascontiguousarray(latest.clip(0, costs.end))
    return timed.least_times(costs, ids, first, last)
