"""What a graph file or an evidence file says."""

from pathlib import Path
from typing import Any

import numpy as np

from robf_graphs.cli.inputs import Data
from robf_graphs.cli.terminal import print_json, say, table
from robf_graphs.errors import listed
from robf_graphs.evidence.belief import blocks_of, criterion_for
from robf_graphs.evidence.block import Block
from robf_graphs.io.formats.documents.evidence_file import read_evidence
from robf_graphs.network.geography import coordinates_of
from robf_graphs.network.graph import TURN_RULES, Network, connected_parts
from robf_graphs.observations.coverage import Coverage
from robf_graphs.serial import plain

_ROWS = 100  # of a table; --json has them all


def of_graph(data: Data, as_json: bool, coverage: Coverage | None = None) -> None:
    facts = _facts(data.content)
    roles = {column: {"role": role, "why": why} for column, role, why in data.content.roles}
    if as_json:
        if coverage is not None:
            days = [day._asdict() for day in coverage.days]
            facts["history"] = coverage._asdict() | {"days": days}
        return print_json(plain({**facts, "notes": data.notes, "roles": roles}))
    for line in (data.summary(), *data.notes):
        say(line)
    print()
    say(f"{facts['parts']:,}, the largest of {facts['largest_part']:,} nodes", "Parts")
    if data.content.directed:
        say(
            f"at most {facts['largest_strong_part']:,} nodes can all reach each other",
            "Round trips",
        )
    say(f"{facts['closed_edges']:,} edges, in at least one scenario", "Closed")
    say(f"{facts['parallel_edges']:,} edges repeat a pair of ends", "Parallel")
    if facts["turn_rules"]:
        say(f"{facts['turn_rules']:,} bans and penalties", "Turns")
    if facts["zones"]:
        say(f"{facts['zones']:,} nodes that no route passes through", "Zones")
    say(
        {"degrees": "longitude and latitude", "plane": "x and y"}.get(facts["coordinates"], "none"),
        "Coordinates",
    )
    rows = [
        [
            name,
            *("-" if row[k] is None else f"{row[k]:.6g}" for k in ("min", "mean", "max")),
            row["closed"],
        ]
        for name, row in facts["costs"].items()
    ]
    if coverage is not None:
        _of_readings(coverage)
    if rows:
        _long_table(["Scenario", "Lowest", "Mean", "Highest", "Closed"], rows)
    if roles:
        _long_table(["Column", "Role", "Why"], list(map(list, data.content.roles)), "<<<")


def _of_readings(coverage: Coverage) -> None:
    say(f"{coverage.readings:,}, from {coverage.first} to {coverage.last}", "Readings")
    say(coverage.timezone or "that of the timestamps", "Clock")
    if coverage.keep_days:
        say(f"the last {coverage.keep_days:,} days", "Kept")
    spread = "from {fewest:,} to {most:,} each, and {median:,} in the median"
    read = f"{coverage.links_read:,} of {coverage.links:,} have readings"
    say(f"{read}: {spread.format(**coverage.readings_per_link)}", "Links")
    num_read = sum(day.readings > 0 for day in coverage.days)
    say(f"{num_read:,} of {len(coverage.days):,} have readings", "Days")
    rows = [[day.date, f"{day.readings:,}", f"{day.links:,}"] for day in reversed(coverage.days)]
    _long_table(["Day", "Readings", "Links"], rows)


def _facts(network: Network) -> dict[str, Any]:
    nodes = len(network.names)
    ends = (network.tails, network.heads)
    places = coordinates_of(network)
    parts = np.bincount(connected_parts(nodes, *ends))
    strong = np.bincount(connected_parts(nodes, *ends, strong=network.directed))
    costs = {}
    for name, column in zip(network.scenarios, network.costs.T, strict=True):
        finite = column[np.isfinite(column)]
        figures = {
            f.__name__: f(finite) if len(finite) else None for f in (np.min, np.mean, np.max)
        }
        costs[name] = {**figures, "closed": len(column) - len(finite)}
    return {
        "nodes": nodes,
        "edges": len(network.costs),
        "directed": network.directed,
        "scenarios": network.scenarios,
        "costs": costs,
        "closed_edges": np.isinf(network.costs).any(axis=1).sum(),
        "parallel_edges": len(network.costs) - len(np.unique(network.pair_codes(*ends))),
        "zones": sum(map(bool, network.node_data.get("no_through", []))),
        "turn_rules": len(network.graph_data.get(TURN_RULES, ())),
        "parts": len(parts),
        "largest_part": parts.max(),
        "largest_strong_part": strong.max(),
        "coordinates": places and ("degrees" if places.degrees else "plane"),
    }


def of_evidence(path: Path, data: Data | None, as_json: bool) -> None:
    evidence = read_evidence(
        path, data and data.scenarios, encoding=data.encoding if data else None
    )
    criterion = criterion_for(evidence, data.scenarios if data else evidence.scenarios)
    lowest, highest = np.zeros((2, len(criterion.columns)))
    for members, weights in criterion.terms:
        lowest[members] += weights[-1]
        highest[members] += weights[0]
    columns = {"lowest": lowest, "pignistic": criterion.pignistic, "highest": highest}
    odds = {label: criterion.by_name(column) for label, column in columns.items()}
    blocks = sorted(blocks_of(evidence).items(), key=lambda item: -item[1])
    if as_json:
        return print_json(
            plain({"focal_sets": [{**vars(b), "mass": m} for b, m in blocks], **odds})
        )
    say(f"{path.name} allows {len(criterion.columns):,} of {len(criterion.scenarios):,} scenarios.")
    _long_table(
        ["Mass", "Focal set"], [[f"{mass:.4g}", _describe(block)] for block, mass in blocks], "><"
    )
    rows = [
        [name, *(f"{each[name]:.4f}" for each in odds.values())] for name in criterion.scenarios
    ]
    _long_table(
        ["Probability of", "Lowest", "Pignistic", "Highest"], [rows[k] for k in criterion.columns]
    )


def _describe(block: Block) -> str:
    names = listed(block.scenarios).replace('"', "")
    if block.owa:
        return f"ordered weights {listed(round(weight, 4) for weight in block.owa)} on {names}"
    return f"any {block.size} of {names}" if block.size else names


def _long_table(header: list[str], rows: list[list[Any]], align: str = "") -> None:
    print()
    table(header, rows[:_ROWS], align or "<" + ">" * (len(header) - 1))
    if len(rows) > _ROWS:
        say(f"... and {len(rows) - _ROWS:,} more, which --json lists.")
