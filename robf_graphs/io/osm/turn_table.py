"""Bans and penalties for turns, from a list, a table or an OpenStreetMap file."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from robf_graphs.errors import InputError, listed, located, number, quoted, unknown, warn
from robf_graphs.io.columns import names
from robf_graphs.io.columns.costing import SECONDS_IN
from robf_graphs.io.columns.spellings import canonical
from robf_graphs.io.formats.tabular import gmns
from robf_graphs.io.formats.tabular.joins import ids_of
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.osm import restrictions
from robf_graphs.io.osm.extract import is_osm, read_extract
from robf_graphs.io.osm.vehicle import Vehicle
from robf_graphs.io.tables.cells import as_text
from robf_graphs.io.tables.frames import is_frame, open_table
from robf_graphs.io.tables.numerals import MISSING, duration, plain_number, readings
from robf_graphs.io.tables.source import Source
from robf_graphs.io.tables.table import Table
from robf_graphs.network.graph import (
    TIMED_TURN_RULES,
    TURN_RULES,
    U_TURN,
    Network,
    Rule,
    describe_edge,
)

_NODES = [
    ["from", "from_node", "from_node_id", "source", "from_id", "a", "a_node", "u"],
    ["via", "via_node", "via_node_id", "via_id", "at", "node", "node_id", "b", "b_node", "v"],
    ["to", "to_node", "to_node_id", "target", "to_id", "c", "c_node", "w"],
]
_LINKS = [
    ["ib_link_id", "from_link", "from_link_id", "from_edge", "from_edge_id", "in_link"],
    ["ob_link_id", "to_link", "to_link_id", "to_edge", "to_edge_id", "out_link"],
]
_PENALTIES = ["penalty", "penalty_s", "turn_penalty", "cost", "delay", "delay_s", "time", "seconds"]
_BANNED = {"ban", "banned", "prohibited", "forbidden", "closed", "no"}
_ALLOWING = ["allowed", "permitted", "legal", "is_allowed"]
_BANNING = ["banned", "ban", "prohibited", "forbidden", "restricted", "is_banned"]
_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "1", "x"), True)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "0", "-"), False)


def with_turns(network: Network, turns: Any, u_turn: float | None) -> Network:
    """A copy that has these rules too."""
    if turns is not None or u_turn is not None:
        network = replace(network, graph_data=dict(network.graph_data))
        add_turns(network, turns, u_turn)
    return network


def add_turns(network: Network, turns: Any, u_turn: float | None, vehicle: Any = None) -> None:
    """Add to the rules that the network has. The `vehicle` is for those of OpenStreetMap."""
    if u_turn is not None:
        network.graph_data[U_TURN] = number(u_turn, "u_turn", 0)
    if turns is None:
        return
    source = Source(turns) if isinstance(turns, str | os.PathLike) else turns
    if isinstance(source, Source) and is_osm(source):
        found = _from_osm(network, source, Vehicle.of(vehicle))
        rules = found.get(TURN_RULES, [])
        if TIMED_TURN_RULES in found:
            before = network.graph_data.get(TIMED_TURN_RULES, ())
            network.graph_data[TIMED_TURN_RULES] = [*before, *found[TIMED_TURN_RULES]]
    elif isinstance(source, Source) or is_frame(source):
        table = open_table(
            source, ReadOptions(), lambda h: _columns(h, _LINKS) or _columns(h, _NODES)
        )
        with located(table.source.name):
            rules = list(_from_table(network, table))
        network.notes = [*network.notes, *table.source.notes]
    else:
        rules = list(_from_list(network, turns))
    network.graph_data[TURN_RULES] = [*network.graph_data.get(TURN_RULES, ()), *rules]


def _from_osm(network: Network, source: Source, vehicle: Vehicle) -> dict[str, list[Rule]]:
    if "osmid" not in network.edge_data or not network.directed:
        raise source.error(
            'its turns need a directed graph whose edges have "osmid", as OSMnx\'s do.'
        )
    unused = Counter[str]()
    rules = restrictions.rules_for(network, read_extract(source), vehicle, unused)
    if unused:
        network.notes = [*network.notes, restrictions.describe_unused(unused)]
    return rules


def _from_list(network: Network, turns: Any) -> Iterator[Rule]:
    if not isinstance(turns, Iterable):
        raise InputError(f"turns must be a table or a list of turns, not {quoted(turns)}.")
    entries = turns.items() if isinstance(turns, Mapping) else turns
    steps = set(zip(network.tails.tolist(), network.heads.tolist(), strict=True))
    for position, entry in enumerate(entries, start=1):
        with located(f"turn {position}"):
            nodes, keys, penalty = _parts(network, entry)
            yield _rule(network, steps, list(map(network.node, nodes)), keys, penalty)


def _parts(network: Network, entry: Any) -> tuple[list[Any], Any, Any]:
    """A turn's nodes, the keys of its edges if they are given, and its penalty."""

    def is_many(part: Any) -> bool:
        return isinstance(part, list) or (isinstance(part, tuple) and part not in network.index)

    if isinstance(entry, Mapping):
        by_name = {key: value for key, value in entry.items() if isinstance(key, str)}
        penalty = by_name.get(names.find(list(by_name), _PENALTIES) or "")
        if "nodes" in entry:
            return list(entry["nodes"]), entry.get("keys"), penalty
        entry = [*(by_name[key] for key in _columns(list(by_name), _NODES)), penalty]
    parts = list(entry) if isinstance(entry, Iterable) and not isinstance(entry, str) else []
    if len(parts) == 2 and is_many(parts[0]) and not _are_edges(parts):
        parts = (
            [*parts[0], parts[1]]
            if len(parts[0]) < 4
            else [parts[0][0], list(parts[0][1:-1]), parts[0][-1], parts[1]]
        )
    if len(parts) in (2, 3) and is_many(parts[0]) and _are_edges(parts[:2]):
        keys = [edge[2] for edge in parts[:2]] if len(parts[0]) == len(parts[1]) == 3 else None
        return [*parts[0][:2], parts[1][1]], keys, parts[2] if len(parts) == 3 else None
    if len(parts) not in (3, 4):
        raise InputError("a turn is (from, via, to) for a ban, or (from, via, to, penalty).")
    via = list(parts[1]) if is_many(parts[1]) else [parts[1]]
    return [parts[0], *via, parts[2]], None, parts[3] if len(parts) == 4 else None


