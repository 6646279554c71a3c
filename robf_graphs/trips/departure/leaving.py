"""When must one leave? The latest departure whose promise meets a deadline."""

from collections.abc import Callable
from functools import cache

from robf_graphs.history.slots import Slots

_FIRST_LEAD = 3  # times the usual duration: how long before the deadline the search begins
_STEP_BACK = 1.5  # times the shortfall, and a minute, where even that is too late
_SAFE_LEAD = 1.3  # times the promise: a later start that is tried, to spare slots
_TRIES = 12  # within the last slot


def latest_departure(
    deadline: float, usual_seconds: float, slots: Slots, promise: Callable[[float], float]
) -> float:
    """In whole seconds. It goes forward in time, as someone would who waits and watches.

    While leaving at the end of a slot would still do, they wait for its readings. So the choice
    rests on no reading that ends more than a second after the departure.
    """

    @cache
    def spare(depart: float) -> float:
        return deadline - depart - promise(depart)

    def end_of_slot(instant: float) -> float:
        return slots.start(slots.at(instant) + 1) - 1

    in_time = float((deadline - _FIRST_LEAD * usual_seconds) // 1)
    while spare(in_time) < 0:
        in_time += (_STEP_BACK * spare(in_time) - 60) // 1
    later = (deadline - _SAFE_LEAD * promise(in_time)) // 1
    if in_time < later - slots.length and spare(later) >= 0:
        in_time = later

    while True:
        too_late = min(end_of_slot(in_time + 1), deadline // 1)
        if too_late <= in_time or spare(too_late) < 0:
            break
        in_time = too_late
    if in_time == end_of_slot(in_time) and in_time < too_late:  # new readings come in between
        if spare(in_time + 1) < 0:
            return in_time
        in_time += 1
    return _last_in_time(in_time, too_late, spare)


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
