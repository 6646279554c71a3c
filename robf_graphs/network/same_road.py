"""Which edges are the two directions of one road. Going back along it is a U-turn."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from itertools import chain
from typing import Any

import numpy as np

from robf_graphs.arrays import Ints
from robf_graphs.errors import InputError
from robf_graphs.network import geography
from robf_graphs.network.columns import Ragged, as_ragged
from robf_graphs.network.graph import GEOMETRY, LINK_IDS, Network, connected_parts
from robf_graphs.network.lines import Lines

# Two lines between the same junctions are one road, drawn once for each direction, if their
# middles are within this share of their length.
_ALIKE = 0.05
_MOST_PARALLEL_EDGES = 16  # each edge is compared with so many others between its two nodes


def road_numbers(network: Network, lines: Callable[[], Lines | None]) -> Ints:
    """For each edge, a number that it shares with the edges that are the same road.

    One-way edges between the same two nodes are one road, unless their OpenStreetMap ids, their
    own ids or their shapes tell them apart. A two-way edge, or a loop, is a road by itself.
    """
    data = network.edge_data
    if "osm_nodes" in data:
        return _by_nodes(_node_pairs(network), node_lists(network))
    edges = np.arange(len(network.tails))
    if not network.directed:
        return edges
    numbers = np.where(network.tails == network.heads, -1 - edges, _node_pairs(network))
    if "osmid" in data:
        numbers = _refined(numbers, (frozenset(_ids_in(ways)) for ways in data["osmid"]))
    for attribute in LINK_IDS:
        if attribute in data:
            numbers = _by_shared_ids(numbers, list(map(str, data[attribute])))
    if GEOMETRY in data and len(edges) and (shapes := lines()) is not None:
        numbers = _by_shape(numbers, shapes)
    return np.unique(numbers, return_inverse=True)[1]


def node_lists(network: Network) -> Ragged:
    """The OpenStreetMap ids of the nodes along each edge."""
    column = network.edge_data["osm_nodes"]
    if (arrays := as_ragged(column)) is not None:
        return arrays
    lists = list(map(_ids_in, column))
    try:
        ids = np.array(list(chain.from_iterable(lists)), np.int64)
    except (TypeError, ValueError, OverflowError):
        raise InputError('the edges\' "osm_nodes" must be lists of OpenStreetMap ids.') from None
    return Ragged(np.cumsum([0, *map(len, lists)]), ids)


def _by_nodes(pairs: Ints, lists: Ragged) -> Ints:
    """Edges between two junctions are one road if they pass the same nodes, in either direction.

    Any node that two ways share is a junction. So the nodes next to the two ends tell which it is.
    """
    ids = np.append(lists.items, 0)  # for an edge that lists none
    is_long = np.diff(lists.starts) > 2
    second = np.where(is_long, ids[(lists.starts[:-1] + 1).clip(max=len(ids) - 1)], 0)
    second_last = np.where(is_long, ids[(lists.starts[1:] - 2).clip(0)], 0)
    keys = np.array([np.minimum(second, second_last), np.maximum(second, second_last), pairs])
    order = np.lexsort(keys)
    numbers = np.zeros(len(pairs), np.int64)
    numbers[order[1:]] = np.diff(keys[:, order]).any(axis=0).cumsum()
    return numbers


def _node_pairs(network: Network) -> Ints:
    lower = np.minimum(network.tails, network.heads).astype(np.int64)
    return lower * len(network.names) + np.maximum(network.tails, network.heads)


def _ids_in(value: Any) -> tuple[Any, ...]:
    """One id or several, which a file may have stored as text."""
    if isinstance(value, list | tuple):
        return tuple(value)
    return tuple(re.findall(r"-?\d+", str(value)))


def _refined(numbers: Ints, labels: Iterable[Hashable]) -> Ints:
    """New numbers, which edges share if they had the same number and have the same label."""
    known: dict[Hashable, int] = {}
    keys = zip(numbers.tolist(), labels, strict=True)
    return np.array([known.setdefault(key, len(known)) for key in keys], np.int64)


def _by_shared_ids(numbers: Ints, ids: list[str]) -> Ints:
    """An id tells roads apart only where both directions have it. Often each has its own."""
    keys = list(zip(numbers.tolist(), ids, strict=True))
    uses = Counter(keys)
    return _refined(numbers, (key[1] if uses[key] > 1 else None for key in keys))


def _by_shape(numbers: Ints, lines: Lines) -> Ints:
    covered = lines.metres_covered()
    first = covered[lines.starts[:-1]]
    lengths = covered[lines.starts[1:] - 1] - first
    in_space = np.nan_to_num(geography.in_space(lines.points))
    middles = np.column_stack([np.interp(first + lengths / 2, covered, x) for x in in_space.T])

    order = numbers.argsort(kind="stable")
    pairs = [np.empty((2, 0), np.int64)]
    for offset in range(1, _MOST_PARALLEL_EDGES + 1):
        near = np.array([order[:-offset], order[offset:]])
        one, other = near[:, numbers[near[0]] == numbers[near[1]]]
        apart = np.linalg.norm(middles[one] - middles[other], axis=1)
        shorter = np.minimum(lengths[one], lengths[other])
        is_alike = (apart <= _ALIKE * shorter) | (shorter == 0)
        pairs.append(np.array([one[is_alike], other[is_alike]]))
    return connected_parts(len(numbers), *np.hstack(pairs))
