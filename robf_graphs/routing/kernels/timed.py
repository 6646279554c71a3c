"""Links that cost what they cost when the vehicle gets there.

Within a slot a link is driven at that slot's speed, so leaving later never means arriving earlier
(Ichoua, Gendreau and Potvin, 2003). Time stops at the end of the table, so that no duration is
overrated. Times here are seconds since the departure.
"""

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, helper, implements, kernel
from robf_graphs.routing.kernels.labels import dominates, extend

NO_LINK = -1


class SlotTimes(NamedTuple):
    times: Floats  # by scenario, slot and link: the seconds that the whole link takes
    slot_seconds: float
    offset: float  # how far into the first slot the trip begins


class Steps(NamedTuple):
    """By the id of an arc: a wait, and then a share of a link or of NO_LINK."""

    waits: Floats
    links: Ints
    shares: Floats = np.ones(0)  # the default is for the trips that 0.2.0 pickled
    # The wait begins no earlier than this. That only delays, so bounds that leave it out hold.
    opens: Floats = np.zeros(0)  # it may be empty


class TimedCosts(NamedTuple):
    """The cost model in which a label's totals are its clocks."""

    slot_times: SlotTimes
    steps: Steps
    end: float  # time stops here


@helper
def drive(slot_times: SlotTimes, k: int, link: int, share: float, now: float, end: float) -> float:
    """The time after a share of a link that is entered `now`, or `end` if that comes first."""
    times, slot_seconds, offset = slot_times
    slot = int((offset + now) / slot_seconds)
    share_left = share
    while link != NO_LINK and now < end and slot < times.shape[1]:
        whole_link = times[k, slot, link]
        end_of_slot = (slot + 1) * slot_seconds - offset
        if now + share_left * whole_link <= end_of_slot:
            return min(now + share_left * whole_link, end)
        if end_of_slot > now:
            share_left -= (end_of_slot - now) / whole_link
        now = end_of_slot
        slot += 1
    return min(now, end)


@implements(extend, TimedCosts)
def _extend(model: TimedCosts, arc_id: int, clocks: Floats, label: int) -> None:
    slot_times, steps, end = model
    link = as_index(steps.links[arc_id])
    opens = steps.opens[arc_id] if len(steps.opens) else 0.0
    for k in range(clocks.shape[1]):
        entered = max(clocks[label, k], opens) + steps.waits[arc_id]
        clocks[label + 1, k] = drive(slot_times, k, link, steps.shares[arc_id], entered, end)


@implements(dominates, TimedCosts)
def _dominates(model: TimedCosts, kept: Floats, earlier: int, clocks: Floats, label: int) -> bool:
    """A vehicle that is nowhere later stays nowhere later, and H is monotone."""
    k = 0
    while k < clocks.shape[1] and kept[earlier, k] <= clocks[label, k]:
        k += 1
    return k == clocks.shape[1]


@kernel
def passing_times(slot_times: SlotTimes, route: Steps, clocks: Floats) -> Floats:
    """Return the clocks before each step of a route and after the last, by step and scenario.

    `clocks` are those at which it begins, by scenario.
    """
    passing = np.empty((len(route.links) + 1, len(clocks)))
    for k in range(len(clocks)):
        passing[0, k] = clocks[k]
        for step in range(len(route.links)):
            opens = route.opens[step] if len(route.opens) else 0.0
            entered = max(passing[step, k], opens) + route.waits[step]
            link = as_index(route.links[step])
            passing[step + 1, k] = drive(slot_times, k, link, route.shares[step], entered, np.inf)
    return passing


@kernel
def least_times(model: TimedCosts, ids: Ints, earliest: Floats, latest: Floats) -> Floats:
    """By arc and scenario: its least cost between two times, of which one row may stand for all."""
    (times, slot_seconds, offset), steps, _ = model
    last_slot = times.shape[1] - 1
    costs = np.empty((len(ids), len(times)))
    for k in range(len(times)):
        for arc in range(len(ids)):
            link = steps.links[ids[arc]]
            costs[arc, k] = steps.waits[ids[arc]]
            if link == NO_LINK:
                continue
            row = min(arc, len(earliest) - 1)
            first = min(int((offset + earliest[row, k]) / slot_seconds), last_slot)
            final = min(int((offset + latest[row, k]) / slot_seconds), last_slot)
            least = np.inf
            for slot in range(first, max(first, final) + 1):
                least = min(least, times[k, slot, link])
            costs[arc, k] += steps.shares[ids[arc]] * least
    return costs
