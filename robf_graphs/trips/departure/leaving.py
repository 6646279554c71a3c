"""When must one leave? The latest departure whose promise meets a deadline."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from robf_graphs.errors import Infeasible
from robf_graphs.observations.slots import Slots

_FIRST_LEAD = 3  # times the usual duration: how long before the deadline the search begins
_STEP_BACK = 1.5  # times the shortfall, and a minute, where even that is too late
_SAFE_LEAD = 1.3  # times the promise: a later start that is tried, to spare slots
_LONGEST_LEAD = 5 * 86_400
_TRIES = 12  # within the last slot
_FINEST = 30  # seconds: a change of route is placed so closely
_MOST_PROBES = 40  # in the search for a later departure


class Promised(NamedTuple):
    """What a departure promises."""

    promise: float
    typical: float
    route: Hashable


def latest_departure(
    deadline: float,
    usual_seconds: float,
    slots: Slots,
    probe: Callable[[float], Promised],
    is_out_of_time: Callable[[], bool],
) -> float:
    """In whole seconds. Out of time, it gives the latest so far that keeps the deadline.

    A later departure may promise an earlier arrival, above all where it takes a steadier route.
    So once leaving later first fails, the search looks on, up to where even the usual time fails.
    """

    def spare(depart: float) -> float:
        return deadline - depart - probe(depart).promise

    in_time = float((deadline - _FIRST_LEAD * usual_seconds) // 1)
    while spare(in_time) < 0:
        if deadline - in_time > _LONGEST_LEAD:
            raise Infeasible("no departure arrives by then.")
        in_time += (_STEP_BACK * spare(in_time) - 60) // 1
    later = (deadline - _SAFE_LEAD * probe(in_time).promise) // 1
    if in_time < later - slots.length and spare(later) >= 0:
        in_time = later

    search = _Search(deadline, slots, probe, spare, is_out_of_time)
    while True:
        in_time = search.until_it_fails(in_time)
        again = search.later_than(in_time)
        if again is None:
            return in_time
        in_time = again


class _Search(NamedTuple):
    deadline: float
    slots: Slots
    probe: Callable[[float], Promised]
    spare: Callable[[float], float]
    is_out_of_time: Callable[[], bool]

    def until_it_fails(self, in_time: float) -> float:
        """Slot by slot, as someone would who waits for each slot's readings."""
        while True:
            too_late = min(self._end_of_slot(in_time + 1), self.deadline // 1)
            if too_late <= in_time or self.spare(too_late) < 0:
                break
            in_time = too_late
        if in_time == self._end_of_slot(in_time) and in_time < too_late:
            if self.spare(in_time + 1) < 0:  # new readings come in between
                return in_time
            in_time += 1
        return _last_in_time(in_time, too_late, self.spare)

    def later_than(self, in_time: float) -> float | None:
        """Some later departure that keeps the deadline, from as late a span of time as has one.

        Within a slot and on one route, a later departure arrives later. So only the starts of
        slots, and the changes of route, need be tried.
        """
        last = (self.deadline - self.probe(in_time).typical) // 1
        if last <= in_time + 1 or self.is_out_of_time():
            return None
        last = max(last, (self.deadline - self.probe(last).typical) // 1)
        spans = [(in_time, last)]
        for _ in range(_MOST_PROBES):
            if not spans or self.is_out_of_time():
                break
            first, last = spans.pop()
            if self.spare(last) >= 0:
                return last
            start = self.slots.start(self.slots.at(last))
            if first < start < last:
                spans += [(first, start), (start, last)]
            elif self.probe(first).route != self.probe(last).route and last - first > _FINEST:
                middle = (first + last) // 2
                spans += [(first, middle), (middle, last)]
        return None

    def _end_of_slot(self, instant: float) -> float:
        return self.slots.start(self.slots.at(instant) + 1) - 1


def _last_in_time(in_time: float, too_late: float, spare: Callable[[float], float]) -> float:
    """By interpolation. Every third step halves, in case that is slow."""
    for turn in range(_TRIES):
        if too_late - in_time <= 1 or spare(in_time) < 1:
            break
        share = 0.5 if turn % 3 == 2 else spare(in_time) / (spare(in_time) - spare(too_late))
        guess = min(max(in_time + share * (too_late - in_time) // 1, in_time + 1), too_late - 1)
        if spare(guess) >= 0:
            in_time = guess
        else:
            too_late = guess
    return in_time
