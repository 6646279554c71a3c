"""Building a customizable contraction hierarchy (Dibbelt, Strasser and Wagner).

Nodes are numbered by their *rank*, the order in which they are eliminated. Eliminating a node joins
all its higher neighbours to each other. The lowest of them is its parent in the elimination tree.
"""

from robf_graphs.arrays import Floats, Ints
from robf_graphs.compiled.runtime import as_index, kernel
from robf_graphs.compiled.vectors import full_ints


@kernel
def join_neighbours(
    lower_starts: Ints, lower: Ints, ends: Ints, higher: Ints, most_shortcuts: int
) -> bool:
    """Find each node's higher neighbours after the eliminations. False if there are too many.

    `lower` lists each node's lower neighbours before them. Each one found for v is written to
    `higher[ends[v]]`, unless `higher` is empty, and `ends[v]` grows. They come in rising order.
    """
    num_nodes = len(lower_starts) - 1
    parent = full_ints(num_nodes, as_index(-1))
    last_seen_by = full_ints(num_nodes, as_index(-1))
    count = 0
    for u in range(num_nodes):
        last_seen_by[u] = u
        # u is a higher neighbour of each node on the way up the tree from its own lower ones.
        for i in range(lower_starts[u], lower_starts[u + 1]):
            v = lower[i]
            while last_seen_by[v] != u:
                last_seen_by[v] = u
                if len(higher):
                    higher[ends[v]] = u
                ends[v] += 1
                count += 1
                if parent[v] < 0:
                    parent[v] = u
                v = parent[v]
        if count > most_shortcuts:
            return False
    return True


@kernel
def shortcut_weights(
    starts: Ints, higher: Ints, tails: Ints, heads: Ints, rows: Ints, weights: Floats, up: Floats
) -> None:
    """Give each shortcut the least weights of the arcs that climb it. The ends are ranks."""
    for arc in range(len(rows)):
        if tails[arc] < heads[arc]:
            i = starts[tails[arc]]
            while higher[i] != heads[arc]:
                i += 1
            for k in range(up.shape[1]):
                up[i, k] = min(up[i, k], weights[rows[arc], k])


@kernel
def customise(starts: Ints, higher: Ints, up: Floats, down: Floats) -> None:
    """From the weights of the arcs to those of the shortest paths through lower nodes."""
    for v in range(len(starts) - 1):
        for i in range(starts[v], starts[v + 1]):
            joint = starts[higher[i]]
            for j in range(i + 1, starts[v + 1]):
                while higher[joint] != higher[j]:
                    joint += 1
                for k in range(up.shape[1]):
                    up[joint, k] = min(up[joint, k], down[i, k] + up[j, k])
                    down[joint, k] = min(down[joint, k], down[j, k] + up[i, k])


@kernel
def complete(starts: Ints, higher: Ints, up: Floats, down: Floats) -> None:
    """From customised weights to the true distances, by the paths through higher nodes too."""
    for v in range(len(starts) - 2, -1, -1):
        for i in range(starts[v], starts[v + 1]):
            joint = starts[higher[i]]
            for j in range(i + 1, starts[v + 1]):
                while higher[joint] != higher[j]:
                    joint += 1
                for k in range(up.shape[1]):
                    up[j, k] = min(up[j, k], up[i, k] + up[joint, k])
                    up[i, k] = min(up[i, k], up[j, k] + down[joint, k])
                    down[j, k] = min(down[j, k], down[joint, k] + down[i, k])
                    down[i, k] = min(down[i, k], up[joint, k] + down[j, k])
