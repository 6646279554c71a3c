"""A city's readings as the truth for a score. Nothing here uses the package's own code."""

from functools import cached_property

import networkx as nx
import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)
HOUR_S = 3600
WATCHED_SHARE = 0.3  # with fewer of the links read, the sensors count as out of order


def pinball_loss(promised_s, taken_s, level):
    """At a level of 95%, a second late costs 19 times as much as a second early."""
    late_s = np.asarray(taken_s) - promised_s
    return float(np.where(late_s > 0, level * late_s, (level - 1) * late_s).mean())


def loss_with_best_buffer(expected_s, taken_s, level):
    """The loss of the usual practice, which adds the one percentage that is best in hindsight."""
    factors = np.arange(100, 400) / 100
    return min(pinball_loss(factor * expected_s, taken_s, level) for factor in factors)


class RecordedCity:
    """A hole in the readings has the link's last reading within the hour, or else its median."""

    def __init__(self, folder, slot_s):
        self.slot_s = slot_s
        self.links = pd.read_csv(folder / "links.csv")
        self.position_of = {link: row for row, link in enumerate(self.links.link_id)}

        (path,) = folder.glob("readings.*")
        rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
        local = pd.to_datetime(rows.timestamp.astype(str).str.slice(0, 19))
        self.readings = rows[["link_id", "travel_time_s"]].assign(timestamp=local)
        self.origin = local.min().normalize()
        self.num_days = (local.max() - self.origin).days + 1

        by_slot = self.readings.assign(slot=self.slot_at(local)).pivot_table(
            "travel_time_s", index="slot", columns="link_id"
        )
        by_slot = by_slot.reindex(range(self.num_days * self.slots_per_day))
        by_slot = by_slot.reindex(columns=self.links.link_id)
        self.read_s = by_slot.to_numpy()
        self.true_s = by_slot.ffill(limit=HOUR_S // slot_s).fillna(by_slot.median()).to_numpy()

    @property
    def slots_per_day(self):
        return 24 * HOUR_S // self.slot_s

    def slot_at(self, moment):
        return (moment - self.origin) // pd.Timedelta(seconds=self.slot_s)

    def is_watched(self, moment):
        return np.mean(~np.isnan(self.read_s[self.slot_at(moment)])) > WATCHED_SHARE

    def drive(self, link_ids, depart):
        """Return the seconds that these links took, each driven at the speed of the slot."""
        start_s = clock_s = (depart - self.origin).total_seconds()
        for link in link_ids:
            share_left = 1.0
            while True:
                slot = int(clock_s // self.slot_s)
                whole_s = self.true_s[min(slot, len(self.true_s) - 1), self.position_of[link]]
                slot_left_s = (slot + 1) * self.slot_s - clock_s
                if share_left * whole_s <= slot_left_s:
                    clock_s += share_left * whole_s
                    break
                share_left -= slot_left_s / whole_s
                clock_s = (slot + 1) * self.slot_s
        return clock_s - start_s

    @cached_property
    def _has_readings(self):
        """By day."""
        return ~np.isnan(self.read_s).reshape(self.num_days, -1).all(axis=1)

    def same_time_before(self, moment, most_days=None):
        """Return the slots at this time of day on the earlier days of the same kind."""
        ages = range(1, min((moment - self.origin).days, most_days or self.num_days) + 1)
        earlier = [moment - age * DAY for age in ages]
        return [
            self.slot_at(each)
            for each in earlier
            if (each.day_of_week < 5) == (moment.day_of_week < 5)
            and self._has_readings[(each - self.origin).days]
        ]

    def roads(self, link_s):
        """Return a graph with these seconds by link. Of parallel links it has the quickest."""
        graph = nx.DiGraph()
        for row in self.links.assign(seconds=link_s).sort_values("seconds").itertuples():
            if not graph.has_edge(row.from_node_id, row.to_node_id):
                graph.add_edge(
                    row.from_node_id, row.to_node_id, weight=row.seconds, link=row.link_id
                )
        return graph

    def assert_is_route(self, link_ids, source, target):
        driven = self.links.iloc[[self.position_of[link] for link in link_ids]]
        assert [source, *driven.to_node_id] == [*driven.from_node_id, target], link_ids


def links_along(graph, nodes):
    return [graph.edges[ends]["link"] for ends in nx.utils.pairwise(nodes)]
