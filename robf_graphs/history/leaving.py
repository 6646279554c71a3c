"""When must one leave? The latest departure whose promise meets a deadline."""

from collections.abc import Callable
from functools import cache

from robf_graphs.history.record import Slots

_TRIES = 12


def latest_departure(
    deadline: float, usual: float, slots: Slots, promise: Callable[[float], float]
) -> float:
    """In whole seconds. It goes forward in time, as someone would who waits and watches.

    While leaving at the end of a slot would still do, they wait for its readings. So the choice
    rests on no reading that ends more than a second after the departure.
    """

    @cache
    def spare(depart: float) -> float:
        return deadline - depart - promise(depart)

    def end_of_slot(instant: float) -> float:
        return slots.start(int((instant - slots.phase) // slots.length) + 1) - 1

    early = float((deadline - 3 * usual) // 1)
    while spare(early) < 0:
        early += (1.5 * spare(early) - 60) // 1
    if (
        early < (ahead := (deadline - 1.3 * promise(early)) // 1) - slots.length
        and spare(ahead) >= 0
    ):
        early = ahead
    while (late := min(end_of_slot(early + 1), deadline // 1)) > early and spare(late) >= 0:
        early = late
    if early == end_of_slot(early) and early < late:
        if spare(early + 1) < 0:
            return early
        early += 1
    for turn in range(_TRIES):
        if late - early <= 1 or spare(early) < 1:
            break
        share = spare(early) / (spare(early) - spare(late)) if turn % 3 < 2 else 0.5
        guess = min(max(early + share * (late - early) // 1, early + 1), late - 1)
        early, late = (guess, late) if spare(guess) >= 0 else (early, guess)
    return early
