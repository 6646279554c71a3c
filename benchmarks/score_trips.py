"""Past trips in four cities, each planned from earlier readings alone, against what happened."""

from itertools import groupby
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from measure import data_folder
from recorded import DAY, RecordedCity, links_along, loss_with_best_buffer, pinball_loss

import robf_graphs as robf

CLOCKS = ("07:00", "07:30", "08:00", "12:00", "15:30", "16:15")
DAYTIME_HOURS = (7, 20)
EVENING_BEFORE = pd.Timedelta(hours=-2)  # from midnight


class City(NamedTuple):
    """The forecast's form and constants were chosen on `tuning` days, and never on `unseen` ones.

    With `clocks`, the trips are the city's pairs at those times. Without them, they are its
    recorded journeys, or else its readings, each of which is of a whole route.
    """

    folder: str
    slot_s: int
    tuning: tuple[str, str] | None
    unseen: tuple[str, str]
    clocks: tuple[str, ...] = ()


CITIES = {
    "Aarhus": City(
        "aarhus", 900, ("2014-08-18", "2014-08-31"), ("2014-09-01", "2014-09-14"), CLOCKS
    ),
    "Los Angeles": City(
        "cities/los-angeles",
        300,
        ("2012-05-15", "2012-05-28"),
        ("2012-05-29", "2012-06-15"),
        (*CLOCKS, "17:30"),
    ),
    "Bengaluru": City(
        "cities/bengaluru", 3600, ("2025-11-01", "2026-01-31"), ("2026-02-01", "2026-04-30")
    ),
    "Tollgates": City("cities/tollgates", 1200, None, ("2016-10-20", "2016-10-24")),
}


def trips_of(city, recorded, journeys, first, last):
    """Return a frame of source, target, departure, and the duration where it was recorded."""
    days = pd.date_range(first, last)
    if city.clocks:
        departs = [day + pd.Timedelta(f"{clock}:00") for day in days for clock in city.clocks]
        watched = pd.DataFrame({"depart": list(filter(recorded.is_watched, departs))})
        pairs = pd.read_csv(data_folder() / city.folder / "pairs.csv")
        pairs.columns = ["source", "target"]
        return watched.merge(pairs, how="cross").assign(taken_s=np.nan)
    if journeys is None:
        columns = ["from_node_id", "to_node_id", "timestamp", "travel_time_s"]
        journeys = recorded.readings.merge(recorded.links)[columns]
    trips = journeys.set_axis(["source", "target", "depart", "taken_s"], axis=1)
    is_asked = trips.depart.dt.normalize().isin(days) & trips.depart.dt.hour.between(*DAYTIME_HOURS)
    return trips[is_asked]


def usual_roads(city, recorded, depart, history_days):
    """The usual practice routes on each link's mean for the time of day."""
    slots = recorded.same_time_before(depart, history_days)
    means = recorded.true_s[slots].mean(axis=0)
    if not city.clocks:
        means = pd.DataFrame(recorded.read_s[slots]).mean().fillna(pd.Series(means))
    return recorded.roads(np.asarray(means))


def history_for(city, recorded, journeys, day, history_days, thinning):
    """With `thinning`, a share and a seed, only that share of the links keeps its readings."""
    readings, links, options = recorded.readings, recorded.links, {"journeys": journeys}
    if history_days:
        is_kept = readings.timestamp.between(day - history_days * DAY, day + DAY, "left")
        readings = readings[is_kept]
        links = links.assign(travel_time=np.median(recorded.true_s, axis=0))
    if thinning:
        share, seed = thinning
        free_flow = readings.groupby("link_id").travel_time_s.quantile(0.1)  # as limits would give
        links = links.assign(travel_time=links.link_id.map(free_flow))
        read = links.link_id.sample(frac=share, random_state=seed)
        readings = readings[readings.link_id.isin(read)]
        options["nodes"] = data_folder() / city.folder / "nodes.csv"
    return robf.read_history(links, observations=readings, **options)


def planned_trips(name, days="unseen", history_days=None, level=0.95, most=2000, thinning=None):
    """Yield a row for each trip and each moment of planning."""
    city = CITIES[name]
    folder = data_folder() / city.folder
    recorded = RecordedCity(folder, city.slot_s)
    log = folder / "journeys.csv.gz"
    journeys = pd.read_csv(log, parse_dates=["depart"]) if log.exists() else None
    trips = trips_of(city, recorded, journeys, *getattr(city, days))
    trips = trips.sample(min(most, len(trips)), random_state=0).sort_values("depart", kind="stable")

    history = history_day = None
    for depart, together in groupby(trips.itertuples(), lambda trip: trip.depart):
        day = depart.normalize()
        if history is None or (history_days and day != history_day):
            history = history_for(city, recorded, journeys, day, history_days, thinning)
            history_day = day
        roads = usual_roads(city, recorded, depart, history_days)
        for asked in together:

            def taken_s(links, asked=asked):
                recorded.assert_is_route(links, asked.source, asked.target)
                return recorded.drive(links, asked.depart) if city.clocks else asked.taken_s

            usual_s, nodes = nx.single_source_dijkstra(roads, asked.source, asked.target)
            for planned, now in (("live", depart), ("evening", day + EVENING_BEFORE)):
                trip = history.trip(
                    asked.source, asked.target, depart=str(depart), now=str(now), on_time=level
                )
                yield {
                    "planned": planned,
                    "depart": depart,
                    "promise_s": trip.promise,
                    "taken_s": taken_s(trip.links),
                    "usual_s": usual_s,
                    "usual_taken_s": taken_s(links_along(roads, nodes)),
                }


def score(name, level=0.95, **options):
    """Return the figures with the day's readings, and for trips planned the evening before."""
    rows = pd.DataFrame(planned_trips(name, level=level, **options))
    return {
        planned: {
            "loss": pinball_loss(own.promise_s, own.taken_s, level)
            / loss_with_best_buffer(own.usual_s, own.usual_taken_s, level),
            "on_time": float((own.taken_s <= own.promise_s).mean()),
            "drive": float(own.taken_s.mean() / own.usual_taken_s.mean()),
        }
        for planned, own in rows.groupby("planned", sort=False)
    }
