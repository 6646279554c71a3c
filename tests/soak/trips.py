"""Trips, whose costs depend on the clock, against a replay of every legal walk."""

import datetime
import warnings
from dataclasses import replace

import numpy as np
import pyarrow as pa

import robf_graphs as robf
from robf_graphs.evidence.belief import blocks_of
from soak.driving import WHOLE, Drive, Pay
from soak.journeys import Turns, has_points, place_of, streets_of
from soak.problems import Route

SLOT, SLOTS, MIDNIGHT = 300, 40, np.datetime64("2025-03-03T00:00:00")
DAYS = [0, 1, 2, 3, 4, 7, 8]  # working days. The trip is on the next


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
        data["times"] = (tables * draw.pick([20, 150, 500]) / (tables.max() or 1)).tolist()
        data["into"], data["dwell"] = draw.between(0, SLOT - 1), draw.pick([0, 130])
        if draw.chance(0.3) and not data["rules"] and len(data["ends"]) < 9:
            data["stops"].insert(1, draw.between(0, data["nodes"] - 1))
            if has_points(data) and not self.solutions(data):
                del data["stops"][1]
        data["opens"] = draw.pick([0, 0, 60, 400])  # at every stop on the way
        case = draw.case("trip", data)
        case.keywords["method"] = "exact"
        return case

    def totals(self, data, solutions):
        by_day = np.moveaxis(np.array(data["times"]), 2, 0)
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

    def find(self, data, evidence, keywords):
        times = np.array(data["times"])
        slot, link, day = np.indices((SLOTS, *times.shape[1:])).reshape(3, -1)
        seconds = 86_400 * np.array(DAYS)[day] + 8 * 3600 + SLOT * slot
        readings = {"link_id": link, "timestamp": MIDNIGHT + seconds.astype("timedelta64[s]")}
        readings["time_s"] = times[slot % len(times), link, day]
        graph = streets_of(data)
        for *_, key, attributes in graph.edges(keys=True, data=True):
            del attributes["costs"]
            attributes["link_id"] = key
        turns = [(r[0], r[1:-1], r[-1], cost and cost[0]) for r, cost in data["rules"]]
        history = robf.read_history(
            graph,
            observations=pa.table(readings),
            turns=turns,
            u_turn=data["u_turn"],
            missing="none",
        )
        dates = [str(datetime.date(2025, 3, 3 + day)) for day in DAYS]
        blocks = [
            (replace(b, scenarios=tuple(dates[k] for k in b.scenarios)), m)
            for b, m in blocks_of(evidence).items()
        ]
        depart = datetime.datetime(2025, 3, 12, 8) + datetime.timedelta(0, data["into"])
        source, *via, target = map(place_of, data["stops"])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Too few days")
            asked = {
                "depart": depart,
                "evidence": robf.Evidence._of(blocks),
                "dwell": data["dwell"],
                "windows": [depart + datetime.timedelta(0, data.get("opens", 0))] * len(via),
            }
            return history.trip(source, target, via=via, **asked, **keywords)
