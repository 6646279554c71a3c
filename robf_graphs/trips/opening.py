"""`read_history`: from files or frames to a `History`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from robf_graphs.errors import InputError, strictly, whole_number
from robf_graphs.history.calendar import DAY, Calendar, days_of
from robf_graphs.history.timestamps import zone_named
from robf_graphs.io import read
from robf_graphs.io.options import Names, ReadOptions
from robf_graphs.io.streets.turn_table import add_turns
from robf_graphs.trips.history import History


def read_history(
    network: Any,
    *,
    observations: Any,
    timestamp_column: Names = None,
    timezone: Any = None,
    day_first: bool | None = None,
    holidays: Any = (),
    slot: int | None = None,
    **options: Any,
) -> History:
    """Read a network and its timestamped travel times or speeds. Holes are normal.

    Parameters
    ----------
    network, options
        As for `read_graph`. A link with no reading at all takes the network's own time. `fill`
        names another attribute for that, or is "close".
    observations
        A table, a frame, a list of them or a pattern of files. A timestamp is the start of its
        reading's interval.
    timestamp_column
        Where its name is unusual. Two columns are a date and a time of day.
    timezone
        The local clock, such as "Europe/Copenhagen". Timestamps without an offset are in it.
    day_first
        Whether 01/02/2025 is in February, where no other date shows that.
    holidays
        Dates that count as weekend days.
    slot
        The seconds that readings are averaged over. By default they are the readings' own interval.

    Returns
    -------
    History
        It plans trips, and takes in more readings.

    Examples
    --------
    >>> from robf_graphs.cities import demo_readings
    >>> links, readings = demo_readings()
    >>> read_history(links, observations=readings).timezone is None
    True
    """
    if observations is None:
        raise InputError("a history needs observations.")
    stated = ReadOptions.of(observations=observations, **options)
    zone = None if timezone is None else zone_named(timezone)
    calendar = Calendar(
        zone, days_of(holidays if holidays is not None else (), day_first), day_first
    )
    if slot is not None and DAY % whole_number(slot, "slot", 60):
        raise InputError(f"slot must be a number of seconds that divides a day, not {slot}.")
    with strictly(stated.strict):
        roads = read.load_roads(read.open_sources(network, stated), stated, details=True)
        add_turns(roads, stated.turns, stated.u_turn, stated.vehicle)
    history = History(
        roads,
        calendar,
        replace(stated, observations=(), nodes=None, turns=None),
        timestamp_column,
        slot,
    )
    history.add(observations)
    return history
