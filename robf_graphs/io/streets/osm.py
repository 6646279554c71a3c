"""An OpenStreetMap extract as the roads that are open to a vehicle."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import chain, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.io.options import ReadOptions
from robf_graphs.io.streets import access, restrictions, speeds
from robf_graphs.io.streets.access import Access, Passage
from robf_graphs.io.streets.extract import Extract, read_extract
from robf_graphs.io.streets.vehicle import Tags, Vehicle
from robf_graphs.io.tables.source import Source
from robf_graphs.network import geography
from robf_graphs.network.graph import (
    BARRIER,
    CLOSED_DURING,
    LOCAL_DURING,
    LOCAL_TRAFFIC,
    NO_THROUGH,
    TIMED_TURN_RULES,
    Network,
    number_nodes,
)

_KPH_PER_METRE_A_SECOND = 3.6
# The tags that only describe a way. Ways that differ in nothing else are driven alike.
_DESCRIPTION = re.compile(r"(\w+_)?(name|ref|wiki|note|tiger|addr|postal_code|check_date).*")


class Direction(NamedTuple):
    """How one direction of a way is driven."""

    is_backward: bool
    passage: Passage
    kph: float


class Manner(NamedTuple):
    """What a way's tags mean for the vehicle."""

    kind: str = ""
    directions: tuple[Direction, ...] = ()  # those that are open
    seconds: float | None = None  # that a whole crossing takes
    unused: tuple[str, ...] = ()  # what to count it among, in the note on what was not used


class Run(NamedTuple):
    """A stretch of a way whose nodes are all in the extract."""

    way: int
    nodes: list[int]
    manner: Manner


class Street(NamedTuple):
    """One edge. The names of the fields are those of its attributes."""

    osmid: int
    name: str | None
    highway: str
    length: float
    speed_kph: float
    travel_time: float
    geometry: str
    osm_nodes: list[int]
    tunnel: bool | None
    local_traffic: bool | None
    closed_during: str | None
    local_during: str | None


def read_osm(source: Source, options: ReadOptions) -> Network:
    vehicle = Vehicle.of(options.vehicle)
    class_speeds = speeds.class_speeds(options.speeds)
    extract = read_extract(source)
    unused = Counter[str]()
    runs = list(_runs(extract, vehicle, class_speeds, unused))
    if not runs and unused["parts of ways that the border cuts"]:
        raise source.error(
            "it has roads, but not the coordinates of their nodes. With Overpass, ask for those "
            'with "out geom;" or with "(._;>;); out;".'
        )
    if not runs:
        raise source.error("there are no roads for cars in it.")

    uses = Counter(chain.from_iterable(run.nodes for run in runs))
    gates = _gates(extract, uses, vehicle, unused)
    barriers = {node for node, passage in gates.items() if passage.access == Access.CLOSED}
    ends = Counter(end for run in runs for end in (run.nodes[0], run.nodes[-1]))
    junctions = {node for node, count in uses.items() if count > 1} | ends.keys() | barriers
    for relation in extract.relations.values():
        junctions.update(ref for kind, ref, _ in relation.members if kind == "n" and ref in uses)
    # A sign on a gate holds for the stretch that the gate is on. At a crossroads that is unknown.
    signs = {n: p for n, p in gates.items() if n not in barriers and 2 * uses[n] - ends[n] <= 2}

    network = _network(list(_streets(runs, junctions, signs, extract)), junctions)
    xy = np.array([extract.places[name] for name in network.names])
    network.node_data = {"x": xy[:, 0].tolist(), "y": xy[:, 1].tolist()}
    if barriers:
        is_barrier = [name in barriers or None for name in network.names]
        network.node_data |= {NO_THROUGH: is_barrier, BARRIER: is_barrier}
    network.graph_data = {"crs": "epsg:4326", "cost_unit": "s", "created_with": "OpenStreetMap"}
    network.graph_data |= restrictions.rules_for(network, extract, vehicle, unused)
    network.roles = (("travel_time", "cost", "it is the length over the speed"),)
    source.notes += _notes(network, runs, unused)
    return network


def _runs(
    extract: Extract, vehicle: Vehicle, class_speeds: Mapping[str, float], unused: Counter[str]
) -> Iterator[Run]:
    keys = {key for way in extract.ways.values() for key in way.tags}
    telling = {key for key in keys if not _DESCRIPTION.fullmatch(key)}
    manners: dict[Any, Manner] = {}
    for number, (nodes, tags) in extract.ways.items():
        key = tuple([pair for pair in tags.items() if pair[0] in telling])
        if (manner := manners.get(key)) is None:
            manner = manners[key] = _manner(tags, vehicle, class_speeds)
        for what in manner.unused:
            unused[what] += 1
        if not manner.directions:
            continue
        distinct = (node for node, _ in groupby(nodes))
        groups = [
            (known, list(run)) for known, run in groupby(distinct, extract.places.__contains__)
        ]
        if not all(known for known, _ in groups):
            unused["parts of ways that the border cuts"] += 1
        yield from (Run(number, run, manner) for known, run in groups if known and len(run) > 1)