def _are_edges(parts: Sequence[Any]) -> bool:
    pairs = all(isinstance(part, tuple) and len(part) in (2, 3) for part in parts)
    return pairs and parts[0][1] == parts[1][0]


def _rule(network: Network, steps: set[Any], nodes: list[int], keys: Any, penalty: Any) -> Rule:
    for u, v in pairwise(nodes):
        if (u, v) not in steps and (network.directed or (v, u) not in steps):
            raise InputError(
                f"the graph has no {describe_edge((network.names[u], network.names[v]))}."
            )
    rule: Rule = {"nodes": [network.names[v] for v in nodes]}
    if keys is not None and network.keys is not None:
        network.rows_of(
            [(*ends, key) for ends, key in zip(pairwise(rule["nodes"]), keys, strict=False)]
        )
        rule["keys"] = list(keys)
    return rule | _priced(network, penalty)


def _priced(network: Network, penalty: Any) -> Rule:
    """A ban has no penalty. One that differs by scenario is kept by their names."""
    if penalty is None or (isinstance(penalty, str) and penalty.casefold() in {*_BANNED, "inf"}):
        return {}
    if isinstance(penalty, str) or not isinstance(penalty, Iterable):
        value = number(penalty, "a penalty", 0)
        return {"penalty": value} if value < math.inf else {}
    known = list(map(str, network.scenarios))
    if not hasattr(penalty, "items"):
        if len(penalty := list(penalty)) != len(known):
            raise InputError(
                f"it has {len(penalty)} penalties, but there are {len(known)} scenarios."
            )
        penalty = dict(zip(known, penalty, strict=True))
    by_name = {str(name): number(value, "a penalty", 0) for name, value in penalty.items()}
    for name in by_name.keys() - set(known):
        raise unknown("scenario", name, known)
    for name in set(known) - by_name.keys():
        raise InputError(f"it has no penalty for the scenario {quoted(name)}.")
    return {"penalty": by_name}


