"""Tables of timestamped readings, and the network's own times for the links that have none."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, doubt, listed, located, quoted
from robf_graphs.history import timestamps
from robf_graphs.history.calendar import Calendar
from robf_graphs.io.guessing import costing, names
from robf_graphs.io.guessing.costing import SECONDS_IN
from robf_graphs.io.guessing.roles import words
from robf_graphs.io.options import Names, ReadOptions, option
from robf_graphs.io.tables.source import matching
from robf_graphs.io.tables.table import Table
from robf_graphs.io.tabular import joins
from robf_graphs.io.tabular.observations import Observations, open_observations
from robf_graphs.network.graph import Network

_STAMPS = ["timestamp", "datetime", "date_time", "measurement_tstamp", "utc_timestamp", "ts"]
_STAMPS += ["start_time", "start", "time", "date", "day"]
_CLOCKS = ["time", "time_of_day", "clock", "start_time", "start", "hour", "hour_of_day"]
_OWN_TIME = re.compile(
    r"(free_?flow_?|base_|ff_?)?(travel_?time|time|tt|duration)(_[a-z]{1,7})?|fftt"
)
_CLOSED = 1e7  # seconds. A vehicle waits on a closed link until the slot ends


class NoTimestamps(InputError):
    """The periods of a long table are not moments."""


class Readings(NamedTuple):
    edges: Ints
    instants: Floats
    seconds: Floats


def read_readings(
    network: Network, sources: Any, stated: Names, options: ReadOptions, calendar: Calendar
) -> tuple[Readings, Calendar, list[str]]:
    """Also the calendar, with what the timestamps show of it, and notes."""
    tables = [_open(network, source, stated, options) for source in matching(sources)]
    if not tables:
        raise InputError("the list of observations is empty.")
    spelled = [_distinct_stamps(seen) for seen, _ in tables]
    order = timestamps.settle_order(
        (c for cells, _ in spelled for c in _texts(cells)), calendar.day_first
    )
    calendar = replace(calendar, day_first=order)
    stamps = []
    for (seen, _), (cells, codes) in zip(tables, spelled, strict=True):
        try:
            stamps.append(timestamps.stamps_of(timestamps.without_ends(cells), order))
        except InputError as error:
            line = int(seen.columns.lines[(codes == error.args[1]).argmax()])
            raise seen.table.error(error.args[0], line, seen.periods[0]) from None
        if {"utc", "gmt"} & set(words(" ".join(seen.periods))):
            np.nan_to_num(stamps[-1].offsets, copy=False)
    calendar = replace(calendar, zone=calendar.zone or stamps[0].zone)
    walls, offsets = (np.concatenate([stamp[i] for stamp in stamps]) for i in (0, 1))
    calendar = calendar.seeing(walls - offsets, offsets)
    parts = []
    for (seen, match), (_, codes), stamp in zip(tables, spelled, stamps, strict=True):
        with located(seen.table.source.name):
            instants = _instants(stamp, codes[match.rows], match.edges, calendar)
            parts.append(_usable(network, seen, match, instants))
    notes = list(dict.fromkeys(note for seen, _ in tables for note in seen.notes))
    joined = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return Readings(*joined), calendar, notes


def _texts(cells: Any) -> Any:
    return () if isinstance(cells, np.ndarray) else cells


def _open(
    network: Network, source: Any, stated: Names, options: ReadOptions
) -> tuple[Observations, joins.Match]:
    table = open_observations(source, options)
    with located(table.source.name):
        key = joins.find_key(network, table, options)
        others = names.without(list(filter(None, table.header)), key.columns)
        if stated := stated or options.period_column:
            columns = names.Matcher(table.header, "column").all(stated)
        else:
            columns = _stamp_columns(table, others)
            if {"end", "ending", "ended", "until"} & set(words(columns[-1])):
                doubt(
                    f"{quoted(columns[-1])} was read as the start of each reading's interval, but "
                    f"may be its end. Shift it, or give {option('timestamp_column')} to keep it."
                )
        seen = Observations(table, table.header, key.columns, replace(options, fill=None), columns)
        if seen.roles.backs:
            raise InputError("observations need a row for each direction, not two columns.")
        return seen, joins.match(network, table, key, seen.columns, not seen.is_speed)


def _stamp_columns(table: Table, columns: list[str]) -> list[str]:
    """A column of moments, or one of dates and one of times of day."""

    def walls(column: str) -> list[float]:
        with suppress(InputError):
            return [_either_order(cell) for cell in table.sample(column)[:50]]
        return []

    def is_clock(column: str) -> bool:
        texts = table.sample(column)
        hourly = "hour" in names.normal(column)
        return all(timestamps.CLOCK.match(t) if ":" in t else hourly and t.isdigit() for t in texts)

    usual = [c for name in _STAMPS if (c := names.find(columns, [name]))]
    found = [c for c in dict.fromkeys([*usual, *columns]) if walls(c)]
    found = found or [c for c in usual[:1] if any(len(text) >= 8 for text in table.sample(c))]
    if not found or (len(found) > 1 and found[0] not in usual and not _are_ends(found)):
        choice = f"it is unclear which of {listed(found)}" if found else "no column"
        raise (InputError if found else NoTimestamps)(
            f"{choice} holds the timestamps. Name it with {option('timestamp_column')}."
        )
    timed = [
        c for c in found if any(wall % 86_400 for wall in walls(c)) or ":" in table.sample(c)[0]
    ]
    clocks = [c for name in _CLOCKS if (c := names.find(columns, [name])) and c not in found]
    clocks += [c for c in columns if c not in found and ":" in "".join(table.sample(c)[:1])]
    clocks = [c for c in clocks if is_clock(c) and (c in usual or not _names_a_duration(c))]
    return timed[:1] or [found[0], *clocks[:1]]


def _either_order(text: str) -> float:
    with suppress(InputError):
        return timestamps.stamp_of(text, True).wall
    return timestamps.stamp_of(text, False).wall


def _are_ends(columns: Sequence[str]) -> bool:
    return any(word in names.normal(columns[0]) for word in ("start", "begin", "from"))


def _names_a_duration(column: str) -> bool:
    return any(word in names.normal(column) for word in ("travel", "duration"))


def _distinct_stamps(seen: Observations) -> tuple[Any, Ints]:
    """The distinct timestamps, and each row's among them."""
    first, *others = (seen.columns.labels[column] for column in seen.periods)
    if not others and first.integers is not None:
        return np.unique(first.integers, return_inverse=True)
    if not others:
        return first.values or first.texts, first.codes
    rows, codes = joins.distinct([each.codes for each in (first, *others)])

    def spelled() -> Iterator[str]:
        for row in rows.tolist():
            clock = ":".join(each.texts[each.codes[row]].zfill(2) for each in others)
            day = first.texts[first.codes[row]]
            day = f"{day[:4]}-{day[4:6]}-{day[6:]}" if day.isdigit() else day
            yield f"{day} {clock}:00" if clock.isdigit() else f"{day} {clock}"

    return list(spelled()), codes


