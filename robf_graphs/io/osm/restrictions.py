"""OpenStreetMap's turn restrictions, as bans on the edges of any graph that knows its ways."""

import cmath
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

from robf_graphs.io.formats.tabular.joins import ids_of
from robf_graphs.io.osm import access
from robf_graphs.io.osm.extract import Extract, Relation, Way
from robf_graphs.io.osm.vehicle import Tags, Vehicle
from robf_graphs.network.graph import TIMED_TURN_RULES, TURN_RULES, Network, Rule
from robf_graphs.network.legal.hours import spells_of

Edges = tuple[int, ...]

_ANGLES = {"left_turn": 1j, "right_turn": -1j, "straight_on": 1, "u_turn": -1}


class RestrictionStep(NamedTuple):
    """From one OSM node to the next, along a way."""

    way: int
    start: int
    end: int


def describe_unused(unused: Counter[str]) -> str:
    return f"Not used: {'; '.join(f'{what} ({count:,})' for what, count in unused.items())}."


class Sign(NamedTuple):
    kind: str  # such as "no_left_turn"
    hours: str | None = None  # None for always


def rules_for(
    network: Network, extract: Extract, vehicle: Vehicle, unused: Counter[str]
) -> dict[str, list[Rule]]:
    """The graph's attributes for the permanent bans and for the timed ones, if it has any."""
    if not extract.relations:
        return {}
    streets = _Streets(network)
    bans: dict[tuple[Edges, str | None], None] = {}
    prescribed: dict[tuple[int, str | None], set[Edges]] = defaultdict(set)  # by first edge, hours
    for relation in extract.relations.values():
        signs = _signs(relation.tags, vehicle)
        if None in signs:
            unused["restrictions that name no rule, or no plain days and hours"] += 1
        for kind, hours in filter(None, signs):
            found = _paths(relation, kind, extract, vehicle)
            paths = [edges for steps in found for edges in streets.along(steps)]
            if not paths:
                unused["restrictions that are broken, cut, or on closed roads"] += 1
            for edges in paths:
                if kind.startswith("only_"):
                    prescribed[edges[0], hours].add(edges)
                else:
                    bans[edges, hours] = None
    for (_, hours), allowed in prescribed.items():
        bans |= {(edges, hours): None for edges in streets.departing_from(allowed)}

    rules: dict[str, list[Rule]] = defaultdict(list)
    for edges, hours in bans:
        if hours is None:
            rules[TURN_RULES].append(network.rule(edges))
        else:
            rules[TIMED_TURN_RULES].append(network.rule(edges) | {"during": hours})
    return dict(rules)


def _signs(tags: Tags, vehicle: Vehicle) -> list[Sign | None]:
    """What a restriction asks of the vehicle. None stands for a rule that cannot be used."""
    own_mode = tags["type"].partition(":")[2]
    exempt = {part.strip() for part in re.split("[;,]", tags.get("except", ""))}
    if (own_mode and own_mode not in vehicle.modes) or exempt & {*vehicle.modes, "car"}:
        return []
    signs: list[Sign | None] = []
    for key in (*(f"restriction:{mode}" for mode in vehicle.modes), "restriction"):
        for kind, condition in access.conditional_values(tags, key):
            signs += _sign(kind, access.hours_of(condition, vehicle))
        if tags.get(key):
            return [*signs, *_sign(tags[key], _old_style_hours(tags))]
    return signs if any(key.startswith("restriction:") for key in tags) else [None]


def _sign(kind: str, hours: str | bool | None) -> list[Sign | None]:
    if kind == "none" or hours is False:
        return []
    if hours is None or not kind.startswith(("no_", "only_")) or kind.endswith("_on_red"):
        return [None]
    return [Sign(kind, hours if isinstance(hours, str) else None)]


def _old_style_hours(tags: Tags) -> str | bool | None:
    """From day_on, day_off, hour_on and hour_off, or from time. As `access.hours_of` has them."""
    days = "-".join(tags[key][:2].title() for key in ("day_on", "day_off") if key in tags)
    clocks = [tags[key] for key in ("hour_on", "hour_off") if key in tags]
    span = "-".join(clock if ":" in clock else f"{clock}:00" for clock in clocks)
    hours = f"{days} {span or tags.get('time', '')}".strip()
    if not hours:
        return True
    return hours if spells_of(hours) else None


def _paths(
    relation: Relation, kind: str, extract: Extract, vehicle: Vehicle
) -> Iterator[list[RestrictionStep]]:
    """From the last step of a "from" way to the first of a "to" way."""
    roles = defaultdict(list)
    for member, ref, role in relation.members:
        roles[member, role].append(ref)
    ways = extract.ways
    via = roles["w", "via"]
    if len(roles["n", "via"]) != (not via) or not all(
        way in ways and ways[way].nodes for way in via
    ):
        return
    for first, last in product(roles["w", "from"], roles["w", "to"]):
        if first not in ways or last not in ways:
            continue
        starts = roles["n", "via"] or {end for way in via for end in _ends(extract, way)}
        found = []
        for start in sorted(set(starts) & set(ways[first].nodes)):
            if (middle := _chain(extract, start, via)) is not None:
                end = middle[-1].end if middle else start
                before = [
                    RestrictionStep(first, n, start)
                    for n in _beside(ways[first], start, 0, vehicle)
                ]
                after = [
                    RestrictionStep(last, end, n) for n in _beside(ways[last], end, 1, vehicle)
                ]
                found += [[a, *middle, b] for a, b in product(before, after)]
        yield from _fitting(found, kind, extract)