def _columns(header: list[str], usual: list[list[str]]) -> list[str]:
    found = [column for each in usual if (column := names.find(header, each))]
    return found if len(found) == len(usual) else []


def _from_table(network: Network, table: Table) -> Iterator[Rule]:
    links = _columns(table.header, _LINKS)
    if not (turn := links or _columns(table.header, _NODES)):
        raise InputError(
            "a table of turns needs the columns from, via and to, or ib_link_id and ob_link_id. "
            f"The header has {listed(table.header)}."
        )
    lists_allowed = bool(links) and names.find(links, ["ib_link_id"]) is not None  # as GMNS does
    prices = _Prices(network, table, turn, lists_allowed)
    find = _Finder(network, bool(links))
    junction = names.find(table.header, _NODES[1]) if links else None
    kind, uses = (
        names.find(table.header, each) for each in (["restriction", "type"], ["allowed_uses"])
    )
    penalties: dict[Any, Any] = {}
    allowed = defaultdict(set)
    not_for_cars = set(network.graph_data.get(gmns.LINKS_NOT_FOR_CARS, ()))
    for line, row in table.numbered_rows():
        cells = defaultdict(str, zip(table.header, map(as_text, row), strict=False))
        cells |= {c: "" for c in cells if c not in turn and cells[c].casefold() == "nan"}
        if not any(cells.values()) or not_for_cars & {canonical(cells[c]) for c in links}:
            continue
        with located(f"{table.place} {line}"):
            path = find(*(names.unguarded(cells[c]) for c in turn), junction=cells[junction or "*"])
            only = lists_allowed or cells[kind or "*"].casefold().startswith("only")
            for_cars = gmns.admits_cars(cells[uses or "*"]) is not False
            if only:
                allowed[path[:-1]].update([path[-1]] if for_cars else [])
            if for_cars:
                penalties[path] = prices.of(cells, penalties.get(path), 0.0 if only else None)
                if not prices.period:
                    _priced(network, penalties[path])  # here, so that a fault names its line
    for start, ends in allowed.items():
        penalties |= {
            (*start, step): None for step in find.leaving[start[-1][1]] if step not in ends
        }
    if lists_allowed:
        table.source.notes.append(
            "From a link with movements, those that are not listed are banned."
        )
    for path, penalty in penalties.items():
        nodes = [network.names[v] for v in (path[0][0], *(step[1] for step in path))]
        if penalty != 0 or nodes[0] == nodes[2]:  # a U-turn that is listed has its own price
            keys = (
                {"keys": [step[2] for step in path]} if links and network.keys is not None else {}
            )
            with located(f"the turn {listed(nodes)}"):
                yield {"nodes": nodes, **keys, **_priced(network, penalty)}


class _Finder:
    """From the cells that name a turn to its steps, each two nodes and perhaps a key."""

    def __init__(self, network: Network, by_link: bool) -> None:
        self.network = network
        self.by_link = by_link
        self.nodes = {
            canonical(text): network.index[name] for text, name in network.by_text.items()
        }
        self.leaving: dict[int, dict[Any, None]] = defaultdict(dict)
        self.links: dict[str, list[Any]] = defaultdict(list)
        column = names.find(list(network.edge_data), names.EDGE_IDS)
        if by_link and column is None:
            raise InputError("the turns name links, but the network has no column link_id.")
        for row, ends in enumerate(
            zip(network.tails.tolist(), network.heads.tolist(), strict=True)
        ):
            key = network.keys[row] if by_link and network.keys is not None else None
            for u, v in [ends] if network.directed else [ends, ends[::-1]]:
                self.leaving[u][u, v, key] = None
                for link in ids_of(network.edge_data[column][row]) if by_link and column else ():
                    self.links[link].append((u, v, key))

    def __call__(self, *cells: str, junction: str) -> tuple[Any, ...]:
        if self.by_link:
            first, second = (self._named(self.links, "link", cell) for cell in cells)
            at = self._named(self.nodes, "node", junction) if junction else None
            found = [(a, b) for a in first for b in second if a[1] == b[0] and at in (None, a[1])]
            if len(found) != 1:
                raise InputError(f"the links {listed(cells)} do not meet at one node.")
            return found[0]
        via = (
            [cells[1]] if canonical(cells[1]) in self.nodes else cells[1].replace(";", " ").split()
        )
        nodes = [
            self._named(self.nodes, "node", text) for text in (cells[0], *(via or [""]), cells[2])
        ]
        for u, v in pairwise(nodes):
            if (u, v, None) not in self.leaving[u]:
                edge = describe_edge((self.network.names[u], self.network.names[v]))
                raise InputError(f"the graph has no {edge}.")
        return tuple((u, v, None) for u, v in pairwise(nodes))

    @staticmethod
    def _named(known: Mapping[str, Any], kind: str, text: str) -> Any:
        if canonical(text) not in known:
            raise unknown(kind, text, known)
        return known[canonical(text)]


