"""What each column or attribute is. Every reader and every input in memory asks here.

Names speak first, word by word. No list of names is complete, so the values then speak too.
Where the two leave a doubt, the column stays a scenario and the user is warned.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import InputError, listed, quoted, warn
from robf_graphs.io.columns import names
from robf_graphs.io.options import ReadOptions, option

# Whether `write_graph` made a table, in which case all its columns of numbers are scenarios.
Stored = Literal["surely", "perhaps"] | None


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_COST = _set("time times tt fftt cost costs duration minutes mins seconds secs weight price")
_SPEED = re.compile(r"speed|mph|kph|kmh|kmph|velocit|veloci?dad|geschwindigkeit|vitesse|^spd|^mps$")
_POSTED = _set("max maxspeed limit posted free freeflow design")
_PERIOD = _set(
    """am pm md peak offpeak off rush morning midday noon afternoon evening night day hour h week
    weekday weekend mon tue wed thu fri sat sun dry wet rain snow ice fog storm summer winter
    scenario s"""
)
_DESCRIBING = {
    "a coordinate": _set(
        "lat lon lng latitude longitude easting northing coord coords xcoord ycoord"
    ),
    "a measure of the road": _set(
        """grade gradient slope incline elevation elev altitude bearing azimuth heading curvature
        capacity lanes lane width length maxheight maxweight aadt"""
    ),
    "a parameter of a delay function": _set("vdf bpr"),
    "an id": _set("node osm osmid fid objectid vertex"),
    "a direction": _set("oneway biway twoway bothways bidirectional direction dir"),
}
_SPREAD = _set("stddev stdev stderr variance skew skewness kurtosis iqr")
_AVERAGE = _set("mean avg average median mu")
_BESIDE_AN_AVERAGE = _set("std sd deviation var sigma cv sem count n samples obs observations")
_TOTAL = _set("total totals sum summe gesamt somme totale totaal suma")
_ENDS = _set("from to u v source target src dst origin destination tail head anode bnode")
_PARAMETERS = _set("alpha beta b power cap priority level layer flow x y z")
_FORWARD = _set("ab ft forward fwd forwards")
_BACKWARD = _set("ba tf backward backwards bwd reverse rev back reversed")
_TWO_WAY = {"directed": False, "undirected": True, "mutual": True, "mixed": False}
_SAMPLE = 2000  # rows whose values are looked at


@dataclass
class Roles:
    costs: list[str] = field(default_factory=list)
    scenarios: list[str] = field(default_factory=list)  # a name for each of those
    backs: list[str] = field(default_factory=list)  # if any: for each, the cost of the way back
    speeds: bool = False  # the costs are speeds, to be turned into times
    settled: bool = False  # by the user, or by the file itself
    strays: list[str] = field(default_factory=list)  # costs that a warning has put in doubt
    reasons: dict[str, tuple[str, str]] = field(default_factory=dict)  # by column: role and why

    def note(self, role: str, why: str, *columns: str) -> None:
        self.reasons.update(dict.fromkeys(columns, (role, why)))

    @property
    def numeric(self) -> list[str]:
        return list(dict.fromkeys([*self.costs, *self.backs]))


def words(column: str) -> list[str]:
    """ "ABTime_am2" is ab, time, am and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", column)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def names_a_cost(column: str) -> bool:
    return any(word in _COST or word.startswith("traveltime") for word in words(column))


def names_a_speed(column: str) -> bool:
    parts = words(column.replace("km/h", "kmh").replace("km_h", "kmh").replace("m/s", "mps"))
    return any(map(_SPEED.search, parts)) and not names_a_cost(column) and column[0] != "'"


def states_directions(texts: Sequence[str]) -> bool:
    """Whether a column says Directed or Undirected, as Gephi's does."""
    return bool(texts) and {text.casefold() for text in texts} <= _TWO_WAY.keys()


