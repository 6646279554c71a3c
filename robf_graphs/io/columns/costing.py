"""From the roles of a network's columns or attributes to its costs and its directions."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import InputError, quoted, unknown, warn
from robf_graphs.io.columns import names
from robf_graphs.io.columns.roles import (
    Roles,
    check_parallel,
    check_values,
    names_a_cost,
    states_directions,
    words,
)
from robf_graphs.io.options import ReadOptions, option
from robf_graphs.io.tables.columns import Labels
from robf_graphs.io.tables.numerals import plain_number
from robf_graphs.network.atlas import METRES_IN
from robf_graphs.network.columns import LazyColumn
from robf_graphs.network.graph import Network

LENGTH = re.compile(r"(length|distance)(_?(m|km|mi|ft|meters|metres|miles|feet))?|miles")
_METRES_A_SECOND = {"km_h": 1 / 3.6, "kph": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704}
_METRES_A_SECOND |= {"m_s": 1, "mps": 1}
_TIME_UNITS = {"s": "s sec secs seconds", "min": "min mins minutes", "h": "h hr hrs hours"}
_TIME_UNITS |= {"ms": "ms msec millis milliseconds"}
SECONDS_IN = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

FORTH = 1
BACK = -1
BOTH = 0
_ONE_WAY = dict.fromkeys(("true", "t", "yes", "y", "1", "f", "ft", "ab", "directed"), FORTH)
_ONE_WAY |= dict.fromkeys(("false", "no", "n", "0", "b", "both", "undirected", "mutual"), BOTH)
_ONE_WAY |= dict.fromkeys(("-1", "reverse", "tf", "ba"), BACK) | {"mixed": FORTH}
_TWO_WAY_NAMES = ["two_way", "bidirectional", "both_ways", "undirected"]
_ONE_WAY_NAMES = ["oneway", "is_oneway", "direction", "dir", "one_way_dir"]


def direction_column(
    columns: Sequence[str], sample: Callable[[str], Sequence[str]], options: ReadOptions
) -> str | None:
    """The column that may say which ways an edge runs."""
    if options.direction_column:
        return names.named(columns, options.direction_column)
    if stated := names.find(columns, ["directed"]):
        return stated
    usual = [names.find(columns, [name]) for name in (*_TWO_WAY_NAMES, *_ONE_WAY_NAMES)]
    for column in columns[:100]:
        if states_directions(sample(column)):
            return column
    known = (
        c for c in filter(None, usual) if {t.casefold() for t in sample(c)} <= {*_ONE_WAY, "nan"}
    )
    return next(known, None)


def with_directions(
    network: Network,
    roles: Roles,
    stated: tuple[str, Labels] | None,
    options: ReadOptions,
    sure: bool = False,
) -> Network:
    """The arcs that the rows stand for. The last columns of costs are those of any ways back.

    `sure` says that the format lists each road once, so that a column "oneway" must be obeyed.
    """
    ways = np.full(len(network.tails), BOTH if roles.backs else FORTH)
    if stated:
        column, labels = stated
        said = _ways(network, column, labels, BOTH if sure or roles.backs else FORTH)
        sure |= bool(options.direction_column or roles.backs or names.find([column], ["directed"]))
        sure |= states_directions(list(filter(None, labels.texts)))
        if sure and not _lists_both_ways(network, said, column, options):
            ways = said
            roles.note("direction", "its values say which ways an edge runs", column)
        elif (
            (said != FORTH).any()
            and options.directed is None
            and not _lists_both_ways(network, said, column, options)
        ):
            warn(
                f"every edge was read as one-way, but {quoted(column)} seems to say otherwise. "
                f"Give {option('direction_column', column)} to obey it, or directed=True."
            )
    if roles.backs:
        return _with_ways_back(network, roles, ways, options)
    if not len(ways) and stated and "false" in stated[1].texts:  # nodes alone
        return replace(network, directed=False)
    if (ways == FORTH).all() or (options.directed is False and network.directed):
        return network
    if (ways == BOTH).all():
        return replace(network, directed=False)
    return _arcs(network, ways != BACK, ways != FORTH, network.costs, network.costs)


def _ways(network: Network, column: str, labels: Labels, if_blank: int) -> np.ndarray:
    texts = ["" if text.casefold() == "nan" else text.casefold() for text in labels.texts]
    # Geofabrik's layers have F, T and B for "from", "to" and "both". Elsewhere F and T are truths.
    letters = {"f": FORTH, "t": BACK} if "b" in texts else {"f": BOTH, "t": FORTH}
    meaning = _ONE_WAY | letters | {"": FORTH if names.find([column], ["directed"]) else if_blank}
    if names.find([column], _TWO_WAY_NAMES):
        meaning = {text: FORTH if way == BOTH else BOTH for text, way in meaning.items() if text}
        meaning[""] = FORTH
    for code, text in enumerate(texts):
        if text not in meaning and (labels.codes == code).any():
            edge = network.describe(int((labels.codes == code).argmax()))
            said = quoted(labels.texts[code])
            raise InputError(f"{edge}, {quoted(column)}: {said} is neither true nor false.")
    return np.array([meaning.get(text, FORTH) for text in texts], int)[labels.codes]


def _lists_both_ways(network: Network, ways: np.ndarray, column: str, options: ReadOptions) -> bool:
    """As OSMnx does: each direction of a two-way road has its row, and both say "not one-way"."""
    if options.direction_column or not names.find([column], [*_TWO_WAY_NAMES, *_ONE_WAY_NAMES]):
        return False
    tails = network.tails[ways == BOTH]
    heads = network.heads[ways == BOTH]
    twins = np.isin(network.pair_codes(heads, tails), network.pair_codes(tails, heads))
    return len(twins) > 0 and twins.mean() > 0.5


def _with_ways_back(
    network: Network, roles: Roles, ways: np.ndarray, options: ReadOptions
) -> Network:
    """A cost that is negative or missing closes its direction."""
    if options.directed is False:
        raise InputError(
            f"{quoted(roles.backs[0])} gives the way back a cost of its own, so the edges cannot "
            "be undirected."
        )
    forth, back = np.hsplit(np.where(network.costs >= 0, network.costs, np.inf), 2)
    exists = (
        (ways != way) & np.isfinite(costs).any(axis=1)
        for way, costs in ((BACK, forth), (FORTH, back))
    )
    forward, backward = exists
    holes = np.hsplit(np.isnan(network.costs), 2)
    for used, missing, columns in zip(
        (forward, backward), holes, (roles.costs, roles.backs), strict=True
    ):
        for row, k in np.argwhere(missing & used[:, None])[:1]:
            edge = network.describe(int(row))
            column = quoted(columns[k])
            raise InputError(f'{edge} has no {column}. Use "inf" for a closed road.')
    return _arcs(network, forward, backward, forth, back)


def _arcs(
    network: Network, forward: Flags, backward: Flags, forth: Floats, back: Floats
) -> Network:
    backward = backward & ~(forward & (network.tails == network.heads))
    rows = np.r_[np.flatnonzero(forward), np.flatnonzero(backward)].tolist()
    return replace(
        network,
        tails=np.r_[network.tails[forward], network.heads[backward]],
        heads=np.r_[network.heads[forward], network.tails[backward]],
        costs=np.r_[forth[forward], back[backward]],
        directed=True,
        keys=None,
        edge_data={key: [data[row] for row in rows] for key, data in network.edge_data.items()},
    )


def check_costs_by_shape(
    network: Network, roles: Roles, others: Sequence[str], labels_of: Callable[[str], Labels]
) -> None:
    """Let the values speak, before any edge is doubled. `others` are the columns left over."""
    costs = network.costs[:, : len(roles.costs)]
    check_values(roles, costs, (network.tails, network.heads), network.names)
    if not (roles.settled or roles.strays or roles.speeds):
        _check_units(roles.costs)
    if roles.settled or len(roles.costs) > 3:
        return
    numeric = [c for c in roles.costs if len(roles.costs) > 1 and len(costs) > 3]
    numeric = numeric if any(map(_names_a_value, roles.costs)) or len(costs) > 8 else []
    numeric = roles.strays or numeric

    def codes_of(column: str) -> np.ndarray:
        return costs[:, roles.costs.index(column)] if column in numeric else labels_of(column).codes

    suspects = [*others, *(column for column in numeric if not _names_a_value(column))]
    check_parallel(network.pair_codes(network.tails, network.heads), suspects, codes_of)


def _check_units(columns: Sequence[str]) -> None:
    """Warn of am_s beside pm_min, and of cost beside cost_s."""
    units = {column: unit for column in columns if (unit := time_unit([column]))}
    plain = {tuple(words(column)): column for column in columns if names_a_cost(column)}
    pairs = [
        (plain[stem], column)
        for column in units
        if (stem := tuple(words(column)[:-1])) in plain and (*stem, "max") not in plain
    ]
    if len(units) == len(columns):
        pairs += [(columns[0], c) for c in columns if units[c] != units[columns[0]]]
    for first, second in pairs[:1]:
        warn(
            f"{quoted(first)} and {quoted(second)} were read as two scenarios, but by their names "
            f"their units differ. Name the costs, as in {option('scenarios', second)}."
        )


def _names_a_value(column: str) -> bool:
    return bool({"time", "cost", "value", "duration", "seconds", "minutes"} & set(words(column)))


def time_unit(columns: Sequence[str]) -> str | None:
    """A key of `SECONDS_IN`, if the names of all these columns end in it."""
    endings = {parts[-1] if len(parts := words(c)) > 1 or len(c) > 3 else "" for c in columns}
    return next((unit for unit, said in _TIME_UNITS.items() if endings <= set(said.split())), None)


def stated_time_unit(options: ReadOptions) -> str | None:
    """The option `time_unit`, as a key of `SECONDS_IN`."""
    if options.time_unit is None:
        return None
    if (unit := time_unit([f"time {options.time_unit}"])) is None:
        raise unknown("unit of time", options.time_unit, SECONDS_IN)
    return unit


def length_column(columns: Sequence[str], options: ReadOptions) -> str | None:
    if options.length_column:
        return names.find(columns, [names.normal(options.length_column)])
    return next((c for c in columns if LENGTH.fullmatch(names.normal(c))), None)


def edge_metres(
    network: Network, options: ReadOptions, edges: Ints | slice = slice(None)
) -> tuple[Floats, str]:
    """The lengths of these edges, with NaN for none, and the attribute that they are from."""
    column = options.length_column or length_column(list(network.edge_data), options)
    if column is None:
        raise InputError(f"speeds need lengths. Name them with {option('length_column')}.")
    from_osm = "osmid" in network.edge_data or "OSMnx" in str(
        network.graph_data.get("created_with")
    )
    unit = options.length_unit or ("m" if from_osm and column == "length" else None)
    return numbers_of(network, column)[edges] * metres_in(unit, column), column


def metres_in(stated: str | None, column: str) -> float:
    return _unit("length_unit", stated, column, METRES_IN)


def metres_a_second_in(stated: str | None, column: str) -> float:
    return _unit("speed_unit", stated, column, _METRES_A_SECOND)


def speeds_to_seconds(network: Network, roles: Roles, options: ReadOptions) -> list[str]:
    """For a column of speeds in each scenario. Returns notes."""
    metres, column = edge_metres(network, options)
    for row in np.flatnonzero(~(metres >= 0) | (network.costs == 0).any(axis=1))[:1]:
        edge = network.describe(int(row))
        raise InputError(
            f"{edge} has a speed of 0, or its {quoted(column)} is missing or negative."
        )
    speeds = network.costs * metres_a_second_in(options.speed_unit, roles.costs[0])
    network.costs = metres[:, None] / speeds
    network.graph_data["cost_unit"] = "s"
    return [f"Speeds and {quoted(column)} were turned into seconds."]


def _unit(name: str, stated: str | None, column: str, factors: dict[str, float]) -> float:
    if stated:
        if names.normal(stated) not in factors:
            raise unknown("unit", stated, [unit.replace("_", "/") for unit in factors])
        return factors[names.normal(stated)]
    for unit, factor in factors.items():
        if re.search(f"(^|_|speed|length){unit}(_mean)?$", names.normal(column)):
            return factor
    example = next(iter(factors)).replace("_", "/")
    raise InputError(f"{quoted(column)} states no unit. Give it, as in {option(name, example)}.")


def numbers_of(network: Network, attribute: str) -> Floats:
    """An edge attribute, with NaN where it is missing."""
    attribute = names.named(list(network.edge_data), attribute, "edge attribute")
    values = network.edge_data[attribute]
    if isinstance(values, LazyColumn) and isinstance(values.contents, np.ndarray):
        return values.contents.astype(float, copy=False)
    if set(map(type, values)) <= {float}:
        return np.array(values, float)
    numbers = np.full(len(network.tails), np.nan)
    for edge, value in enumerate(values):
        if value is not None:
            if (found := value if type(value) is float else plain_number(str(value))) is None:
                owner = network.describe(edge)
                raise InputError(f"{owner}: its {attribute} {quoted(value)} is not a clear number.")
            numbers[edge] = found
    return numbers