def _manner(tags: Tags, vehicle: Vehicle, class_speeds: Mapping[str, float]) -> Manner:
    is_crossing = tags.get("route") in speeds.CROSSINGS
    kind = tags["route"] if is_crossing else tags["highway"]
    usual = class_speeds.get(kind)
    if usual is None and access.invites(tags, vehicle):
        usual = speeds.invited_speed(kind)
    if not usual or access.is_impassable(tags):
        return Manner()
    if is_crossing and not access.carries_cars(tags, vehicle):
        return Manner(unused=("ferries for walkers and cyclists",))
    runs_that_way = access.directions(tags, vehicle)
    if runs_that_way is None:
        return Manner(unused=("reversible ways",))

    directions = []
    has_unused_condition = any(k.startswith("max") and k.endswith(":conditional") for k in tags)
    for side, runs in zip(access.SIDES, runs_that_way, strict=True):
        passage = access.along_way(tags, vehicle, side) if runs else access.SHUT
        has_unused_condition |= passage.has_unused_condition
        if passage.access != Access.CLOSED:
            kph = speeds.speed_limit(tags, side, vehicle) or usual
            directions.append(Direction(side == "backward", passage, float(kph)))
    seconds = speeds.duration(tags) if is_crossing else None
    unused = ("conditional tags of ways",) if has_unused_condition else ()
    return Manner(kind, tuple(directions), seconds, unused)


def _gates(
    extract: Extract, uses: Counter[int], vehicle: Vehicle, unused: Counter[str]
) -> dict[int, Passage]:
    """The nodes of the roads that not every vehicle may always pass."""
    gates = {}
    for node, tags in extract.node_tags.items():
        if node in uses and (passage := access.through_node(tags, vehicle)) != access.FREE:
            gates[node] = passage
            if passage.has_unused_condition:
                unused["conditional tags of nodes"] += 1
    return gates


def _streets(
    runs: list[Run], junctions: set[int], signs: Mapping[int, Passage], extract: Extract
) -> Iterator[Street]:
    points = np.array([extract.places[node] for run in runs for node in run.nodes])
    covered = np.append(0, geography.metres(points[1:], points[:-1]).cumsum()).tolist()
    texts = {node: f"{x!r} {y!r}" for node, (x, y) in extract.places.items()}
    offsets = np.cumsum([0, *(len(run.nodes) for run in runs)]).tolist()
    way_metres = Counter[int]()
    for run, (first, end) in zip(runs, pairwise(offsets), strict=True):
        way_metres[run.way] += covered[end - 1] - covered[first]

    for (way, nodes, manner), offset in zip(runs, offsets, strict=False):
        tags = extract.ways[way].tags
        is_tunnel = tags.get("tunnel") not in (None, "no", "building_passage")
        for first, last in pairwise(i for i, node in enumerate(nodes) if node in junctions):
            part = nodes[first : last + 1]
            length = round(covered[offset + last] - covered[offset + first], 3)
            for is_backward, passage, kph in manner.directions:
                if not signs.keys().isdisjoint(part):
                    passage = reduce(Passage.joined, filter(None, map(signs.get, part)), passage)
                if manner.seconds and way_metres[way]:
                    kph = _KPH_PER_METRE_A_SECOND * way_metres[way] / manner.seconds
                line = part[::-1] if is_backward else part
                yield Street(
                    osmid=way,
                    name=tags.get("name") or tags.get("ref"),
                    highway=manner.kind,
                    length=length,
                    speed_kph=kph,
                    travel_time=_KPH_PER_METRE_A_SECOND * length / kph,
                    geometry=f"LINESTRING ({', '.join(map(texts.__getitem__, line))})",
                    osm_nodes=line,
                    tunnel=is_tunnel or None,
                    local_traffic=passage.access == Access.LOCAL or None,
                    closed_during="; ".join(passage.closed_during) or None,
                    local_during="; ".join(passage.local_during) or None,
                )


def _network(streets: list[Street], junctions: set[int]) -> Network:
    data: dict[str, Any] = dict(
        zip(Street._fields, map(list, zip(*streets, strict=True)), strict=True)
    )
    for attribute in ("tunnel", LOCAL_TRAFFIC, CLOSED_DURING, LOCAL_DURING):
        if not any(data[attribute]):
            del data[attribute]
    ends = (np.array([line[end] for line in data["osm_nodes"]], np.int64) for end in (0, -1))
    names, tails, heads = number_nodes(*ends)
    costs = np.array(data["travel_time"], float).reshape(-1, 1)
    network = Network(
        [*names, *sorted(junctions - set(names))], tails, heads, costs, ("travel_time",)
    )
    network.edge_data = data
    return network.with_keys([None])  # streets are a multigraph, as OSMnx has them


def _notes(network: Network, runs: list[Run], unused: Counter[str]) -> list[str]:
    notes = ["Times are at the speed limit, or else at the speed of the road's class."]
    crossings = {run.way: run.manner for run in runs if run.manner.kind in speeds.CROSSINGS}
    if crossings:
        untimed = sum(manner.seconds is None for manner in crossings.values())
        notes.append(
            f"Ferries and car trains: {len(crossings):,}, of which {untimed:,} state no duration. "
            "The wait for one is not counted."
        )
    timed = len(network.graph_data.get(TIMED_TURN_RULES, ()))
    for attribute in (CLOSED_DURING, LOCAL_DURING):
        timed += sum(map(bool, network.edge_data.get(attribute, ())))
    if timed:
        notes.append(
            f"Conditional bans and closures with days and hours: {timed:,}. A trip obeys them, and "
            "a route with no clock ignores them."
        )
    if +unused:
        notes.append(restrictions.describe_unused(+unused))
    return notes