def assign(
    columns: Sequence[str],
    numeric: Sequence[str],
    options: ReadOptions,
    stored: Stored = None,
    kind: str = "column",
) -> Roles:
    """The roles of the columns that are not ends. `numeric` are those that hold numbers."""
    roles = Roles(settled=options.scenarios is not None or stored == "surely")
    roles.note("description", "it holds text", *columns)
    roles.note("description", "its name describes the road", *numeric)
    numeric = names.without(numeric, ["key", "directed"] if stored else [])
    if options.scenarios is not None:
        plain = {column.removeprefix("'"): column for column in columns}
        found = [plain[name] for name in names.Matcher(plain, kind).all(options.scenarios)]
        roles.note("description", "other scenarios were asked for", *numeric)
        backs = [c for c in numeric if c not in found and _side(c)[0] == "back"]
        # Both sides of a pair that are named one by one are taken as they are.
        by_pattern = bool(set(str(options.scenarios)) & set("*?"))
        if not ((backs or by_pattern) and _pair(roles, found, backs, strictly=False)):
            roles.costs = roles.scenarios = found
        roles.speeds = bool(options.speed_unit) and all(map(names_a_speed, roles.costs))
    elif stored == "surely":
        roles.costs = roles.scenarios = names.likely_scenarios(numeric)
    elif stored == "perhaps" and not sure_scenarios(numeric):
        _as_stored(roles, numeric)
    else:
        _by_name(roles, numeric, options)
    why = (
        "it was asked for" if options.scenarios else "it holds numbers, and describes nothing else"
    )
    roles.note("cost for the way back", "its name pairs it with a cost", *roles.backs)
    roles.note("speed" if roles.speeds else "cost", why, *roles.costs)
    return roles


def sure_scenarios(columns: Sequence[str]) -> bool:
    """Whether the names alone say that all these columns are scenarios."""
    usual = len(names.likely_scenarios(columns)) == len(columns)
    backs = {stem for side, stem in map(_side, columns) if side == "back"}
    paired = (side != "back" and stem in backs for side, stem in map(_side, columns))
    odd = (*paired, *(names_a_speed(c) or _describes(c, columns) for c in columns))
    return usual and not any(odd)


def _as_stored(roles: Roles, numeric: Sequence[str]) -> None:
    roles.costs = roles.scenarios = list(numeric)
    roles.settled = True
    warn(
        f"{listed(numeric)} were all read as scenarios, because the table looks as write_graph "
        "saves one. By their names, some are speeds, ways back or descriptions. "
        f"Name the costs with {option('scenarios')}."
    )


def _by_name(roles: Roles, numeric: Sequence[str], options: ReadOptions) -> None:
    candidates = [column for column in numeric if not names.is_descriptive(column)]
    for column in list(candidates):
        if what := _describes(column, numeric):
            roles.note("description", f"its name is that of {what}", column)
            candidates.remove(column)
    speeds = list(filter(names_a_speed, candidates))
    others = names.without(candidates, speeds)
    roles.note("speed", "speeds are not costs", *speeds)
    if speeds and options.speed_unit:
        others = speeds
        roles.speeds = True
    elif speeds:
        _about_speeds(speeds, others)
    if not others and (released := names.likely_scenarios(numeric)):
        if len(released) > 1 and not all(
            _describes(c, numeric) == "a coordinate" for c in released
        ):
            others = released
            warn(
                f"{listed(released)} were read as scenarios, though their names describe a road. "
                f"Name the costs with {option('scenarios')}."
            )
        elif all(len(column) < 3 for column in released):
            others = released  # such as x and y, with nothing else that could be a cost
    if not _pair(roles, others, [], strictly=True):
        roles.costs = roles.scenarios = names.likely_scenarios(others)
        roles.note(
            "description", "other columns are the scenarios", *names.without(others, roles.costs)
        )
    _about_strays(roles, others)


def _about_speeds(speeds: list[str], others: list[str]) -> None:
    advice = (
        f"To turn them into times, give {option('speed_unit', 'km/h')} and a column of lengths. "
        f"To take any columns as they are, name them with {option('scenarios')}."
    )
    if not others:
        raise InputError(f"{listed(speeds, 3)}: speeds are not costs. {advice}")
    if len(speeds) > len(others):
        warn(f"the costs are {listed(others)}, and not the speeds {listed(speeds, 3)}. {advice}")


