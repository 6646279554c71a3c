"""Porto's extract, and generated traffic on its fastest links."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from measure import data_folder

PORTO = data_folder() / "osm" / "porto.osm.pbf"
FIRST_DAY = np.datetime64("2025-03-03")  # a Monday
SLOTS_A_DAY = 96
_DISTRICTS = 12  # along each side. The links of one are slow together


class Links(NamedTuple):
    tails: np.ndarray  # OpenStreetMap's ids
    heads: np.ndarray
    kph: np.ndarray
    districts: np.ndarray


def districts_of(network):
    """By edge."""
    xy = np.column_stack([network.node_data["x"], network.node_data["y"]])[network.tails]
    cells = (_DISTRICTS * (xy - xy.min(axis=0)) / (1.001 * np.ptp(xy, axis=0))).astype(int)
    return cells[:, 0] * _DISTRICTS + cells[:, 1]


def fastest_links(network, count):
    kph = np.array(network.edge_data["speed_kph"])
    ids = np.array(network.names)
    edges = np.unique(network.pair_codes(network.tails, network.heads), return_index=True)[1]
    edges = edges[np.argsort(-kph[edges], kind="stable")[:count]]
    ends = ids[network.tails[edges]], ids[network.heads[edges]]
    return Links(*ends, kph[edges], districts_of(network)[edges])


def readings_of_day(links, day):
    """A speed for each link and quarter hour, in the order of time, with two rushes a workday."""
    random = np.random.default_rng(day)
    hours = np.arange(SLOTS_A_DAY) / 4
    rush = np.exp(-((hours - 8.25) ** 2) / 2) + np.exp(-((hours - 17.75) ** 2) / 3)
    rush *= 0.3 if day % 7 >= 5 else 1.0
    severity = random.lognormal(-0.6, 0.5, _DISTRICTS**2) * random.lognormal(0, 0.25)
    slowness = 1 + rush[:, None] * severity[links.districts]
    kph = links.kph / (slowness * random.lognormal(0.05, 0.08, slowness.shape))
    moments = (FIRST_DAY + day).astype("datetime64[s]") + 900 * np.arange(SLOTS_A_DAY)
    return pa.table(
        {
            "from_osm_id": np.tile(links.tails, SLOTS_A_DAY),
            "to_osm_id": np.tile(links.heads, SLOTS_A_DAY),
            "timestamp": moments.repeat(len(links.kph)),
            "speed_kph": kph.ravel().round(1),
        }
    )


def scenario_costs(network, count):
    """By edge and scenario: a morning's rush, which is worse on faster roads and by district."""
    random = np.random.default_rng(count)
    severity = random.lognormal(-1.0, 0.6, (_DISTRICTS**2, count)) * random.lognormal(0, 0.3, count)
    exposure = (np.array(network.edge_data["speed_kph"]) / 60).clip(0.3, 1.3)
    slowness = 1 + exposure[:, None] * severity[districts_of(network)]
    return network.costs * slowness * random.lognormal(0, 0.08, slowness.shape)
