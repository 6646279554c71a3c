"""Plans where the table of legs misleads, updates that come late, and windows with no hope."""

import numpy as np
import pandas as pd
import pytest
from street import LINKS, history_of, moments_of, table_of

import robf_graphs as robf
from robf_graphs.fleet import leg_routes

DAY = "2025-03-17"
pytestmark = pytest.mark.filterwarnings("ignore:Too few days")


@pytest.fixture(scope="module")
def fork():
    """The bridge takes 500 s, but 3,000 s from 08:00 to noon. The tunnel always takes 1,100 s."""
    links = pd.DataFrame({"link_id": ["bridge", "tunnel"], "source": "a", "target": "b"})
    moments = moments_of(14)
    bridge_s = np.where((moments.hour >= 8) & (moments.hour < 12), 3000, 500)
    seconds = np.column_stack([bridge_s, np.full(len(moments), 1100)])
    return robf.read_history(links, observations=table_of(moments, seconds, links))


def plan_for(history, shift, earliest, latest):
    van = {"name": "van", "start": "a", "end": "", "earliest": shift, "latest": "16:00"}
    shop = {"name": "shop", "node": "b", "earliest": earliest, "latest": latest}
    return history.plan([shop], [van], date=DAY, iterations=20)


@pytest.mark.parametrize("minute", range(30, 60, 3))
def test_a_window_is_served_exactly_if_a_trip_keeps_it(fork, minute):
    shift = f"07:{minute}"
    arrival = fork.trip("a", "b", depart=f"{DAY} {shift}").arrive_by
    kept, missed = (
        plan_for(fork, shift, shift, f"{arrival + pd.Timedelta(seconds=spare_s):%H:%M:%S}")
        for spare_s in (1, -1)
    )
    assert not kept.reasons and kept.rounds[0].arrivals[0].arrive_by == arrival
    assert "window cannot be kept" in missed.reasons["shop"]


def test_an_update_with_no_news_changes_nothing(fork):
    plan = plan_for(fork, "6:00", "7:55", "7:57")
    update = plan.update("7:10")
    assert plan.rounds[0].legs[0].links == ["bridge"]
    assert (update.rounds, update.at_risk) == (plan.rounds, [])


def test_a_late_update_takes_the_better_road_and_names_the_stop_at_risk(fork):
    update = plan_for(fork, "6:00", "7:55", "7:57").update("7:58")
    assert (update.rounds[0].legs[0].links, update.at_risk) == (["tunnel"], ["shop"])
    assert update.rounds[0].arrivals[0].chance == 0


def test_legs_take_their_time_in_an_update_that_runs_far_past_the_shift():
    history = history_of(observations=table_of(moments_of(14), 300))
    stops = [{"name": node, "node": node, "service_s": 4500} for node in range(2, 13, 2)]
    van = {"start": 0, "earliest": "7:00", "latest": "17:00"}
    [late] = history.plan(stops, [van], date=DAY, iterations=100).update("16:30").rounds
    assert [leg.typical for leg in late.legs] == [300 * len(leg.links) for leg in late.legs]


def test_windows_that_close_before_any_shift_are_refused_without_a_drive_each(monkeypatch):
    history = history_of(observations=table_of(moments_of(14), 60))
    stops = [{"name": i, "node": 1 + i % 20, "latest": "6:00"} for i in range(100)]
    vans = [{"name": node, "start": node, "earliest": "7:00"} for node in LINKS.source[:10]]
    drives, drive = [], leg_routes.LegRouter.drive
    monkeypatch.setattr(leg_routes.LegRouter, "drive", lambda *a: drives.append(a) or drive(*a))
    plan = history.plan(stops, vans, date=DAY, iterations=10)
    assert len(plan.unserved) == 100 and len(drives) < 50