def _ends(extract: Extract, way: int) -> tuple[int, int]:
    return extract.ways[way].nodes[0], extract.ways[way].nodes[-1]


def _chain(extract: Extract, node: int, via: list[int]) -> list[RestrictionStep] | None:
    """The steps along all these ways from a node, in whatever order they are listed."""
    steps = []
    left = list(via)
    while left:
        if (way := next((way for way in left if node in _ends(extract, way)), None)) is None:
            return None
        nodes = extract.ways[way].nodes
        nodes = nodes if nodes[0] == node else nodes[::-1]
        steps += [RestrictionStep(way, *pair) for pair in pairwise(nodes)]
        left.remove(way)
        node = nodes[-1]
    return steps


def _beside(way: Way, node: int, leaving: int, vehicle: Vehicle) -> list[int]:
    """The neighbours on a way from which a vehicle can reach the node, or to which it can leave."""
    runs_that_way = access.directions(way.tags, vehicle) or (False, False)
    steps: list[tuple[int, int]] = []
    for side, runs, line in zip(
        access.SIDES, runs_that_way, (way.nodes, way.nodes[::-1]), strict=True
    ):
        if runs and access.along_way(way.tags, vehicle, side).access != access.Access.CLOSED:
            steps += pairwise(line)
    return [step[leaving] for step in steps if step[1 - leaving] == node != step[leaving]]


def _fitting(
    paths: list[list[RestrictionStep]], kind: str, extract: Extract
) -> list[list[RestrictionStep]]:
    """A way that runs through the junction leaves a choice, which only the sign can settle."""
    if len(paths) < 2 or kind in ("no_entry", "no_exit"):
        return paths
    wanted = _ANGLES.get(kind.partition("_")[2])
    places = extract.places

    def heading(step: RestrictionStep) -> complex:
        start, end = (complex(*places.get(node, (0, 0))) for node in step[1:])
        return complex((end - start).real * cmath.cos(start.imag / 57.3).real, (end - start).imag)

    def fits(path: list[RestrictionStep]) -> bool:
        turn = heading(path[-1]) * heading(path[0]).conjugate()
        return wanted is not None and abs(cmath.phase(turn / wanted)) < cmath.pi / 4

    fitting = list(filter(fits, paths))
    return fitting if len(fitting) == 1 or kind.endswith("u_turn") else []


class _Streets:
    """A graph's edges by their ends and their ways. OSMnx may have merged several into one."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.node = {str(name): v for v, name in enumerate(network.names)}
        self.entering: dict[Any, list[int]] = defaultdict(list)
        self.leaving: dict[Any, list[int]] = defaultdict(list)
        for row, (u, v) in enumerate(
            zip(network.tails.tolist(), network.heads.tolist(), strict=True)
        ):
            self.leaving[u].append(row)
            self.entering[v].append(row)

    def along(self, steps: list[RestrictionStep]) -> Iterator[tuple[int, ...]]:
        """The sequences of edges that take these steps."""
        joints = [
            (a, b, self.node[str(a.end)]) for a, b in pairwise(steps) if str(a.end) in self.node
        ]
        if not joints:
            return iter(())
        choices = [self._on(self.entering[joints[0][2]], joints[0][0], -2)]
        for (_, step, node), following in zip(joints, [*joints[1:], None], strict=True):
            rows = self._on(self.leaving[node], step, 1)
            choices.append(
                [r for r in rows if not following or self.network.heads[r] == following[2]]
            )
        return product(*choices)

    def departing_from(self, paths: set[Edges]) -> Iterator[Edges]:
        """Every way of leaving these paths, which all begin with the same edge."""
        allowed = {edges[:size] for edges in paths for size in range(1, len(edges) + 1)}
        for start in sorted({edges[:size] for edges in paths for size in range(1, len(edges))}):
            onward = ((*start, edge) for edge in self.leaving[self.network.heads[start[-1]]])
            yield from (edges for edges in onward if edges not in allowed)

    def _on(self, rows: list[int], step: RestrictionStep, position: int) -> list[int]:
        data = self.network.edge_data
        neighbour = str(step.end if position > 0 else step.start)
        rows = [row for row in rows if str(step.way) in ids_of(data["osmid"][row])]
        if "osm_nodes" in data:
            return [row for row in rows if ids_of(data["osm_nodes"][row])[position] == neighbour]
        far = self.network.heads if position > 0 else self.network.tails
        return [row for row in rows if far[row] == self.node.get(neighbour)] or rows
