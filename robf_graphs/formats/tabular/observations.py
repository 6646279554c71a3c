"""Long tables of times or speeds, with their holes and repeats, laid onto a network's edges."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, listed, quoted, unknown
from robf_graphs.network import Network
from robf_graphs.tables import names
from robf_graphs.tables.numerals import plain_number
from robf_graphs.tables.options import Names, ReadOptions, option
from robf_graphs.tables.source import Source, check_shape, located
from robf_graphs.tables.table import Table

_SURE_PERIODS = ["scenario", "time_period", "period", "time_slot", "slot", "interval"]
PERIODS = [*_SURE_PERIODS, "hour_of_day", "time_of_day", "hour", "date", "day", "weekday"]
PERIODS += ["day_of_week", "timestamp", "datetime", "utc_timestamp", "measurement_tstamp"]
_TIME = re.compile(
    r"((mean|avg)_)?(travel_?time|time|tt|duration|cost|value|seconds|minutes)"
    r"(_(s|sec|secs|seconds|min|mins|minutes|h|mean))?"
)
_SPEED = re.compile(r"((mean|avg|average)_)?speed(_?(kph|kmh|km_h|mph|mps|m_s))?(_mean)?")
_LENGTH = re.compile(r"(length|distance)(_?(m|km|mi|ft|meters|metres|miles|feet))?")
_METRES = {"m": 1, "meters": 1, "metres": 1, "km": 1e3, "mi": 1609.344, "miles": 1609.344}
_METRES |= {"ft": 0.3048, "feet": 0.3048}
_METRES_A_SECOND = {"km_h": 1 / 3.6, "kph": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704}
_METRES_A_SECOND |= {"m_s": 1, "mps": 1}


def is_long(table: Table, columns: Sequence[str], options: ReadOptions) -> bool:
    if options.period_column or options.time_column or options.speed_column:
        return True
    sure = names.find(columns, _SURE_PERIODS)
    if sure and len(names.likely_scenarios([c for c in columns if c != sure])) <= 1:
        return True
    return bool(names.find(columns, PERIODS) and (_like(_TIME, columns) or _like(_SPEED, columns)))


def _like(pattern: re.Pattern[str], columns: Sequence[str]) -> list[str]:
    return [c for c in columns if pattern.fullmatch(names.normal(c)) and not c.startswith("'")]


def distinct(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The first row of each distinct combination of codes, in order, and each row's number."""
    combined = np.zeros(len(columns[0]), np.int64)
    for codes in columns:
        merged = combined * (int(codes.max(initial=0)) + 1) + codes
        _, first, combined = np.unique(merged, return_index=True, return_inverse=True)
    return np.sort(first), first.argsort().argsort()[combined]