def _about_strays(roles: Roles, candidates: list[str]) -> None:
    """Columns with no sign of being costs, beside one that is plainly a cost."""
    plain = list(filter(names_a_cost, candidates))
    timed = {frozenset(words(column)) - _COST - {"travel"} for column in plain[:200]}

    def is_stray(column: str) -> bool:
        """One with no period, or with that of a cost and another measure, as am_flow has."""
        parts = frozenset(words(column))
        period = {word for word in parts if word in _PERIOD or word.isdigit()}
        return not parts & _PERIOD or (period < parts and period in timed)

    strays = [c for c in roles.costs if c not in plain and c[0] != "'" and is_stray(c)]
    passed_over = names.without(plain, roles.numeric)
    if plain and (strays or (passed_over and len(roles.costs) == 1)) and not roles.speeds:
        place = "in place of" if passed_over else "beside"
        warn(
            f"{listed(strays or roles.costs)} may be no cost, but counts as a scenario {place} "
            f"{listed(passed_over or plain, 3)}. Name the costs, as in "
            f"{option('scenarios', ','.join(plain[:3]))}."
        )
        roles.strays = strays or roles.costs


def _describes(column: str, columns: Sequence[str]) -> str | None:
    """What a column says of a road, where its name shows that it is no cost."""
    parts = words(column)
    if column.startswith("'") or not parts:
        return None
    for what, known in _DESCRIBING.items():
        if known & {*parts, "".join(parts)} and (not names_a_cost(column) or "vdf" in parts):
            # GMNS keeps each period's free-flow time among the parameters.
            is_the_time = "fftt" in parts and all(
                "vdf" in words(c) for c in columns if names_a_cost(c)
            )
            return None if is_the_time else what
    if names_a_speed(column) and _POSTED & set(parts):
        return "a speed limit"
    if _summarises(parts, columns):
        return "a statistic of readings"
    if "".join(parts) in _ENDS:
        return "an end"
    if (axes := {"x", "y", "z"} & set(parts)) and not names_a_cost(column):
        spelled = {tuple(words(other)) for other in columns[:200]}
        if all(tuple(axis if p in axes else p for p in parts) in spelled for axis in "xy"):
            return "a coordinate" if any(map(names_a_cost, columns)) or len(parts) > 1 else None
    if parts[0] in _PARAMETERS and all(map(str.isdigit, parts[1:])):
        return "a parameter" if any(map(names_a_cost, columns[:200])) else None
    return None


def _summarises(parts: list[str], columns: Sequence[str]) -> bool:
    """Alone, "std" may be a standard tariff. Beside a mean, or what it is of, it is a spread."""
    found = set(parts)
    if found & _SPREAD or {"standard", "deviation"} <= found:
        return True
    if not found & _BESIDE_AN_AVERAGE or found & _AVERAGE:
        return False
    rest = found - _BESIDE_AN_AVERAGE - {"num", "of"}
    others = map(set, map(words, columns[:200]))
    return any((rest and rest == other) or (_AVERAGE & other and rest <= other) for other in others)


def _side(column: str) -> tuple[str | None, tuple[str, ...]]:
    """Which way a column's name says that it is for, and the rest of the name."""
    parts = ["reverse", "cost"] if column.casefold() == "rcost" else words(column)
    for side, marks in (("back", _BACKWARD), ("forth", _FORWARD)):
        if len(rest := tuple(p for p in parts if p not in marks)) == len(parts) - 1:
            return (side, rest or ("cost",)) if column[0] != "'" else (None, tuple(parts))
    return None, tuple(parts)


def _pair(roles: Roles, columns: list[str], spare: list[str], strictly: bool) -> bool:
    """Set the costs and their ways back, if these columns come in such pairs."""
    sides = {column: _side(column) for column in [*columns, *spare]}
    back_of = {stem: column for column, (side, stem) in sides.items() if side == "back"}
    forward = [column for column in columns if sides[column][0] != "back"]
    paired = [column for column in forward if sides[column][1] in back_of]
    if not paired:
        return False
    backs = [back_of[sides[column][1]] for column in paired]
    if alone := names.without(columns, [*paired, *backs]):
        if not strictly or any(sides[column][0] for column in alone):
            raise InputError(
                f"{quoted(paired[0])} and {quoted(backs[0])} are two directions, but "
                f"{quoted(alone[0])} has no such partner. "
                f"Name the costs with {option('scenarios')}."
            )
        warn(
            f"{listed(paired, 3)} have a way back and are the scenarios. {listed(alone, 3)} have "
            f"none, and were left out. Name the costs with {option('scenarios')}."
        )
    roles.costs = paired
    roles.backs = backs
    roles.scenarios = ["_".join(sides[c][1]) if sides[c][0] else c for c in paired]
    return True


