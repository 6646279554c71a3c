"""An OpenStreetMap extract as the roads that are open to cars."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from robf_graphs import geography
from robf_graphs.errors import InputError, number, quoted, unknown
from robf_graphs.formats.streets import restrictions, tags
from robf_graphs.formats.streets.extract import Extract, read_extract
from robf_graphs.network import TURN_RULES, Network, number_nodes
from robf_graphs.tables.numerals import plain_number
from robf_graphs.tables.options import ReadOptions
from robf_graphs.tables.source import Source

_OTHER_CLASSES = ["track", "pedestrian", "busway", "path", "construction", "raceway"]


class Run(NamedTuple):
    """A stretch of a way whose nodes are all in the extract."""

    way: int
    nodes: list[int]
    speeds: tuple[float | None, ...]  # in km/h, along it and against it. None where closed


def read_osm(source: Source, options: ReadOptions) -> Network:
    speeds, extract, unused = _class_speeds(options.speeds), read_extract(source), Counter[str]()
    runs = list(_runs(extract, speeds, unused))
    if not runs:
        raise source.error("there are no roads for cars in it.")
    uses = Counter(chain.from_iterable(run.nodes for run in runs))
    junctions = {node for node, count in uses.items() if count > 1}
    junctions.update(end for run in runs for end in (run.nodes[0], run.nodes[-1]))
    junctions.update(
        ref
        for each in extract.relations
        for kind, ref, _ in each.members
        if kind == "n" and ref in uses
    )
    network = _edges(runs, junctions, extract, unused)
    xy = np.array([extract.places[name] for name in network.names])
    network.node_data = {"x": xy[:, 0].tolist(), "y": xy[:, 1].tolist()}
    if extract.barriers & junctions:
        network.node_data["no_through"] = [
            name in extract.barriers or None for name in network.names
        ]
    network.graph_data = {"crs": "epsg:4326", "cost_unit": "s", "created_with": "OpenStreetMap"}
    if rules := restrictions.rules_for(network, extract, unused):
        network.graph_data[TURN_RULES] = rules
    source.notes.append("Times are at the speed limit, or else at the speed of the road's class.")
    if unused:
        source.notes.append(restrictions.describe_unused(unused))
    network.roles = (("travel_time", "cost", "it is the length over the speed"),)
    return network


def _class_speeds(stated: Any) -> Mapping[str, float]:
    if isinstance(stated, str):
        pairs = (part.partition("=") for part in stated.split(","))
        stated = {kind.strip(): plain_number(speed) for kind, _, speed in pairs}
    if stated is not None and not isinstance(stated, Mapping):
        raise InputError('speeds must map classes of road to km/h, as {"residential": 20} does.')
    speeds: dict[str, float] = dict(tags.SPEEDS)
    for kind, speed in (stated or {}).items():
        if kind not in (*speeds, *_OTHER_CLASSES):
            raise unknown("class of road", kind, [*speeds, *_OTHER_CLASSES])
        speeds[kind] = number(speed, f"the speed of {quoted(kind)}", 0, 1000)
    return speeds


def _runs(extract: Extract, speeds: Mapping[str, float], unused: Counter[str]) -> Iterator[Run]:
    for name, (nodes, said) in extract.ways.items():
        if (usual := tags.class_speed(said, speeds)) is None:
            continue
        if (sides := tags.open_sides(said)) is None:
            unused["reversible ways"] += 1
        if sides is None or not any(sides):
            continue
        if any(key.endswith(":conditional") for key in said):
            unused["conditional tags of ways"] += 1
        limits = tuple(
            (tags.speed_limit(said, side) or usual) if is_open else None
            for side, is_open in zip(("forward", "backward"), sides, strict=True)
        )
        distinct = (node for node, _ in groupby(nodes))
        groups = [
            (known, list(run)) for known, run in groupby(distinct, extract.places.__contains__)
        ]
        if not all(known for known, _ in groups):
            unused["parts of ways that the border cuts"] += 1
        yield from (Run(name, run, limits) for known, run in groups if known and len(run) > 1)


def _edges(runs: list[Run], junctions: set[int], extract: Extract, unused: Counter[str]) -> Network:
    points = np.array([extract.places[node] for run in runs for node in run.nodes])
    covered = np.r_[0, geography.metres(points[1:], points[:-1]).cumsum()].tolist()
    texts = {node: f"{x!r} {y!r}" for node, (x, y) in extract.places.items()}
    rows, offset = [], 0
    for way, nodes, speeds in runs:
        said, cuts = (
            extract.ways[way].tags,
            [i for i, node in enumerate(nodes) if node in junctions],
        )
        described = way, said.get("name") or said.get("ref"), said["highway"]
        for first, last in pairwise(cuts):
            part = nodes[first : last + 1]
            if not extract.barriers.isdisjoint(part[1:-1]):
                unused["stretches with a barrier"] += 1
                continue
            length = round(covered[offset + last] - covered[offset + first], 3)
            for speed, line in zip(speeds, (part, part[::-1]), strict=True):
                if speed:
                    shape = f"LINESTRING ({', '.join(map(texts.__getitem__, line))})"
                    rows.append(
                        (*described, length, float(speed), 3.6 * length / speed, shape, line)
                    )
        offset += len(nodes)
    labels = (
        "osmid",
        "name",
        "highway",
        "length",
        "speed_kph",
        "travel_time",
        "geometry",
        "osm_nodes",
    )
    data: dict[str, Any] = {label: [row[i] for row in rows] for i, label in enumerate(labels)}
    ends = (np.array([line[end] for line in data["osm_nodes"]], np.int64) for end in (0, -1))
    names, tails, heads = number_nodes(*ends)
    costs = np.array(data["travel_time"], float).reshape(-1, 1)
    network = Network(
        [*names, *sorted(junctions - set(names))], tails, heads, costs, ("travel_time",)
    )
    network.edge_data = data
    return network.with_keys([None])  # streets are a multigraph, as OSMnx has them
