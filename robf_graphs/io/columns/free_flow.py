"""The map's free-flow times, for the edges that have no reading."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, quoted
from robf_graphs.io.columns import costing, names
from robf_graphs.io.columns.costing import SECONDS_IN
from robf_graphs.io.options import Names
from robf_graphs.network.graph import Network

_FREE_FLOW_NAME = re.compile(
    r"(free_?flow_?|base_|ff_?)?(travel_?time|time|tt|duration)(_[a-z]{1,7})?|fftt"
)


class FreeFlow(NamedTuple):
    seconds: Floats  # by edge. NaN where the map has none, and inf where the edge is closed
    note: str  # where they come from, as the end of "Links with no reading …"


def free_flow_of(network: Network, fill: Names) -> FreeFlow:
    """Return the times that `fill` names, or else those that the map has."""
    rules = [str(r).strip() for r in (fill.split(",") if isinstance(fill, str) else fill or [])]
    rules = [rule for rule in rules if rule not in ("mean", "max")]  # holes are filled anyway
    times = np.full(len(network.tails), np.nan)
    for rule in rules:
        values = np.inf if rule == "close" else _seconds(network, rule)
        times = np.where(np.isnan(times), values, times)
    if rules:
        notes = ("are closed" if rule == "close" else f"take {quoted(rule)}" for rule in rules)
        return FreeFlow(times, " or ".join(notes))
    for name in (
        name for name in network.edge_data if _FREE_FLOW_NAME.fullmatch(names.normal(name))
    ):
        with suppress(InputError):
            return FreeFlow(_seconds(network, name), f"take the network's {quoted(name)}")
    if network.costs.shape[1]:
        times = network.costs.mean(axis=1) * SECONDS_IN[network.graph_data.get("cost_unit", "s")]
    return FreeFlow(times, "take the network's own costs")


def _seconds(network: Network, attribute: str) -> Floats:
    if attribute in network.scenarios and attribute not in network.edge_data:
        values = network.costs[:, network.scenarios.index(attribute)]
    else:
        values = costing.numbers_of(network, attribute)
    return np.where(values >= 0, values, np.nan) * SECONDS_IN[costing.time_unit([attribute]) or "s"]
