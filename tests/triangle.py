"""A network of three links, and readings for it."""

import numpy as np
import pandas as pd

import robf_graphs as robf

LINKS = pd.DataFrame(
    {"link_id": ["ab", "bc", "ac"], "source": ["a", "b", "a"], "target": ["b", "c", "c"]}
)
WHEN = "2025-04-14 08:00"  # a Monday, six weeks after the first reading


def readings(seconds, start="2025-03-03", days=43, zone=None):
    """`seconds` gives the three links' times from the moments."""
    moments = pd.date_range(start, periods=days * 96, freq="15min", tz=zone)
    times = np.broadcast_to(np.transpose(np.broadcast_arrays(*seconds(moments))), (len(moments), 3))
    table = {"link_id": np.tile(LINKS.link_id, len(moments)), "timestamp": moments.repeat(3)}
    return pd.DataFrame(table | {"travel_time_s": times.ravel() * 1.0})


def rush(moments):
    return 600, np.where(moments.hour == 8, 1200, 300), 1500


def noisy(moments, seed=0):
    random = np.random.default_rng(seed)
    level = random.lognormal(0, 0.1, len(moments) // 96).repeat(96)
    return [usual * level * random.lognormal(0, 0.1, len(moments)) for usual in (400, 400, 900)]


def history_of(table, links=LINKS, **options):
    return robf.read_history(links, observations=table, **options)
