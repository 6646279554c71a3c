"""The network's own times, for the links that have no reading."""

import re
from contextlib import suppress

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import InputError, quoted
from robf_graphs.io.guessing import costing, names
from robf_graphs.io.guessing.costing import SECONDS_IN
from robf_graphs.io.options import Names
from robf_graphs.network.graph import Network

_OWN_TIME = re.compile(
    r"(free_?flow_?|base_|ff_?)?(travel_?time|time|tt|duration)(_[a-z]{1,7})?|fftt"
)


def own_times(network: Network, fill: Names) -> tuple[Floats, str]:
    """Seconds by edge, with NaN where there are none and inf to close it. And what they are."""
    rules = [str(r).strip() for r in (fill.split(",") if isinstance(fill, str) else fill or [])]
    rules = [rule for rule in rules if rule not in ("mean", "max")]  # holes are filled anyway
    times = np.full(len(network.tails), np.nan)
    for rule in rules:
        values = np.inf if rule == "close" else _seconds(network, rule)
        times = np.where(np.isnan(times), values, times)
    if rules:
        return times, " or ".join(
            "are closed" if r == "close" else f"take {quoted(r)}" for r in rules
        )
    for name in (name for name in network.edge_data if _OWN_TIME.fullmatch(names.normal(name))):
        with suppress(InputError):
            return _seconds(network, name), f"take the network's {quoted(name)}"
    if network.costs.shape[1]:
        times = network.costs.mean(axis=1) * SECONDS_IN[network.graph_data.get("cost_unit", "s")]
    return times, "take the network's own costs"


def _seconds(network: Network, attribute: str) -> Floats:
    if attribute in network.scenarios and attribute not in network.edge_data:
        values = network.costs[:, network.scenarios.index(attribute)]
    else:
        values = costing.numbers_of(network, attribute)
    return np.where(values >= 0, values, np.nan) * SECONDS_IN[costing.time_unit([attribute]) or "s"]
