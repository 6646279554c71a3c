"""Trips, whose costs depend on the clock, against a replay of every legal walk."""

import datetime
import pickle
import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyarrow as pa

import robf_graphs as robf
from robf_graphs.evidence.belief import blocks_of
from soak.driving import WHOLE, Drive, Pay
from soak.journeys import Turns, has_points, place_of, streets_of
from soak.problems import Route

SLOT, SLOTS, MIDNIGHT = 300, 40, np.datetime64("2025-03-03T00:00:00")
DAYS = (0, 1, 2, 3, 4, 7, 8)  # working days. The trip is on the next


def drive(times, clock, left):
    """Over the share `left` of one link, whose whole time in each slot is given."""
    while True:
        slot = int(clock // SLOT)
        whole, room = times[slot % len(times)], (slot + 1) * SLOT - clock
        if left * whole <= room:
            return clock + left * whole
        clock, left = (slot + 1) * SLOT, left - room / whole


class Trip(Turns):
    name = "trip"
    days = DAYS

    def draw(self, draw):
        draw.scale, draw.style = (
            1,
            draw.pick(["digits", "digits", "ties", "zeros", "real", "opposed"]),
        )
        if draw.chance(0.5):
            data = Route().draw(draw).data
            data |= {"stops": [0, data["nodes"] - 1], "rules": [], "u_turn": None}
        else:
            data = super().draw(draw).data
            data["rules"] = [(rule, cost and cost[:1] * draw.width) for rule, cost in data["rules"]]
        tables = np.array(
            [draw.costs(len(data["ends"]), may_close=False) for _ in range(draw.between(1, 4))]
        )
        tables = tables[0] * draw.pick([0, 0, 5]) + tables
        tables = tables * draw.pick([20, 150, 500]) / (tables.max() or 1)
        data["times"] = tables.astype(np.float32).tolist()  # as a forecast keeps them
        data["into"], data["dwell"] = draw.between(0, SLOT - 1), draw.pick([0, 130])
        if draw.chance(0.3) and not data["rules"] and len(data["ends"]) < 9:
            data["stops"].insert(1, draw.between(0, data["nodes"] - 1))
            if has_points(data) and not self.solutions(data):
                del data["stops"][1]
        data["opens"] = draw.pick([0, 0, 60, 400])  # at every stop on the way
        case = draw.case(self.name, data)
        case.keywords["method"] = "exact"
        return case

    def times_of(self, data):
        """By slot from 08:00 on, link and day. The slots repeat."""
        return np.array(data["times"])

    def totals(self, data, solutions):
        by_day = np.moveaxis(self.times_of(data), 2, 0)
        found = [[self._replay(data, times, walk) for times in by_day] for walk in solutions]
        found = np.reshape(found, (len(solutions), len(by_day)))
        return found, (10 if has_points(data) else 1) * (1000 * found + SLOT)

    def _replay(self, data, times, walk):
        penalties = [cost and cost[0] for _, cost in data["rules"]] + [data["u_turn"]]
        clock = data["into"]
        for event in walk[:-1]:  # no time is spent at the last stop
            if isinstance(event, Drive):
                clock = drive(times[:, event.row], clock, event.quarters / WHOLE)
            elif isinstance(event, Pay):
                clock += penalties[event.rule]
            else:
                clock = max(clock, data["into"] + data.get("opens", 0)) + data["dwell"]
        return clock - data["into"]

    def history_of(self, data):
        times = self.times_of(data)
        return history_of(
            data, observations=readings_of(times[np.arange(SLOTS) % len(times)], DAYS)
        )

    def find(self, data, evidence, keywords):
        dates = [str(date_of(day)) for day in self.days]
        blocks = [
            (replace(b, scenarios=tuple(dates[k] for k in b.scenarios)), m)
            for b, m in blocks_of(evidence).items()
        ]
        depart = self.depart_of(data)
        source, *via, target = map(place_of, data["stops"])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Too few days|No earlier day has")
            asked = {
                "depart": depart,
                "evidence": robf.Evidence._of(blocks),
                "dwell": data["dwell"],
                "windows": [depart + datetime.timedelta(0, data.get("opens", 0))] * len(via),
            }
            return self.history_of(data).trip(source, target, via=via, **asked, **keywords)

    def depart_of(self, data):
        eight = datetime.datetime.combine(date_of(self.days[-1] + 1), datetime.time(8))
        return eight + datetime.timedelta(0, data["into"])


class ForecastTrip(Trip):
    """With trends, today's readings, links that borrow, and journeys that beat the map's times.

    The walks are replayed on the times that the forecast shows. So this tests that the searches'
    lower bounds hold for whatever a forecast makes of its observations.
    """

    name = "forecast_trip"
    days = (*DAYS, 9, 10, 11, 14, 15)

    def draw(self, draw):
        case = super().draw(draw)
        case.data["seed"] = draw.between(0, 10**6)
        case.data["share_read"] = draw.pick([1, 1, 0.5])
        case.data["today"] = draw.pick([0.3, 1, 3])
        case.data["journeys_pace"] = draw.pick([0, 0, 0.4]) if case.data["share_read"] < 1 else 0
        return case

    def history_of(self, data):
        return _drawn_history(pickle.dumps(data), self.days)

    def times_of(self, data):
        history, depart = self.history_of(data), self.depart_of(data)
        forecast = history.forecast(depart.date(), depart)
        series_map = forecast.series_map
        by_edge = series_map.scales[:, None] * forecast.times[:, series_map.series_of]
        least_s = history._planner().forecaster.least_times.seconds
        share = forecast.least_share(
            forecast.slots_from(forecast.calendar.midnight(forecast.day), len(by_edge))
        )
        assert (by_edge.min(axis=(0, 2)) >= share * least_s).all(), "a time is below its bound"
        return by_edge[8 * 3600 // SLOT :, np.argsort(history.network.edge_data["link_id"])]


@lru_cache(1)
def _drawn_history(pickled, days):
    data = pickle.loads(pickled)
    random = np.random.default_rng(data["seed"])
    usual = np.array(data["times"]).mean(axis=2)[np.arange(SLOTS) % len(data["times"])] + 1
    # Each link drifts from day to day, and today is the last.
    drift = random.normal(0, 0.3, (1, usual.shape[1], len(days) + 1)).cumsum(axis=2)
    times = usual[..., None] * np.exp(drift) * random.lognormal(0, 0.2, (SLOTS, *drift.shape[1:]))
    times[..., -1] *= data["today"]
    readings = readings_of(times, [*days, days[-1] + 1], first_hour=7)
    is_read = random.random(usual.shape[1]) < data["share_read"]
    is_read[0] = True
    tables = {"observations": readings.filter(is_read[readings["link_id"]])}
    if data["journeys_pace"] and _links_between_two_nodes(data):
        tables["journeys"] = _journeys(data, usual.min(axis=0), days, random)
    with warnings.catch_warnings(action="ignore"):
        return history_of(data, usual.min(axis=0), **tables)


def _links_between_two_nodes(data):
    """A log whose journeys mostly end where they began is refused."""
    return [link for link, (source, target) in enumerate(data["ends"]) if source != target]


def _journeys(data, free_flow_s, days, random, count=60):
    links = random.choice(_links_between_two_nodes(data), count)
    seconds = 86_400 * random.choice(days, count) + random.integers(7 * 3600, 10 * 3600, count)
    source, target = np.array(data["ends"])[links].T
    table = {"source": source, "target": target, "depart": MIDNIGHT + seconds.astype("m8[s]")}
    return pa.table(table | {"duration_s": 20 + data["journeys_pace"] * free_flow_s[links]})


def date_of(day):
    return datetime.date(2025, 3, 3 + day)


def readings_of(times, days, first_hour=8):
    """From times by slot, link and day."""
    slot, link, day = np.indices(times.shape).reshape(3, -1)
    seconds = 86_400 * np.array(days)[day] + 3600 * first_hour + SLOT * slot
    stamps = MIDNIGHT + seconds.astype("m8[s]")
    return pa.table({"link_id": link, "timestamp": stamps, "time_s": times.ravel()})


def history_of(data, free_flow_s=None, **tables):
    graph = streets_of(data)
    for *_, key, attributes in graph.edges(keys=True, data=True):
        del attributes["costs"]
        attributes["link_id"] = key
        if free_flow_s is not None:
            attributes["travel_time"] = free_flow_s[key]
    turns = [(r[0], r[1:-1], r[-1], cost and cost[0]) for r, cost in data["rules"]]
    return robf.read_history(graph, turns=turns, u_turn=data["u_turn"], missing="none", **tables)
