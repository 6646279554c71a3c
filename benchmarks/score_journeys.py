"""Manhattan's taxi journeys, each planned from those that had ended by its departure.

The usual practice multiplies a journey's free-flow time by the median factor of that hour and kind
of day on the earlier days.
"""

import networkx as nx
import numpy as np
import pandas as pd
from measure import data_folder
from recorded import loss_with_best_buffer, pinball_loss
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

import robf_graphs as robf

DAYS = {"tuning": ("2013-07-10", "2013-07-12"), "unseen": ("2013-07-13", "2013-07-16")}
LEVEL = 0.95
FEWEST_FOR_FACTOR = 30  # an hour is widened until it holds so many journeys


def files():
    folder = data_folder()
    return {
        "network": folder / "vehicles" / "manhattan-links.csv.gz",
        "nodes": folder / "manhattan" / "nodes.csv",
        "journeys": folder / "vehicles" / "manhattan-journeys.csv.gz",
    }


def free_flow_seconds(journeys):
    """Between the junctions nearest to each journey's ends."""
    links = pd.read_csv(files()["network"]).sort_values("travel_time", ascending=False)
    graph = nx.from_pandas_edgelist(links, edge_attr="travel_time", create_using=nx.DiGraph)
    junctions = sorted(max(nx.strongly_connected_components(graph), key=len))
    places = pd.read_csv(files()["nodes"], index_col="node").loc[junctions]
    stretch = [np.cos(np.radians(places.lat.mean())), 1]
    index = KDTree(places[["lon", "lat"]] * stretch)
    sources = index.query(journeys[["from_lon", "from_lat"]] * stretch)[1]
    targets = index.query(journeys[["to_lon", "to_lat"]] * stretch)[1]
    seconds = dijkstra(nx.to_scipy_sparse_array(graph, junctions, weight="travel_time"))
    return seconds[sources, targets]


def believable_journeys():
    journeys = pd.read_csv(files()["journeys"])
    local = pd.to_datetime(journeys.depart.str.slice(0, 19))
    journeys["day"] = local.dt.normalize()
    journeys["hour"] = local.dt.hour
    journeys["is_off"] = local.dt.day_of_week >= 5
    journeys["free_s"] = free_flow_seconds(journeys)
    journeys["factor"] = journeys.duration_s / journeys.free_s
    return journeys.query("free_s >= 30 and 60 <= duration_s <= 7200 and 0.4 <= factor <= 20")


def usual_factor(journeys, journey):
    earlier = journeys[journeys.day < journey.day]
    alike = earlier[earlier.is_off == journey.is_off]
    if len(alike) < FEWEST_FOR_FACTOR:
        return earlier.factor.median()
    hours_apart = ((alike.hour - journey.hour + 12) % 24 - 12).abs()
    return alike.factor[hours_apart <= hours_apart.nsmallest(FEWEST_FOR_FACTOR).max()].median()


def score(days="unseen"):
    """`error` is the median error of the usual time, over that of the usual practice."""
    journeys = believable_journeys()
    asked = journeys[journeys.day.between(*DAYS[days])]
    history = robf.read_history(**files())
    trips = [
        history.trip((row.from_lat, row.from_lon), (row.to_lat, row.to_lon), depart=row.depart)
        for row in asked.itertuples()
    ]
    promise_s = np.array([trip.promise for trip in trips])
    typical_s = np.array([trip.typical for trip in trips])
    usual_s = np.array([row.free_s * usual_factor(journeys, row) for row in asked.itertuples()])
    taken_s = asked.duration_s.to_numpy()
    return {
        "live": {
            "loss": pinball_loss(promise_s, taken_s, LEVEL)
            / loss_with_best_buffer(usual_s, taken_s, LEVEL),
            "on_time": float(np.mean(taken_s <= promise_s)),
            "error": float(np.median(abs(typical_s - taken_s)) / np.median(abs(usual_s - taken_s))),
        }
    }
