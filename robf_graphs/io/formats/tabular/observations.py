"""Long tables of times or speeds, with their holes and repeats, laid onto a network's edges."""

import re
from collections.abc import Iterator, Sequence
from copy import copy
from pathlib import Path
from typing import Any, Self

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, listed, located, quoted, warn
from robf_graphs.io.columns import costing, mixtures, names
from robf_graphs.io.columns.periods import PERIODS, SURE_PERIODS, one_spelling
from robf_graphs.io.columns.roles import Roles, assign, names_a_cost, names_a_speed
from robf_graphs.io.formats.tabular import joins
from robf_graphs.io.formats.tabular.joins import distinct
from robf_graphs.io.formats.tabular.matching import WHOLE, EdgeIndex, Match
from robf_graphs.io.options import Names, ReadOptions, option
from robf_graphs.io.tables.columns import Columns, Labels
from robf_graphs.io.tables.frames import is_frame, open_table
from robf_graphs.io.tables.numerals import plain_number, readings
from robf_graphs.io.tables.source import Origin, Source, check_shape, matching
from robf_graphs.io.tables.table import Table
from robf_graphs.network.graph import Network
from robf_graphs.network.segments import segments_of

_TIME = re.compile(
    r"((mean|avg)_)?(travel_?time|time|tt|duration|cost|value|seconds|minutes)"
    r"(_(ms|s|sec|secs|seconds|min|mins|minutes|h|mean))?"
)
_SPEED = re.compile(r"((mean|avg|average)_)?speed(_?(kph|kmh|km_h|mph|mps|m_s))?(_mean)?")
_SPEED_CODES = (254, 255, 999)  # what detectors write for no reading, and no road allows
_OSRM = ["from_osm_id", "to_osm_id", "speed_kph", "rate", "comment"]
_OSRM_START = re.compile(rb"(\xef\xbb\xbf)?\s*\d+ *, *\d+ *, *[\d.]+ *(,|\r?\n|$)")


def is_long(table: Table, columns: Sequence[str], options: ReadOptions) -> bool:
    if options.period_column or options.time_column or options.speed_column:
        return True
    sure = names.find(columns, SURE_PERIODS)
    if sure and len(names.likely_scenarios([c for c in columns if c != sure])) <= 1:
        return True
    if sure and table.is_text(sure) and options.scenarios is None:
        with_values = [column for column in columns if not table.is_text(column)]
        return len(assign(columns, with_values, options).costs) == 1
    return bool(names.find(columns, PERIODS) and (_like(_TIME, columns) or _like(_SPEED, columns)))


def _like(pattern: re.Pattern[str], columns: Sequence[str]) -> list[str]:
    return [c for c in columns if pattern.fullmatch(names.normal(c)) and not c.startswith("'")]


