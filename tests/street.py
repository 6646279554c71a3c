"""One street of 20 links each way, on which every way of asking drives the same route."""

from itertools import pairwise

import numpy as np
import pandas as pd

import robf_graphs as robf

FIRST_DAY, DAY, EVE = "2025-03-03", "2025-04-14", "2025-04-13 22:00"
_ENDS = [*pairwise(range(21)), *pairwise(range(20, -1, -1))]
LINKS = pd.DataFrame(_ENDS, columns=["source", "target"])
LINKS = LINKS.assign(link_id=LINKS.index, length_m=400, time_s=40, name="Long Street")
NODES = pd.DataFrame({"node": range(21), "lat": 0.0, "lon": 10 + 0.0036 * np.arange(21)})


def moments_of(days):
    return pd.date_range(FIRST_DAY, periods=96 * days, freq="15min")


def table_of(moments, seconds, links=LINKS):
    """`seconds` are by moment and link."""
    seconds = np.broadcast_to(seconds, (len(moments), len(links)))
    table = {
        "link_id": np.tile(links.link_id, len(moments)),
        "timestamp": moments.repeat(len(links)),
    }
    return pd.DataFrame(table | {"travel_time_s": seconds.ravel() * 1.0})


def readings(days=42, links=LINKS):
    """A rush around 08:00 that differs by day, and noise."""
    random, moments = np.random.default_rng(1), moments_of(days)
    hours = (moments.hour + moments.minute / 60).to_numpy()
    rush = np.exp(-((hours - 8) ** 2) / 3) * random.lognormal(0, 0.3, days).repeat(96)
    noise = random.lognormal(0, 0.1, (len(moments), len(links)))
    return table_of(moments, 40 * (1 + rush[:, None]) * noise, links)


def journeys(count=1200, days=42, hours=(6, 19), last_node=20):
    """Each takes 60 s a link, times a factor of its own."""
    random = np.random.default_rng(2)
    source = random.integers(0, last_node - 7, count)
    target = source + random.integers(3, 9, count)
    since = 24 * random.integers(0, days, count) + random.uniform(*hours, count)
    depart = pd.Timestamp(FIRST_DAY) + pd.to_timedelta(since, "h").round("s")
    seconds = (60 * (target - source) * random.lognormal(0, 0.15, count)).round()
    return pd.DataFrame(
        {"source": source, "target": target, "depart": depart, "duration_s": seconds}
    )


def history_of(**tables):
    return robf.read_history(LINKS, nodes=NODES, **tables)