def _holds_truths(texts: list[str]) -> bool:
    return bool(texts) and {text.casefold() for text in texts} <= _TRUTHS.keys()


class _Prices:
    """A table's penalties: in one column, in one for each scenario, or in a row for each."""

    def __init__(self, network: Network, table: Table, turn: list[str], is_gmns: bool) -> None:
        rest = names.without(table.header, turn)
        self.single = names.find(rest, _PENALTIES)
        self.period = names.find(rest, ["scenario"])
        self.flag = names.find(rest, [*_BANNING, *_ALLOWING])
        found = {
            str(name): names.find(rest, map(names.normal, (name, f"penalty_{name}")))
            for name in network.scenarios
        }
        self.by_scenario = {name: column for name, column in found.items() if column}
        self.comma = table.layout.delimiter == ";"
        # GMNS has its penalties in seconds.
        unit = network.graph_data.get("cost_unit") if is_gmns else "s"
        self.scale = 1 / SECONDS_IN.get(str(unit), 1.0)
        if unit is None and self.single and any(map(plain_number, table.sample(self.single))):
            warn(
                "the penalties of movements are in seconds, and the costs, which state no unit, "
                'were taken to be so too. End their names in the unit, as in "time_min".'
            )
        numeric = [c for c in rest if c and not table.is_text(c) and not names.is_descriptive(c)]
        unread = names.without(
            numeric,
            [self.single or "", self.period or "", self.flag or "", *self.by_scenario.values()],
        )
        if is_gmns or self.single or self.by_scenario:
            return
        flags = [c for c in rest if c and not self.flag and _holds_truths(table.sample(c))]
        if flags := names.without(flags, numeric):
            warn(
                f"every turn was read as a ban, though {listed(flags)} may say which are. "
                'Name that column "banned" or "allowed".'
            )
        elif unread:
            warn(
                f"every turn was read as a ban, though {listed(unread)} may be penalties. "
                'Name that column "penalty", or name one after each scenario.'
            )

    def of(self, cells: Mapping[str, str], earlier: Any, if_blank: float | None) -> Any:
        if self.flag and cells[self.flag]:
            if (says_yes := _TRUTHS.get(canonical(cells[self.flag]).casefold())) is None:
                raise InputError(f"{quoted(cells[self.flag])} is neither true nor false.")
            if says_yes != bool(names.find([self.flag], _ALLOWING)):
                return None
            if_blank = 0.0
        single = self._number(cells[self.single or "*"], if_blank)
        if self.period and cells[self.period]:
            return {**(earlier or {}), cells[self.period]: math.inf if single is None else single}
        if any(cells[column] for column in self.by_scenario.values()):
            for column in (c for c in self.by_scenario.values() if not cells[c] and single is None):
                raise InputError(
                    f'{quoted(column)} is empty. Use 0 for no penalty, or "inf" for a ban.'
                )
            return {name: self._number(cells[c], single) for name, c in self.by_scenario.items()}
        return single

    def _number(self, text: str, if_blank: float | None) -> float | None:
        if text.casefold() in MISSING:
            return if_blank
        found = readings(text) or duration(text)
        if text.casefold() in _BANNED or found.get(".") == -1:
            return math.inf
        if not found:
            raise InputError(f'{quoted(text)} is not a penalty. Use a number, or "ban".')
        return self.scale * found.get("," if self.comma else ".", next(iter(found.values())))
