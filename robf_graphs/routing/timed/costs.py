"""What arcs and routes cost when that depends on the clock."""

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.routing.kernels import timed
from robf_graphs.routing.kernels.timed import SlotTimes, Steps, TimedCosts


def timed_costs(slot_times: SlotTimes, steps: Steps) -> TimedCosts:
    end = slot_times.times.shape[1] * slot_times.slot_seconds - slot_times.offset
    return TimedCosts(slot_times, steps, end)


def durations(costs: TimedCosts, ids: Ints) -> Floats:
    """By scenario, the seconds of the route whose arcs have these ids."""
    route = Steps._make(each[ids] if len(each) else each for each in costs.steps)
    clocks = np.zeros(len(costs.slot_times.times))
    return timed.passing_times(costs.slot_times, route, clocks)[-1].clip(max=costs.end)


def least_costs(costs: TimedCosts, ids: Ints, earliest: Floats, latest: Floats) -> Floats:
    """By arc and scenario, its least cost between two times. One row of them may stand for all."""
    first = np.ascontiguousarray(earliest.clip(0, costs.end))
    last = np.ascontiguousarray(latest.clip(0, costs.end))
    return timed.least_times(costs, ids, first, last)
