"""OpenStreetMap's turn restrictions, as bans on the edges of any graph that knows its ways."""

import cmath
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

from robf_graphs.formats.streets import tags
from robf_graphs.formats.streets.extract import Extract, Relation
from robf_graphs.formats.tabular.joins import ids_of
from robf_graphs.network import Network, Rule

_ANGLES = {"left_turn": 1j, "right_turn": -1j, "straight_on": 1, "u_turn": -1}


class Step(NamedTuple):
    """From one OSM node to the next, along a way."""

    way: int
    start: int
    end: int


def describe_unused(unused: Counter[str]) -> str:
    return f"Not used: {'; '.join(f'{what} ({count:,})' for what, count in unused.items())}."


def rules_for(network: Network, extract: Extract, unused: Counter[str]) -> list[Rule]:
    """An "only" restriction bans every way of leaving its path."""
    if not extract.relations:
        return []
    streets, bans = _Streets(network), dict[tuple[int, ...], None]()
    only: dict[int, set[tuple[int, ...]]] = defaultdict(set)
    for relation in extract.relations:
        if (kind := tags.restriction(relation.tags)) == "":
            continue
        if kind is None:
            unused["restrictions that are conditional or name no rule"] += 1
            continue
        paths = [rows for steps in _paths(relation, kind, extract) for rows in streets.along(steps)]
        if not paths:
            unused["restrictions that are broken, cut, or on closed roads"] += 1
        for rows in paths:
            if kind.startswith("only_"):
                only[rows[0]].add(rows)
            else:
                bans[rows] = None
    for paths_from in only.values():
        allowed = {rows[:size] for rows in paths_from for size in range(1, len(rows) + 1)}
        for start in sorted({rows[:size] for rows in paths_from for size in range(1, len(rows))}):
            onward = ((*start, row) for row in streets.leaving[network.heads[start[-1]]])
            bans.update(dict.fromkeys(rows for rows in onward if rows not in allowed))
    return [network.rule(rows) for rows in bans]


def _paths(relation: Relation, kind: str, extract: Extract) -> Iterator[list[Step]]:
    """From the last step of a "from" way to the first of a "to" way."""
    roles = defaultdict(list)
    for member, ref, role in relation.members:
        roles[member, role].append(ref)
    ways, via = extract.ways, roles["w", "via"]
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
                before = [Step(first, n, start) for n in _beside(extract, first, start, 0)]
                after = [Step(last, end, n) for n in _beside(extract, last, end, 1)]
                found += [[a, *middle, b] for a, b in product(before, after)]
        yield from _fitting(found, kind, extract)


def _ends(extract: Extract, way: int) -> tuple[int, int]:
    return extract.ways[way].nodes[0], extract.ways[way].nodes[-1]


def _chain(extract: Extract, node: int, via: list[int]) -> list[Step] | None:
    """The steps along all these ways from a node, in whatever order they are listed."""
    steps, left = [], list(via)
    while left:
        if (way := next((way for way in left if node in _ends(extract, way)), None)) is None:
            return None
        nodes = extract.ways[way].nodes
        nodes = nodes if nodes[0] == node else nodes[::-1]
        steps += [Step(way, *pair) for pair in pairwise(nodes)]
        left.remove(way)
        node = nodes[-1]
    return steps


def _beside(extract: Extract, way: int, node: int, leaving: int) -> list[int]:
    """The neighbours on a way from which a car can reach the node, or to which it can leave."""
    nodes, said = extract.ways[way]
    sides = tags.open_sides(said) or (False, False)
    steps = (
        p
        for is_open, line in zip(sides, (nodes, nodes[::-1]), strict=True)
        if is_open
        for p in pairwise(line)
    )
    return [pair[leaving] for pair in steps if pair[1 - leaving] == node != pair[leaving]]


def _fitting(paths: list[list[Step]], kind: str, extract: Extract) -> list[list[Step]]:
    """A way that runs through the junction leaves a choice, which only the sign can settle."""
    if len(paths) < 2 or kind in ("no_entry", "no_exit"):
        return paths
    wanted, places = _ANGLES.get(kind.partition("_")[2]), extract.places

    def heading(step: Step) -> complex:
        start, end = (complex(*places.get(node, (0, 0))) for node in step[1:])
        return complex((end - start).real * cmath.cos(start.imag / 57.3).real, (end - start).imag)

    def fits(path: list[Step]) -> bool:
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

    def along(self, steps: list[Step]) -> Iterator[tuple[int, ...]]:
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

    def _on(self, rows: list[int], step: Step, position: int) -> list[int]:
        data, neighbour = self.network.edge_data, str(step.end if position > 0 else step.start)
        rows = [row for row in rows if str(step.way) in ids_of(data["osmid"][row])]
        if "osm_nodes" in data:
            return [row for row in rows if ids_of(data["osm_nodes"][row])[position] == neighbour]
        far = self.network.heads if position > 0 else self.network.tails
        return [row for row in rows if far[row] == self.node.get(neighbour)] or rows
