"""TNTP networks, whose scenarios are levels of demand."""

import re
from collections import defaultdict, deque
from pathlib import Path

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, number, quoted
from robf_graphs.io.options import ReadOptions, option
from robf_graphs.io.tables.numerals import plain_number
from robf_graphs.io.tables.source import Source, check_shape
from robf_graphs.network.graph import LENGTH_UNIT, Network, number_nodes

DEMAND = (0.8, 1.0, 1.2)


def sibling(source: Source, kind: str) -> Path | None:
    """`X_flow.tntp` or `X_node.tntp` beside `X_net.tntp`."""
    name = re.sub(r"net(?=\.tntp(\.gz)?$)", kind, source.path.name.casefold())
    if name == source.path.name.casefold():
        return None
    return next(
        (p for p in sorted(source.path.parent.iterdir()) if p.name.casefold() == name), None
    )


def read_tntp(source: Source, options: ReadOptions) -> Network:
    """Time = free-flow time × (1 + B (demand × flow / capacity)^power), the BPR formula."""
    metadata, rows = read_rows(source, 7)
    if metadata.get("NUMBER OF LINKS", len(rows)) != len(rows):
        raise source.error(
            f"it has {len(rows):,} links, but states {metadata['NUMBER OF LINKS']:g}."
        )
    names, tails, heads = number_nodes(*rows[:, :2].astype(np.int64).T)
    capacity, length, free_flow, b, power = rows[:, 2:].T
    network = Network(names, tails, heads, free_flow[:, None].copy(), ("free_flow",)).with_keys()
    network.edge_data = {"capacity": capacity, "length": length, "free_flow_time": free_flow}
    network.graph_data[LENGTH_UNIT] = "unknown"  # each network has its own, and no file states it
    if (first := metadata.get("FIRST THRU NODE", 1)) > 1:
        network.node_data["no_through"] = [name < first or None for name in names]
    path = options.flow or sibling(source, "flow")
    if path is None and options.demand is None:
        source.notes.append(f"Costs are free-flow times. Levels of demand need {option('flow')}.")
        return network
    if path is None:
        raise source.error(f"levels of demand need a flow file: give {option('flow')}.")
    stated = DEMAND if options.demand is None else options.demand
    levels = list(dict.fromkeys(number(d, "a demand", 0, 1e6) for d in np.ravel(stated).tolist()))
    if not levels:
        raise InputError("demand needs at least one level.")
    check_shape(len(rows), len(levels))
    flow = _flows(Source(path, options.encoding), rows)
    if (blocked := (capacity <= 0) & (b * flow != 0)).any():
        raise source.error(f"{network.describe(int(blocked.argmax()))} has flow, but no capacity.")
    with np.errstate(all="ignore"):
        load = np.outer(flow / np.where(capacity > 0, capacity, np.inf), levels)
        network.costs = free_flow[:, None] * (1 + b[:, None] * load ** power[:, None])
    network.scenarios = tuple(f"demand_{level}" for level in levels)
    source.notes.append(f"Costs are BPR times at multiples of the flows in {Path(path).name}.")
    return network


def _flows(source: Source, links: Floats) -> Floats:
    volumes: dict[tuple[float, float], deque[float]] = defaultdict(deque)
    for tail, head, volume in read_rows(source, 3)[1].tolist():
        volumes[tail, head].append(volume)
    flows = []
    for tail, head in links[:, :2].tolist():
        if not volumes[tail, head] or volumes[tail, head][0] < 0:
            raise source.error(f"the flow from {tail:.0f} to {head:.0f} is missing or negative.")
        flows.append(volumes[tail, head].popleft())
    return np.array(flows)


def read_rows(source: Source, width: int, ids: int = 2) -> tuple[dict[str, float], Floats]:
    """The metadata, and the first `width` numbers of each row, of which `ids` are nodes."""
    metadata = {}
    rows: list[list[float | None]] = []
    for line, text in source.lines():
        if tag := re.match(r"<([^>]*)>\s*(\S*)", text):
            if (value := plain_number(tag[2])) is not None:
                metadata[tag[1].strip().upper()] = value
            continue
        cells = text.partition("~")[0].replace(";", " ").replace(":", " ").split()
        if not cells or (not rows and not cells[0].isdigit()):
            continue
        values = [plain_number(cell) for cell in cells[:width]]
        for position, (cell, value) in enumerate(zip(cells, values, strict=False)):
            if value is None or (
                position < ids and not (value.is_integer() and abs(value) < 2**53)
            ):
                raise source.error(
                    f"{quoted(cell)} is not a {'node' if position < ids else 'number'}.", line
                )
        if len(values) < width:
            raise source.error(f"the row has {len(values)} numbers, but needs {width}.", line)
        rows.append(values)
    if not rows:
        raise source.error("there are no rows of numbers in it.")
    return metadata, np.array(rows)