class ObservedTable:
    """The rows of a long table: for each, the columns that name an edge, a period and a value.

    At first it knows only what each column is. `whole` and `batches` give copies that have rows.
    """

    columns: Columns

    def __init__(
        self,
        table: Table,
        columns: Sequence[str],
        identity: Sequence[str],
        options: ReadOptions,
        periods: Sequence[str] | None = None,
    ) -> None:
        self.table = table
        self.options = options
        self.notes = table.source.notes
        self.roles = Roles()
        columns = [column for column in columns if column and column not in identity]
        with located(table.source.name):
            if periods is None:
                periods = _period_columns(table, columns, options)
            self.periods = list(periods)
            rest = names.without(columns, periods)
            self.value, self.is_speed, back = _value_column(table, rest, options)
        self.length = costing.length_column(rest, options) if self.is_speed else None
        self.attributes = [c for c in rest if names.normal(c) in map(names.normal, _fills(options))]
        self.values = [self.value, *back]
        self._numeric = [*self.values, *filter(None, [self.length])]
        self.unused = names.without(rest, [*self._numeric, *self.attributes])
        self._kinds = mixtures.kind_columns(table, self.unused)
        self._labels = [*identity, *periods, *self.attributes, *self._kinds]
        with located(table.source.name):
            if not (self.is_speed or options.time_column or names_a_cost(self.value)):
                mixtures.check_counted(self.value)
        self.roles.costs = [self.value]
        self.roles.backs = back
        self.roles.note("period", "it names the scenario of a row", *periods)
        self.roles.note("speed" if self.is_speed else "cost", "it holds the readings", self.value)
        self.roles.note("cost for the way back", "its name pairs it with the cost", *back)
        self.notes.append(f"Costs are {quoted(self.value)}, by {listed(periods) or 'file'}.")

    def whole(self) -> Self:
        columns = self.table.read(self._numeric, self._labels, holes=True)
        if not len(columns.lines):
            raise self.table.no_rows()
        return self._with(columns)

    def batches(self) -> Iterator[Self]:
        return map(self._with, self.table.batches(self._numeric, self._labels))

    def _with(self, columns: Columns) -> Self:
        self.table.refuse_blanks(columns, *self.periods)
        seen = copy(self)
        seen.columns = columns
        return seen

    @property
    def kinds(self) -> dict[str, Labels]:
        """The unused columns that may tell unlike rows apart."""
        return {column: self.columns.labels[column] for column in self._kinds}

    @property
    def unit(self) -> str | None:
        """That of `times`, where the user, the column's name or a column of units states it."""
        with located(self.table.source.name):
            stated = mixtures.stated_unit(self.kinds)
        if self.is_speed:
            return "s"
        return costing.stated_time_unit(self.options) or costing.time_unit([self.value]) or stated

    def named_periods(self) -> tuple[list[str], Ints]:
        """The distinct periods, and each row's among them."""
        if not self.periods:
            return [Path(self.table.source.name).name.split(".")[0]], np.zeros(
                len(self.columns.lines), int
            )
        labels = [self.columns.labels[column] for column in self.periods]
        spelled = [one_spelling(each.texts, self.options) for each in labels]
        first, period = distinct([each.codes for each in labels])
        pairs = list(zip(spelled, labels, strict=True))
        return [" ".join(texts[each.codes[row]] for texts, each in pairs) for row in first], period

    def repeats_periods(self, edges: Ints) -> bool:
        codes = [self.columns.labels[column].codes for column in self.periods]
        return len(distinct([edges, *codes])[0]) < len(edges)

    def times(self, network: Network, match: Match, column: int = 0) -> Floats:
        """For each matched row, what it says of the whole edge. NaN where it is no reading."""
        values = self._without_markers(self._valid(self.columns.numbers[:, column]))[match.rows]
        if not column:
            self._check_mixture(match, values)
        if not self.is_speed:
            return values if match.portions is None else values * match.portions
        if (impossible := (values < 0) | (values == np.inf)).any():
            line = int(self.columns.lines[match.rows[impossible.argmax()]])
            raise self.table.error("a speed cannot be negative or infinite.", line, self.value)
        if (name := self.length) is not None and match.parts is None:
            metres = self.columns.numbers[match.rows, -1]
            metres = metres * costing.metres_in(self.options.length_unit, name)
        else:
            metres, name = costing.edge_metres(network, self.options, match.edges)
        if not (metres >= 0).all():
            edge = network.describe(int(match.edges[(~(metres >= 0)).argmax()]))
            raise InputError(f"{edge} has a speed, but its {quoted(name)} is missing or negative.")
        speeds = values * costing.metres_a_second_in(self.options.speed_unit, self.value)
        closes = self.table.header[:3] == _OSRM[:3] and not self.periods  # as it does for OSRM
        if standing := np.count_nonzero(speeds == 0):
            self.notes.append(
                f"Speeds of 0, taken as {'closed' if closes else 'missing'}: {standing:,}."
            )
        self.notes.append(f"Speeds and {quoted(name)} were turned into seconds.")
        seconds = metres / np.where(speeds > 0, speeds, np.nan)
        return np.where(speeds == 0, np.inf, seconds) if closes else seconds

    def _check_mixture(self, match: Match, values: Floats) -> None:
        if self.kinds:
            periods = (self.columns.labels[column].codes[match.rows] for column in self.periods)
            places = [match.edges] if match.parts is None else [match.edges, match.parts - WHOLE]
            mixtures.check_kinds(self.kinds, match.rows, [*places, *periods], values)
            mixtures.check_flags(self.kinds, match.rows, match.edges, values)
        if not self.is_speed and self.options.missing is None:
            mixtures.check_zeros(self.value, match.edges, values)

    def _valid(self, values: Floats) -> Floats:
        column, is_invalid = mixtures.invalid_rows(self.kinds)
        if column is None or not is_invalid.any():
            return values
        self.notes.append(f"Rows that {quoted(column)} marks as invalid: {is_invalid.sum():,}.")
        return np.where(is_invalid, np.nan, values)

    def _without_markers(self, values: Floats) -> Floats:
        """Exports write −1 or 9999 where they have no reading."""
        if self.options.missing is not None:
            markers = _stated_markers(self.options.missing)
        elif self.roles.backs:
            markers = []  # there a negative cost closes the direction
        else:
            markers = self._likely_markers(values)
        if not markers:
            return values
        if count := np.count_nonzero(marked := np.isin(values, markers)):
            self.notes.append(
                f"Readings of {listed(f'{m:g}' for m in markers)}, taken as missing: {count:,}."
            )
        return np.where(marked, np.nan, values) if count else values

    def _likely_markers(self, values: Floats) -> list[float]:
        below = np.unique(values[values < 0]).tolist()
        is_time = self.is_speed or not re.search(
            "cost|value|weight|price", names.normal(self.value)
        )
        is_time &= self.is_speed or names_a_cost(self.value)
        marked = [v for v in below if re.fullmatch(r"-(1|2|9+)", f"{v:.0f}") and v % 1 == 0]
        suspect: list[float]
        if is_time and marked == below and (values >= 0).any():
            sure = marked
            suspect = []
        else:
            sure = []
            suspect = below if len(below) == 1 == len(marked) else []
        finite = values[:: len(values) // 10_000 + 1]
        if len(finite := finite[(finite > 0) & (finite < np.inf)]):
            highest = values.max(where=values < np.inf, initial=0)
            usual = np.quantile(finite, 0.4)
            is_code = re.fullmatch(r"9{3,}|32767|65535|2147483647", f"{highest:.0f}")
            if (is_code and highest > 8 * usual) or (self.is_speed and highest in _SPEED_CODES):
                suspect.append(highest)
        for value in suspect[:1]:
            warn(
                f"{value:g} in {quoted(self.value)} was read as a value, but may mean "
                f'"no reading". Give {option("missing", f"{value:g}")}, or "none" to keep it.'
            )
        return sure


def _stated_markers(missing: Any) -> list[float]:
    texts = missing.split(",") if isinstance(missing, str) else np.ravel(missing).tolist()
    found = [plain_number(str(text)) for text in texts if str(text).strip() not in ("none", "")]
    if None in found:
        raise InputError(f'missing takes numbers such as -1, or "none", not {quoted(missing)}.')
    return [value for value in found if value is not None]


def open_observations(source: Any, options: ReadOptions, streamed: bool = False) -> Table:
    """OSRM's traffic files have no header: two OSM nodes, and a speed in km/h."""
    if not is_frame(source) and not isinstance(source, Source | Table):
        source = Source(source, options.encoding)
    has_no_header = isinstance(source, Source) and _OSRM_START.match(source.head)

    def recognise(cells: list[str]) -> object:
        return _is_osrm_row(cells) if has_no_header else joins.recognise(options, cells)

    table = open_table(source, options, recognise, streamed)
    if _is_osrm_row(table.header):
        table.rename(_OSRM)
    return table


def _is_osrm_row(cells: list[str]) -> bool:
    return len(cells) >= 3 and all(map(names.is_integer, cells[:2])) and bool(readings(cells[2]))


def _last_of_repeats(seen: ObservedTable, match: Match) -> Match:
    """In OSRM's traffic files, a later row replaces an earlier one for the same segment."""
    places = match.edges if match.parts is None else match.parts
    last = len(places) - 1 - np.unique(places[::-1], return_index=True)[1]
    if len(last) < len(places):
        seen.notes.append(f"Rows that a later row replaces: {len(places) - len(last):,}.")
    return match.take(np.sort(last))


def join_observations(network: Network, options: ReadOptions) -> list[Origin]:
    """Give the network the costs in long tables, matched by edge id or by the two ends."""
    joined = []
    for source in matching(options.observations):
        table = open_observations(source, options)
        with located(table.source.name):
            key = joins.find_key(network, table, options)
            seen = ObservedTable(table, table.header, key.columns, options).whole()
            if seen.roles.backs:
                raise InputError("observations need a row for each direction, not two columns.")
            index = EdgeIndex(network, key)
            match = index.match(table, seen.columns, not seen.is_speed)
            if not len(match.rows):
                raise index.nothing_matches(table)
            if index.segments is not None:
                match = match.by_segment(index.segments)
            joined.append((seen, _last_of_repeats(seen, match) if table.header == _OSRM else match))
    if not joined:
        raise InputError("the list of observations is empty.")
    with located(joined[0][0].table.source.name):
        apply(network, joined, options)
    return [seen.table.source for seen, _ in joined]


def apply(
    network: Network, joined: list[tuple[ObservedTable, Match]], options: ReadOptions
) -> None:
    """Set the network's costs and scenarios."""
    first = joined[0][0]
    named = [seen.named_periods() for seen, _ in joined]
    texts = list(dict.fromkeys(text for each, _ in named for text in each))
    ordered = sorted(texts, key=int) if all(map(names.is_integer, texts)) else texts
    chosen = names.Matcher(ordered, "period").all(options.scenarios)
    check_shape(len(network.tails), len(chosen))
    position = {text: k for k, text in enumerate(chosen)}
    matches = [match for _, match in joined]
    periods = [
        np.array([position.get(text, -1) for text in each])[period[match.rows]]
        for (each, period), match in zip(named, matches, strict=True)
    ]
    if len({seen.unit for seen, _ in joined} - {None}) > 1:
        raise InputError("the tables of observations have their times in different units.")
    network.scenarios = names.scenario_of(chosen)
    sides = []
    for column in range(len(first.values)):
        times = [seen.times(network, match, column) for seen, match in joined]
        costs, repeats = mean_times(network, matches, times, periods, len(chosen))
        sides.append(costs)
    if repeats:
        first.notes.append(f"Costs averaged from repeated observations: {repeats:,}.")
    network.costs = np.hstack(sides) if first.roles.backs else sides[0]
    if first.unit:
        network.graph_data["cost_unit"] = first.unit
    if not first.roles.backs:
        own = ["travel_time"] if "osm_nodes" in network.edge_data else []
        _fill(network, _fills(options) or own, first.notes)


def mean_times(
    network: Network, matches: list[Match], times: list[Floats], periods: list[Ints], width: int
) -> tuple[Floats, int]:
    """By edge and period, with NaN for a hole. Also, how many were averaged from repeats."""
    by_part = all(match.parts is not None for match in matches)
    units = _joined([match.parts if by_part else match.edges for match in matches])
    time = _joined(times)
    period = _joined(periods)
    usable = ~np.isnan(time) & (period >= 0)
    cell = (units.astype(np.int64) * width + period)[usable]
    size = len(network.tails) * width
    if by_part:
        _, first, cell = np.unique(cell, return_index=True, return_inverse=True)
    counts = np.bincount(cell, minlength=0 if by_part else size)
    with np.errstate(invalid="ignore"):
        means = np.bincount(cell, time[usable], len(counts)) / counts
    if by_part:  # a segment without a reading keeps its share of the edge's own time
        segments = segments_of(network)
        assert segments is not None
        parts = units[usable][first]
        shares = segments.shares[parts]
        cell = segments.edges_of(parts) * width + period[usable][first]
        covered = np.bincount(cell, shares, size)
        own = costing.numbers_of(network, "travel_time")
        rest = own.repeat(width) * (1 - covered).clip(0)
        means = np.where(covered > 0, np.bincount(cell, means * shares, size) + rest, np.nan)
    return means.reshape(-1, width), int(np.count_nonzero(counts > 1))


def _joined(arrays: Sequence[Any]) -> Any:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _fill(network: Network, rules: list[str], notes: list[str]) -> None:
    costs = network.costs
    for rule in rules:
        holes = np.isnan(costs)
        seen = np.isfinite(costs)
        if rule == "close":
            values = np.full(len(costs), np.inf)
        elif rule in ("mean", "max"):
            counts = np.where(seen.any(axis=1), seen.sum(axis=1), np.nan)
            highest = costs.max(axis=1, where=seen, initial=-np.inf) + 0 * counts
            values = highest if rule == "max" else costs.sum(axis=1, where=seen) / counts
        else:
            values = costing.numbers_of(network, rule)
        np.copyto(costs, values[:, None], where=holes)
        if filled := np.count_nonzero(holes & ~np.isnan(costs)):
            notes.append(f"Holes filled by {quoted(rule)}: {filled:,} of {costs.size:,}.")
    if len(missing := np.argwhere(np.isnan(costs))):
        edge, scenario = missing[0]
        left = f"Even after {listed(rules)}, " if rules else ""
        raise InputError(
            f"{left}{len(missing):,} of {costs.size:,} costs have no observation. The first is "
            f"{network.describe(int(edge))} in {quoted(network.scenarios[scenario])}. Set "
            f'{option("fill")} to "mean" or "max" of the edge\'s other periods, to "close", to '
            'an attribute such as "travel_time", or to several in turn: "mean,close".'
        )


def _period_columns(table: Table, columns: Sequence[str], options: ReadOptions) -> list[str]:
    if options.period_column:
        return names.Matcher(columns, "column").all(options.period_column)
    found = [column for column in columns if names.find([column], PERIODS)]
    alone = len(columns) == 1 or table.header[:3] == _OSRM[:3]
    if len(found) != 1 and not (alone and not found and options.observations is not None):
        raise InputError(
            f"{_no_single(found)}names the scenario of a row. "
            f"Give one or several with {option('period_column')}."
        )
    return found


def _value_column(
    table: Table, columns: Sequence[str], options: ReadOptions
) -> tuple[str, bool, list[str]]:
    """The column of readings, whether they are speeds, and any column for the way back."""
    numeric = [column for column in columns if not table.is_text(column)]
    times = _like(_TIME, columns)
    speeds = _like(_SPEED, columns) or list(filter(names_a_speed, numeric))
    if stated := options.speed_column or options.time_column:
        found = [names.named(columns, stated)]
    elif not (found := speeds if options.speed_unit and speeds else times):
        found = [c for c in numeric if names_a_cost(c) and not names.is_descriptive(c)]
        found = found if 0 < len(found) <= 2 else speeds or names.likely_scenarios(columns)
    chosen = ReadOptions(scenarios=[c.removeprefix("'") for c in found[:1]] or None)
    back = assign(columns, numeric, chosen).backs if found and not options.speed_column else []
    if len(found := names.without(found, back)) != 1:
        raise InputError(
            f"{_no_single(found)}holds the costs. "
            f"Name it with {option('time_column')} or {option('speed_column')}."
        )
    by_name = bool(options.speed_unit) or names_a_speed(found[0])
    return found[0], bool(options.speed_column) or (by_name and not options.time_column), back


def _no_single(found: Sequence[str]) -> str:
    return f"it is unclear which of {listed(found)} " if found else "no column of a usual name "


def _fills(options: ReadOptions) -> list[str]:
    fill: Names = options.fill
    return [
        str(rule).strip() for rule in (fill.split(",") if isinstance(fill, str) else fill or [])
    ]