def check_values(
    roles: Roles, costs: Floats, ends: tuple[Ints, Ints], ids: Sequence[object]
) -> None:
    """Warn of a scenario whose values look like ids, coordinates, flags or a constant."""
    if roles.settled or roles.strays or not 1 < len(roles.costs) <= 40:
        return
    sample = costs[:_SAMPLE]
    ends = (ends[0][:_SAMPLE], ends[1][:_SAMPLE])
    usable = np.isfinite(sample).all(axis=1)
    sample = sample[usable]
    ends = (ends[0][usable], ends[1][usable])
    # Members of a series such as week_00, week_01 vouch for each other.
    stems = ["".join(w for w in words(column) if not w.isdigit()) for column in roles.costs]
    odd = {}
    for column, stem, values, others in zip(
        roles.costs, stems, sample.T, _others(sample), strict=False
    ):
        vouched = names_a_cost(column) and len(set(stems)) > 2
        vouched |= stems.count(stem) > 2 or len(set(stems)) == 1 or {stem} <= _PERIOD
        if is_total(column, values, others.T):
            odd[column] = "the sum of the others"
        elif not vouched and (what := _looks_like(values, others, ends, ids)):
            odd[column] = what
    if odd and (rest := names.without(roles.costs, odd)):
        column, what = next(iter(odd.items()))
        warn(
            f"{quoted(column)} was read as a scenario, but its values look like {what}. "
            f"Name the costs, as in {option('scenarios', ','.join(rest[:8]))}."
        )


def is_total(name: str, values: Floats, others: Floats) -> bool:
    """Whether a row or a column is named as the sum of the others, and is that."""
    named = bool(_TOTAL & set(words(name))) and len(others) > 1
    return named and np.allclose(np.nansum(others, axis=0), values, rtol=0.01)


def _others(sample: Floats) -> Iterator[Floats]:
    if len(sample) > 1:
        yield from (np.delete(sample, k, axis=1) for k in range(sample.shape[1]))


def _looks_like(
    values: Floats, others: Floats, ends: tuple[Ints, Ints], ids: Sequence[object]
) -> str | None:
    count = len(values)
    distinct = len(np.unique(values))
    whole = bool((values % 1 == 0).all())
    varied = np.ptp(others, axis=0).max() > 0
    if count > 3 and whole:
        for end in ends:
            if distinct > 3 and all(ids[v] == x for v, x in zip(end, values.tolist(), strict=True)):
                return "the ids of nodes"
        if count > 5 and (np.diff(values) == 1).all() and (np.diff(others, axis=0) != 1).any():
            return "row numbers"
    if count > 5 and distinct == 1 and varied:
        return "a constant"
    if count > 3 and set(values.tolist()) <= {-1, 0, 1} and others.min() > 1:
        return "a flag"
    if not whole and distinct > 1 and np.abs(values).max() <= 180:
        narrow = np.ptp(values) < 0.02 * np.abs(values).min() and (values != values.round(3)).any()
        for end in ends:
            places = len(set(zip(end.tolist(), values.tolist(), strict=True)))
            narrow |= distinct > 3 and places == len(np.unique(end)) <= count - 4
        if narrow:
            return "coordinates"
    ours = np.median(np.abs(values))
    theirs = np.median(np.abs(others), axis=0)
    if theirs.min() > 0 and (ours > 60 * theirs.max() or 60 * ours < theirs.min()):
        return "another quantity, being of another size"
    return None


def check_parallel(pairs: Ints, columns: Sequence[str], codes_of: Callable[[str], Ints]) -> None:
    """Warn where pairs of ends repeat in step with a column: that is how a long table looks."""
    pair = np.unique(pairs, return_inverse=True)[1].astype(np.int64)
    edges = int(pair.max(initial=0)) + 1
    if len(pair) < 1.5 * edges:
        return
    for column in columns:
        code = np.unique(codes_of(column), return_inverse=True)[1]
        periods = int(code.max()) + 1
        cells = len(np.unique(pair * periods + code))
        alone = edges == 1 and (names.is_descriptive(column) or names_a_cost(column))
        if periods > 1 and cells >= max(1.5, 0.6 * periods) * edges and not alone:
            return warn(
                f"the rows were read as parallel edges, but each pair of ends repeats in step with "
                f"{quoted(column)}. If that names the scenario of a row, give "
                f"{option('period_column', column)}. If not, name the costs with "
                f"{option('scenarios')}."
            )
