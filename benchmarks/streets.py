"""OpenStreetMap extracts: legal routes, the price of turns, alternatives, and reading."""

import gzip
import heapq
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import count, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import osmium
import osmnx
from measure import data_folder, in_turns, table, timed

import robf_graphs as robf
from robf_graphs.warmup import warm

EXTRACTS = sorted((data_folder() / "osm").glob("*.osm*"))


class Referee:
    """The file's restrictions via a node, read anew, and an edge-based Dijkstra that obeys them."""

    def __init__(self, path: Path, graph: Any) -> None:
        self.rules = defaultdict(list)
        self.graph = graph
        self.exits = defaultdict(list)
        for *edge, data in graph.edges(keys=True, data=True):
            self.exits[edge[0]].append((tuple(edge), data["osmid"], data["travel_time"]))
        for relation in osmium.FileProcessor(path, osmium.osm.RELATION):
            roles = {member.role: member.ref for member in relation.members}
            kind = relation.tags.get("restriction", "")
            exempt = relation.tags.get("except", "")
            if kind and "motorcar" not in exempt and roles.keys() >= {"from", "via", "to"}:
                self.rules[roles["from"], roles["via"]].append((kind, roles["to"]))

    def allows(self, first: Any, second: Any) -> bool:
        way, onto = (self.graph.edges[edge]["osmid"] for edge in (first, second))
        back = second[1] == first[0] != first[1]
        named = {"no_": set(), "only": set()}  # of two "only" signs at one place, either will do
        for kind, to in self.rules.get((way, first[1]), ()):
            if any(each == to for _, each, _ in self.exits[first[1]]):
                matches = onto == to and (way != to or back == kind.endswith("u_turn"))
                named["no_" if kind.startswith("no_") else "only"].add(matches)
        if True in named["no_"] or named["only"] == {False}:
            return False
        return not back and not self.graph.nodes[first[1]].get("no_through")

    def least(self, source: int, target: int) -> float:
        ticket = count()
        done = set()
        waiting = sorted((seconds, next(ticket), edge) for edge, _, seconds in self.exits[source])
        while waiting:
            total, _, edge = heapq.heappop(waiting)
            if edge[1] == target:
                return total
            for onward, _, seconds in () if edge in done else self.exits[edge[1]]:
                if onward not in done and self.allows(edge, onward):
                    heapq.heappush(waiting, (total + seconds, next(ticket), onward))
            done.add(edge)
        return np.inf


def routes() -> Iterator[list[Any]]:
    for path in EXTRACTS:
        graph = robf.read_graph(path)
        random = np.random.default_rng(0)
        router = robf.Router(graph)
        referee = Referee(path, graph)
        free = graph.copy()
        free.graph.pop("turn_rules", None)
        pairs = [random.choice(list(graph), 2, replace=False).tolist() for _ in range(500)]
        banned = cheaper = 0
        found = list(router.routes(pairs, workers=1))
        for pair, route in zip(pairs, found, strict=True):
            banned += not all(
                referee.allows(*turn) for turn in pairwise(getattr(route, "edges", []))
            )
            cheaper += referee.least(*pair) < getattr(route, "value", np.inf) - 1e-6
        pairs = [
            pair for pair, route in zip(pairs, found, strict=True) if isinstance(route, robf.Route)
        ]
        solvers = robf.Router(graph).route, robf.Router(free).route, router.alternatives
        ruled, plain, three = np.median(
            [[timed(f, *pair)[0] for f in solvers] for pair in pairs], axis=0
        )
        yield [path.name, len(pairs), banned, cheaper, 1e3 * ruled, ruled / plain, three / ruled]


def as_xml(path: Path, copies: int, folder: Path) -> Path:
    """With the ids of each further copy moved out of the way."""
    plain = folder / f"{path.name.split('.')[0]}-{copies}.osm"
    if path.suffix == ".pbf":
        with osmium.SimpleWriter(plain) as writer:
            for thing in osmium.FileProcessor(path):
                writer.add(thing)
    else:
        plain.write_bytes(gzip.decompress(path.read_bytes()))
    text = plain.read_text("utf-8")
    parts = []
    starts = [text.index(mark) for mark in ("<node", "<way", "<relation", "</osm>")]
    for start, end in pairwise(starts):
        for copy in range(copies):
            moved = partial(lambda by, found: f'{found[1]}"{int(found[2]) + by}"', copy * 10**10)
            parts.append(re.sub(r'( id=| ref=)"(\d+)"', moved, text[start:end]))
    plain.write_text(text[: starts[0]] + "".join(parts) + "</osm>", "utf-8")
    return plain


def reading(folder: Path) -> Iterator[list[Any]]:
    for path, copies in [*((each, 1) for each in EXTRACTS), (EXTRACTS[0], 10)]:
        plain = as_xml(path, copies, folder)
        (ours,) = in_turns([partial(robf.read_graph, plain)], 3)
        size = plain.stat().st_size / 1e6
        try:
            ratio = (
                timed(osmnx.graph_from_xml, plain, retain_all=True)[0] / ours
                if copies == 1
                else "not run"
            )
        except (KeyError, ValueError):
            ratio = "OSMnx fails"
        yield [plain.name, size, ours, ours / size, ratio]


if __name__ == "__main__":
    list(warm())
    with TemporaryDirectory() as name:
        table(
            "Reading XML",
            ["File", "MB", "Ours, s", "s for each MB", "Times as fast as OSMnx"],
            reading(Path(name)),
        )
    columns = ["Extract", "Routes", "With a banned turn", "With a cheaper legal one", "Median, ms"]
    table(
        "500 random pairs",
        [*columns, "To the same without turns", "Three alternatives, to one"],
        routes(),
    )
