"""An OpenStreetMap extract as the roads that are open to a vehicle."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, ranges
from robf_graphs.io.options import ReadOptions
from robf_graphs.io.osm import access, restrictions, speeds
from robf_graphs.io.osm.access import Access, Passage
from robf_graphs.io.osm.extract import Extract, read_extract
from robf_graphs.io.osm.vehicle import Tags, Vehicle
from robf_graphs.io.tables.source import Source
from robf_graphs.network import geography
from robf_graphs.network.columns import LazyColumn, Ragged
from robf_graphs.network.graph import (
    BARRIER,
    CLOSED_DURING,
    GEOMETRY,
    LOCAL_DURING,
    LOCAL_TRAFFIC,
    NO_THROUGH,
    TIMED_TURN_RULES,
    Network,
    number_nodes,
)

_KPH_PER_METRE_A_SECOND = 3.6
_NO_TUNNEL = (None, "no", "building_passage")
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

    network = _network(_streets(runs, junctions, signs, extract), junctions)
    xy = _places_of(network.names, extract)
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
        if len(set(nodes)) == len(nodes) > 1 and all(map(extract.places.__contains__, nodes)):
            yield Run(number, nodes, manner)  # as most are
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


def _places_of(nodes: Sequence[int], extract: Extract) -> Floats:
    coordinates = chain.from_iterable(map(extract.places.__getitem__, nodes))
    return np.fromiter(coordinates, float, 2 * len(nodes)).reshape(-1, 2)


def _streets(
    runs: list[Run], junctions: set[int], signs: Mapping[int, Passage], extract: Extract
) -> dict[str, Any]:
    """The attributes of the edges: one for each open direction between two junctions of a run."""
    listed = list(chain.from_iterable(run.nodes for run in runs))
    nodes = np.array(listed, np.int64)
    points = _places_of(listed, extract)
    covered = np.append(0, geography.metres(points[1:], points[:-1]).cumsum())
    run_of_node = np.arange(len(runs)).repeat([len(run.nodes) for run in runs])

    # A stretch runs between two positions in `nodes`.
    at_junctions = np.flatnonzero(np.fromiter(map(junctions.__contains__, listed), bool))
    is_stretch = np.diff(run_of_node[at_junctions]) == 0
    stretch_firsts = at_junctions[:-1][is_stretch]
    stretch_lasts = at_junctions[1:][is_stretch]
    stretch_runs = run_of_node[stretch_firsts]

    # A lane is one direction of one run. Each stretch gives an edge for each lane of its run.
    lanes = _lanes(
        runs, np.bincount(stretch_runs, covered[stretch_lasts] - covered[stretch_firsts])
    )
    lanes_of_run = np.array([len(run.manner.directions) for run in runs])
    counts = lanes_of_run[stretch_runs]
    lane_of_edge = ranges((lanes_of_run.cumsum() - lanes_of_run)[stretch_runs], counts)
    firsts = stretch_firsts.repeat(counts)
    lasts = stretch_lasts.repeat(counts)
    edge_runs = stretch_runs.repeat(counts).tolist()

    def by_run(values: list[Any]) -> list[Any]:
        return list(map(values.__getitem__, edge_runs))

    is_backward = np.array([lane.is_backward for lane in lanes])[lane_of_edge]
    sizes = lasts + 1 - firsts
    starts = np.append(0, sizes.cumsum())
    positions = ranges(firsts, sizes)
    mirrored = (firsts + lasts).repeat(sizes) - positions
    positions = np.where(is_backward.repeat(sizes), mirrored, positions)
    lengths = (covered[lasts] - covered[firsts]).round(3)
    kph = np.array([lane.kph for lane in lanes])[lane_of_edge]

    passages = [lanes[lane].passage for lane in lane_of_edge.tolist()]
    signs_before = np.append(0, np.fromiter(map(signs.__contains__, listed), bool).cumsum())
    for edge in np.flatnonzero(signs_before[lasts + 1] > signs_before[firsts]).tolist():
        on_edge = filter(None, map(signs.get, listed[firsts[edge] : lasts[edge] + 1]))
        passages[edge] = reduce(Passage.joined, on_edge, passages[edge])

    tags = [extract.ways[run.way].tags for run in runs]
    return {
        "osmid": by_run([run.way for run in runs]),
        "name": by_run([each.get("name") or each.get("ref") for each in tags]),
        "highway": by_run([run.manner.kind for run in runs]),
        "length": LazyColumn.of(lengths),
        "speed_kph": LazyColumn.of(kph),
        "travel_time": LazyColumn.of(_KPH_PER_METRE_A_SECOND * lengths / kph),
        GEOMETRY: LazyColumn.of(Ragged(starts, points[positions])),
        "osm_nodes": LazyColumn.of(Ragged(starts, nodes[positions])),
        "tunnel": by_run([each.get("tunnel") not in _NO_TUNNEL or None for each in tags]),
        LOCAL_TRAFFIC: [each.access is Access.LOCAL or None for each in passages],
        CLOSED_DURING: ["; ".join(each.closed_during) or None for each in passages],
        LOCAL_DURING: ["; ".join(each.local_during) or None for each in passages],
    }


def _lanes(runs: list[Run], run_metres: np.ndarray) -> list[Direction]:
    """A crossing that states its duration has the speed that fits it."""
    way_metres = Counter[int]()
    for run, metres in zip(runs, run_metres.tolist(), strict=True):
        way_metres[run.way] += metres
    lanes: list[Direction] = []
    for way, _, manner in runs:
        if manner.seconds and way_metres[way]:
            kph = _KPH_PER_METRE_A_SECOND * way_metres[way] / manner.seconds
            lanes += [direction._replace(kph=kph) for direction in manner.directions]
        else:
            lanes += manner.directions
    return lanes


def _network(data: dict[str, Any], junctions: set[int]) -> Network:
    for attribute in ("tunnel", LOCAL_TRAFFIC, CLOSED_DURING, LOCAL_DURING):
        if not any(data[attribute]):
            del data[attribute]
    starts, nodes = data["osm_nodes"].contents
    ends = nodes[starts[:-1]], nodes[starts[1:] - 1]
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
