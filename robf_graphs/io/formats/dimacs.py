"""DIMACS shortest-path files: the same arcs in one `.gr` file for each scenario."""

from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.errors import quoted
from robf_graphs.io.tables.source import Source, check_shape
from robf_graphs.network.graph import Network, number_nodes


def read_dimacs(sources: Sequence[Source]) -> Network:
    """Each scenario is named after its file. The files may list the arcs in different orders."""
    ends, first, stated = _arcs(sources[0])
    check_shape(len(ends), len(sources))
    costs = np.empty((len(ends), len(sources)))
    order = np.lexsort(ends.T)
    costs[:, 0] = first
    for scenario, source in enumerate(sources[1:], start=1):
        other_ends, other_costs, _ = _arcs(source)
        other_order = np.lexsort(other_ends.T)
        if not np.array_equal(ends[order], other_ends[other_order]):
            odd = set(map(tuple, ends.tolist())) ^ set(map(tuple, other_ends.tolist()))
            detail = f"only one has the arc {min(odd)}" if odd else "their parallel arcs differ"
            raise source.error(f"its arcs are not those of {sources[0].name}: {detail}.")
        costs[order, scenario] = other_costs[other_order]
    stems = [Path(source.path.name.removesuffix(".gz")).stem for source in sources]
    scenarios = stems if len(set(stems)) == len(stems) else [source.name for source in sources]
    if len(set(scenarios)) < len(scenarios):
        raise sources[0].error("a file is given twice.")
    network = Network(*number_nodes(*ends.T), costs, tuple(scenarios))
    first_id = int(ends.min() > 0)
    if stated > 2 * len(ends) + 1_000_000:
        raise sources[0].error(f"it states {stated:,} nodes, over a million of them without arcs.")
    if lone := np.setdiff1d(np.arange(first_id, first_id + stated), network.names).tolist():
        network.names += lone
        network.graph_data["nodes_without_arcs"] = len(lone)
    return network.with_keys()


def _arcs(source: Source) -> tuple[Ints, Floats, int]:
    ends = array("q")
    costs = array("d")
    stated = None
    for line, text in source.lines():
        kind, *cells = text.lower().split() or ["c"]
        try:
            if kind == "a":
                tail, head, cost = cells
                ends.extend((int(tail), int(head)))
                costs.append(float(cost))
            elif kind == "p":
                _, nodes, arcs = cells
                stated = int(nodes), int(arcs)
            if (kind[0] != "c" and kind not in ("a", "p")) or ("nan" in cells and kind == "a"):
                raise ValueError
        except (ValueError, OverflowError):
            message = f'{quoted(text)} is neither "a TAIL HEAD COST" nor "p sp NODES ARCS".'
            raise source.error(message, line) from None
    if not costs or (stated and stated[1] != len(costs)):
        raise source.error(
            f"it has {len(costs):,} arcs" + (f", but states {stated[1]:,}." if stated else ".")
        )
    if stated and not 0 <= min(ends) <= max(ends) <= stated[0]:
        raise source.error(
            f"it states {stated[0]:,} nodes, but numbers them {min(ends)} to {max(ends)}."
        )
    return np.array(ends).reshape(-1, 2), np.array(costs), stated[0] if stated else 0


def read_coordinates(source: Source) -> tuple[list[str], Floats]:
    """The nodes of a `.co` file, with their longitudes and latitudes."""
    nodes = []
    places = []
    for line, text in source.lines():
        if text[0] in "vV":
            try:
                _, node, x, y = text.split()
                places.append((float(x) / 1e6, float(y) / 1e6))
            except ValueError:
                raise source.error(f'{quoted(text)} is not "v NODE X Y".', line) from None
            nodes.append(node)
    return nodes, np.array(places).reshape(-1, 2)