class Observations:
    """The rows of a long table: for each, the columns that name an edge, a period and a value."""

    def __init__(
        self, table: Table, columns: Sequence[str], identity: Sequence[str], options: ReadOptions
    ) -> None:
        self.table, self.options, self.notes = table, options, table.source.notes
        columns = [column for column in columns if column not in identity]
        with located(table.source.name):
            self.periods = _period_columns(columns, options.period_column)
            rest = [column for column in columns if column not in self.periods]
            self.value, self.is_speed = _value_column(rest, options)
        wanted = [options.length_column] if options.length_column else _like(_LENGTH, rest)
        self.length = names.find(rest, map(names.normal, wanted)) if self.is_speed else None
        self.fills = _fills(options.fill)
        self.attributes = [c for c in rest if names.normal(c) in map(names.normal, self.fills)]
        numeric = [self.value, *filter(None, [self.length])]
        self.columns = table.read(numeric, [*identity, *self.periods, *self.attributes], holes=True)
        if not len(self.columns.lines):
            raise table.no_rows()
        table.refuse_blanks(self.columns, *self.periods)
        self.notes.append(f"Costs are {quoted(self.value)}, by {listed(self.periods)}.")

    def apply(self, network: Network, rows: Ints, edges: Ints) -> None:
        """Set the network's costs, given that each of these rows is of that edge."""
        with located(self.table.source.name):
            scenarios, period = self._scenarios()
            check_shape(len(network.tails), len(scenarios))
            times = self._times(network, rows, edges)
            usable = ~np.isnan(times) & (period[rows] >= 0)
            cell = (edges * len(scenarios) + period[rows])[usable]
            shape = len(network.tails), len(scenarios)
            counts = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
            sums = np.bincount(cell, times[usable], counts.size).reshape(shape)
            network.costs = np.divide(sums, counts, out=np.full(shape, np.nan), where=counts > 0)
            network.scenarios = scenarios
            if repeats := np.count_nonzero(counts > 1):
                self.notes.append(f"Costs averaged from repeated observations: {repeats:,}.")
            self._fill(network)

    def _scenarios(self) -> tuple[tuple[Any, ...], Ints]:
        """The chosen periods, and each row's position among them, or −1."""
        labels = [self.columns.labels[column] for column in self.periods]
        first, period = distinct([each.codes for each in labels])
        texts = [" ".join(each.texts[each.codes[row]] for each in labels) for row in first]
        ordered = sorted(texts, key=int) if all(map(names.is_integer, texts)) else texts
        chosen = names.Matcher(dict.fromkeys(ordered), "period").all(self.options.scenarios)
        position = {text: k for k, text in enumerate(chosen)}
        return names.scenario_of(chosen), np.array([position.get(t, -1) for t in texts])[period]

    def _times(self, network: Network, rows: Ints, edges: Ints) -> Floats:
        values, options = self.columns.numbers[rows, 0], self.options
        if not self.is_speed:
            return values
        if (impossible := (values < 0) | (values == np.inf)).any():
            line = int(self.columns.lines[rows[impossible.argmax()]])
            raise self.table.error("a speed cannot be negative or infinite.", line, self.value)
        if (column := self.length) is not None:
            lengths = self.columns.numbers[rows, 1]
        else:
            known = list(network.edge_data)
            column = options.length_column or next(iter(_like(_LENGTH, known)), None)
            if column is None:
                raise InputError(f"speeds need lengths. Name them with {option('length_column')}.")
            lengths = _numbers(network, column)[edges]
        if not (lengths >= 0).all():
            edge = network.describe(int(edges[(~(lengths >= 0)).argmax()]))
            raise InputError(
                f"{edge} has a speed, but its {quoted(column)} is missing or negative."
            )
        from_osmnx = self.length is None and "OSMnx" in str(network.graph_data.get("created_with"))
        stated = options.length_unit or ("m" if from_osmnx and column == "length" else None)
        metres = lengths * _unit("length_unit", stated, column, _METRES)
        speeds = values * _unit("speed_unit", options.speed_unit, self.value, _METRES_A_SECOND)
        if standing := np.count_nonzero(speeds == 0):
            self.notes.append(f"Speeds of 0, taken as missing: {standing:,}.")
        self.notes.append(f"Speeds and {quoted(column)} were turned into seconds.")
        return metres / np.where(speeds > 0, speeds, np.nan)

    def _fill(self, network: Network) -> None:
        costs = network.costs
        for rule in self.fills:
            holes, seen = np.isnan(costs), np.isfinite(costs)
            if rule == "close":
                values = np.full(len(costs), np.inf)
            elif rule in ("mean", "max"):
                counts = np.where(seen.any(axis=1), seen.sum(axis=1), np.nan)
                highest = costs.max(axis=1, where=seen, initial=-np.inf) + 0 * counts
                values = highest if rule == "max" else costs.sum(axis=1, where=seen) / counts
            else:
                values = _numbers(network, rule)
            np.copyto(costs, values[:, None], where=holes)
            if filled := np.count_nonzero(holes & ~np.isnan(costs)):
                self.notes.append(f"Holes filled by {quoted(rule)}: {filled:,} of {costs.size:,}.")
        if len(missing := np.argwhere(np.isnan(costs))):
            edge, scenario = missing[0]
            left = f"Even after {listed(self.fills)}, " if self.fills else ""
            raise InputError(
                f"{left}{len(missing):,} of {costs.size:,} costs have no observation. The first is "
                f"{network.describe(int(edge))} in {quoted(network.scenarios[scenario])}. Set "
                f'{option("fill")} to "mean" or "max" of the edge\'s other periods, to "close", to '
                'an attribute such as "travel_time", or to several in turn: "mean,close".'
            )