def _instants(stamps: timestamps.Stamps, codes: Ints, edges: Ints, calendar: Calendar) -> Floats:
    naive = np.isnan(stamps.offsets)
    distinct = stamps.walls - stamps.offsets
    if not naive.any():
        return distinct[codes]
    first, second = (
        np.where(naive, calendar.instants(stamps.walls, a), distinct) for a in (False, True)
    )
    instants = first[codes]
    # When the clocks go back, an edge's second reading for the same time is of the second hour.
    if len(rows := np.flatnonzero((first != second)[codes])):
        repeats = np.delete(rows, joins.distinct([edges[rows], codes[rows]])[0])
        instants[repeats] = second[codes[repeats]]
    return instants


def _usable(network: Network, seen: Observations, match: joins.Match, instants: Floats) -> Readings:
    seconds = seen.times(network, match)
    if seen.unit is None:
        seen.notes.append(f"{quoted(seen.value)} states no unit, and was taken as seconds.")
    if (seconds < 0).any():
        line = int(seen.columns.lines[match.rows[(seconds < 0).argmax()]])
        message = f"a time cannot be negative. If it marks a hole, give {option('missing')}."
        raise seen.table.error(message, line, seen.value)
    seconds = np.minimum(seconds * SECONDS_IN[seen.unit or "s"], _CLOSED)
    edges = match.edges
    if not (known := ~np.isnan(seconds)).all():
        seconds = seconds[known]
        edges = edges[known]
        instants = instants[known]
    if match.shares is None:
        return Readings(edges, instants, seconds)
    # The segments of an edge make one reading. Those without one keep their share of its own time.
    first, group = joins.distinct([edges, np.unique(instants, return_inverse=True)[1]])
    covered, totals = (np.bincount(group, match.shares[known] * each) for each in (1, seconds))
    own = costing.numbers_of(network, "travel_time")[edges[first]]
    return Readings(
        edges[first], instants[first], totals / covered.clip(1) + own * (1 - covered).clip(0)
    )


def own_times(network: Network, fill: Names) -> tuple[Floats, str]:
    """Seconds by edge, with NaN where there are none and inf to close it. And what they are."""
    rules = [str(r).strip() for r in (fill.split(",") if isinstance(fill, str) else fill or [])]
    rules = [rule for rule in rules if rule not in ("mean", "max")]  # holes are filled anyway
    times = np.full(len(network.tails), np.nan)
    for rule in rules:
        values = np.inf if rule == "close" else _seconds(network, rule)
        times = np.where(np.isnan(times), values, times)
    if rules:
        return times, " or ".join(
            "are closed" if r == "close" else f"take {quoted(r)}" for r in rules
        )
    for name in (name for name in network.edge_data if _OWN_TIME.fullmatch(names.normal(name))):
        with suppress(InputError):
            return _seconds(network, name), f"take the network's {quoted(name)}"
    if network.costs.shape[1]:
        times = network.costs.mean(axis=1) * SECONDS_IN[network.graph_data.get("cost_unit", "s")]
    return times, "take the network's own costs"


def _seconds(network: Network, attribute: str) -> Floats:
    if attribute in network.scenarios and attribute not in network.edge_data:
        values = network.costs[:, network.scenarios.index(attribute)]
    else:
        values = costing.numbers_of(network, attribute)
    return np.where(values >= 0, values, np.nan) * SECONDS_IN[costing.time_unit([attribute]) or "s"]