def join_observations(network: Network, source: Source, options: ReadOptions) -> None:
    """Give the network the costs in a long table, matched by edge id or by the two ends."""
    stated = [names.normal(options.id_column)] if options.id_column else names.EDGE_IDS

    def ends_in(header: list[str]) -> tuple[str, str] | None:
        named = names.find_ends(header, options.source_column, options.target_column)
        return named or names.find_ends(header)

    table = Table(source, options, lambda header: ends_in(header) or names.find(header, stated))
    ends, column, known = (
        ends_in(table.header),
        names.find(table.header, stated),
        list(network.edge_data),
    )
    # Ids of different names are trusted to be the same thing only where there are no ends.
    fallback = names.EDGE_IDS if ends is None or options.id_column else []
    attribute = names.find(known, [names.normal(column), *fallback]) if column else None
    if ends is None and attribute is None:
        raise table.error(
            "the rows name no edges of the network. They need the two ends, or an id that the "
            f"network has too ({option('id_column')}). The header has {listed(table.header)}.",
            table.layout.line,
        )
    identity, keys = (
        list(ends or ()),
        [[str(n) for n in edge[:2]] if ends else [] for edge in network.all_edges()],
    )
    key = names.find(table.header, ["key"]) if network.keys is not None else None
    for name, values in ((key, network.keys), (column, network.edge_data.get(attribute or ""))):
        if name and values is not None and not (name == column and key):
            identity.append(name)
            keys = [[*each, str(value)] for each, value in zip(keys, values, strict=True)]
    edges_of = defaultdict(list)
    for edge, each in enumerate(keys):
        turned = [] if network.directed or not ends else [(each[1], each[0], *each[2:])]
        for spelling in {tuple(each), *turned}:
            edges_of[spelling].append(edge)

    seen = Observations(table, table.header, identity, options)
    labels = [seen.columns.labels[name] for name in identity]
    first, group = distinct([each.codes for each in labels])
    found = [
        edges_of.get(tuple(names.unguarded(c.texts[c.codes[row]]) for c in labels), [])
        for row in first
    ]
    sizes = np.array([len(edges) for edges in found])
    _report_matches(seen, identity, sizes[group])
    rows = np.arange(len(group)).repeat(sizes[group])
    within = np.arange(len(rows)) - rows.searchsorted(rows)
    flat = np.array([edge for edges in found for edge in edges])
    seen.apply(network, rows, flat[(sizes.cumsum() - sizes)[group[rows]] + within])


def _report_matches(seen: Observations, identity: list[str], matches: Ints) -> None:
    if not matches.any():
        raise seen.table.source.error(
            f"no row matches an edge of the network by {listed(identity)}."
        )
    for flags, what in ((matches == 0, "match no edge"), (matches > 1, "count for several edges")):
        if flags.any():
            line = seen.columns.lines[flags.argmax()]
            seen.notes.append(
                f"Observations that {what}: {flags.sum():,}, the first in line {line}."
            )


def _period_columns(columns: Sequence[str], stated: Names) -> list[str]:
    if stated:
        return names.Matcher(columns, "column").all(stated)
    found = [column for column in columns if names.find([column], PERIODS)]
    if len(found) != 1:
        raise InputError(
            f"{_no_single(found)}names the scenario of a row. "
            f"Give one or several with {option('period_column')}."
        )
    return found


def _value_column(columns: Sequence[str], options: ReadOptions) -> tuple[str, bool]:
    if stated := options.speed_column or options.time_column:
        return names.named(columns, stated), bool(options.speed_column)
    times, speeds = _like(_TIME, columns), _like(_SPEED, columns)
    times = [] if options.speed_unit and speeds else times
    found = times or speeds or names.likely_scenarios(columns)
    if len(found) != 1:
        raise InputError(
            f"{_no_single(found)}holds the costs. "
            f"Name it with {option('time_column')} or {option('speed_column')}."
        )
    return found[0], bool(options.speed_unit) or (not times and "speed" in names.normal(found[0]))


def _no_single(found: Sequence[str]) -> str:
    return f"it is unclear which of {listed(found)} " if found else "no column of a usual name "


def _fills(fill: Names) -> list[str]:
    rules = fill.split(",") if isinstance(fill, str) else fill or []
    return [str(rule).strip() for rule in rules]


def _unit(name: str, stated: str | None, column: str, factors: dict[str, float]) -> float:
    if stated:
        if names.normal(stated) not in factors:
            raise unknown("unit", stated, [unit.replace("_", "/") for unit in factors])
        return factors[names.normal(stated)]
    for unit, factor in factors.items():
        if re.search(f"(_|speed|length){unit}(_mean)?$", names.normal(column)):
            return factor
    example = next(iter(factors)).replace("_", "/")
    raise InputError(f"{quoted(column)} states no unit. Give it, as in {option(name, example)}.")


def _numbers(network: Network, attribute: str) -> Floats:
    """An edge attribute, with NaN where it is missing."""
    attribute = names.named(list(network.edge_data), attribute, "edge attribute")
    numbers = np.full(len(network.tails), np.nan)
    for edge, value in enumerate(network.edge_data[attribute]):
        if value is not None:
            if (found := plain_number(str(value))) is None:
                owner = network.describe(edge)
                raise InputError(f"{owner}: its {attribute} {quoted(value)} is not a clear number.")
            numbers[edge] = found
    return numbers
