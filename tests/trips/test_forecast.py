"""The one forecast: jams, first weeks, thin readings, and what a trip says of itself."""

import json
import warnings
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from triangle import LINKS, WHEN, history_of, noisy, readings, rush

import robf_graphs as robf
from robf_graphs.cities import demo_readings
from robf_graphs.forecast.fit import learning

EVE = "2025-04-13 22:00"


def rows(link, stamps, seconds):
    return pd.DataFrame({"link_id": link, "timestamp": stamps, "travel_time_s": seconds})


def quarters(first, count):
    return pd.date_range(f"2025-04-14 {first}", periods=count, freq="15min")


@pytest.fixture(scope="module")
def six_weeks():
    return readings(noisy, days=42)


def test_a_jam_counts_by_how_long_it_has_lasted_even_if_no_other_link_reports(six_weeks):
    def promise(stamps):
        table = [six_weeks[six_weeks.link_id == "ab"], rows("ab", stamps, 2400)]
        return history_of(table, LINKS[:1]).trip("a", "b", depart=WHEN).promise

    none, once, hour = map(
        promise, [quarters("01:00", 1), quarters("07:45", 1), quarters("07:00", 4)]
    )
    assert none < once < 2 * none
    assert 3 * none < hour < 2 * 2400


def test_an_hour_of_jam_is_driven_round_and_named_but_a_stray_reading_is_not():
    table = readings(
        lambda at: [each * f for each, f in zip(noisy(at), (0.2, 1, 0.7), strict=True)], days=42
    )
    links = LINKS.assign(name=["High Street", "Low Street", "Ring"])
    stray, jam = (
        history_of([table, rows("ab", stamps, 1800)], links).trip("a", "c", depart=WHEN)
        for stamps in (quarters("07:45", 1), quarters("07:00", 4))
    )
    assert (stray.links, jam.links) == (["ab", "bc"], ["ac"])
    assert '"High Street" takes 2' in jam.notes[0] and "avoids it" in jam.notes[0]


def test_a_reading_counts_once_it_has_ended_though_its_slot_has_not():
    minutes = pd.date_range("2025-03-17", "2025-04-14 09:00", freq="min")
    seconds = np.where(minutes >= "2025-04-14 08:00", 3000, 300)
    table = rows("ab", minutes, seconds)
    whole = history_of(table, LINKS[:1], slot=900)
    cut = history_of(table[minutes < "2025-04-14 08:07"], LINKS[:1], slot=900)
    before, after = (whole.trip("a", "b", depart=f"2025-04-14 {t}") for t in ("08:00:59", "08:07"))
    assert before.promise == 300 and after.promise > 350
    assert cut.trip("a", "b", depart="2025-04-14 08:07").promise == after.promise


def test_later_rows_do_not_make_a_day_of_an_outage_one_of_the_earlier_days():
    hours = pd.date_range("2025-06-02", periods=150 * 24, freq="h")
    table = rows("ab", hours, np.random.default_rng(0).integers(300, 900, len(hours)))
    before, after = table[hours < "2025-10-22"], table[hours >= "2025-10-22 09:00"]
    first, second = (
        history_of(each, LINKS[:1]).trip(
            "a", "b", depart="2025-10-23 08:00", now="2025-10-22 09:00"
        )
        for each in (before, [before, after])
    )
    assert first.promise == second.promise


@pytest.mark.filterwarnings("ignore:Too few days")
@pytest.mark.parametrize("days", [2, 3, 9, 30])
def test_where_every_day_is_the_same_the_forecast_is_that_day(days):
    history = history_of(readings(rush, days=days))
    depart = datetime(2025, 3, 3, 7, 46) + timedelta(days)
    trip = history.trip("a", "c", depart=depart, on_time=0.99)
    assert [trip.promise, trip.typical, trip.value] == pytest.approx([600 + 240 + 0.2 * 1200] * 3)


@pytest.mark.filterwarnings("ignore:Too few days")
def test_a_first_week_keeps_its_promises_and_says_how_little_it_knows():
    kept = []
    for seed in range(12):
        table = readings(lambda at, seed=seed: noisy(at, seed), days=8)
        history = history_of(table)
        with pytest.warns(robf.InputWarning, match="sample is small"):
            result = robf.backtest(history, [("a", "b"), ("a", "c")], "2025-03-10", "2025-03-10")
        kept.append(result.on_time)
        assert 300 < min(result.rows["typical"]) < max(result.rows["promise"]) < 1500
    assert np.mean(kept) > 0.9
    trip = history.trip("a", "c", depart="2025-03-10 08:00")
    assert np.diff(trip.chance(trip.typical)) == pytest.approx(1 / 6)


def test_closed_links_are_not_used(six_weeks, command, tmp_path):
    history = history_of(six_weeks)
    for closed in (["ab"], "bc", [("a", "b")]):
        assert history.trip("a", "c", depart=WHEN, closed=closed).links == ["ac"]
    assert history.trip("a", "c", depart=WHEN).links == ["ab", "bc"]
    with pytest.raises(robf.Infeasible, match="closed"):
        history.trip("a", "c", depart=WHEN, closed=["ab", "ac"])
    with pytest.raises(robf.InputError, match='closed: no link is named "ad"'):
        history.trip("a", "c", depart=WHEN, closed=["ad"])

    robf.build(LINKS, store := tmp_path / "city.robf", observations=six_weeks)
    flags = [store, "--depart", WHEN, "--closed", "a:b", "--json"]
    trip = json.loads(command("trip", *flags, "--from", "a", "--to", "c")[1])
    matrix = json.loads(command("matrix", *flags, "--sources", "a,c")[1])
    assert trip["links"] == ["ac"]
    assert matrix["promise"] == [[0, trip["promise"]], [None, 0]]
    assert "no route" in command("matrix", *flags[:-1], "--sources", "a,c")[1]


def test_old_readings_and_those_in_utc_are_said_to_be(six_weeks):
    with pytest.warns(robf.InputWarning, match="old: the last day .* is 2025-04-11"):
        history_of(six_weeks).trip("a", "c", depart="2026-12-28 08:00")
    in_utc = readings(rush, zone="UTC")
    with pytest.warns(robf.InputWarning, match="in UTC"):
        history_of(in_utc.assign(timestamp=in_utc.timestamp.astype(str))).trip(
            "a", "c", depart=WHEN
        )
    with warnings.catch_warnings(action="error"):
        trip = history_of(in_utc, timezone="UTC").trip("a", "c", depart=WHEN)
    assert "average vehicle" in trip.notes[0]


def test_arrive_by_finds_a_later_departure_on_a_steadier_route():
    stamps = pd.date_range("2025-03-03", "2025-04-13 23:45", freq="15min")
    bridge = np.where(stamps.hour == 8, 900, np.where(stamps.day % 6 == 0, 1200, 400))
    links = pd.DataFrame({"link_id": ["bridge", "tunnel"], "source": "a", "target": "b"})
    history = history_of([rows("bridge", stamps, bridge), rows("tunnel", stamps, 600)], links)
    trip = history.trip("a", "b", arrive_by="2025-04-14 08:11", now=EVE)
    assert (trip.depart, trip.links) == (datetime(2025, 4, 14, 8, 1), ["tunnel"])


def test_links_without_readings_borrow_the_rush_of_their_neighbours():
    town, table = demo_readings()
    table = table.to_pandas()
    night = table[table.timestamp.dt.hour < 4].groupby("link_id").travel_time_s.median()
    town.edge_data["travel_time"] = night.tolist()
    full, thin = (history_of(each, town) for each in (table, table[table.link_id % 20 == 0]))
    for clock in ("03:00", "08:00"):
        real, borrowed = (
            h.trip("depot", "harbour", depart=f"2025-04-14 {clock}") for h in (full, thin)
        )
        assert borrowed.typical == pytest.approx(real.typical, rel=0.08)
        assert real.promise < borrowed.promise < 1.5 * real.promise
    assert (real.measured, borrowed.status) == (1, "optimal") and borrowed.measured < 0.3
    assert "borrow" in borrowed.notes[0]
    network, evidence = thin.at("2025-04-14 08:00")
    assert robf.shortest_path(network, "depot", "harbour", evidence).value == pytest.approx(
        borrowed.value
    )


def test_a_store_is_fitted_when_it_is_built(six_weeks, tmp_path, monkeypatch):
    promise = (
        robf.build(LINKS, tmp_path / "s.robf", observations=six_weeks)
        .trip("a", "c", depart=WHEN)
        .promise
    )
    monkeypatch.setattr(learning, "fit_readings", lambda *_: pytest.fail("it was fitted again"))
    assert robf.read_history(tmp_path / "s.robf").trip("a", "c", depart=WHEN).promise == promise


def test_a_backtest_tells_the_kinds_of_day_apart_and_can_replay_deadlines():
    def calm_weekends_turn_wild(at):
        is_wild = (at.day_of_week >= 5) & (at >= "2025-04-19")
        return [each * np.where(is_wild, 2, 1) for each in noisy(at)]

    history = history_of(readings(calm_weekends_turn_wild, days=49))
    pairs, span = [("a", "b"), ("a", "c")], ("2025-04-07", "2025-04-20")
    with warnings.catch_warnings(action="ignore"):
        result = robf.backtest(history, pairs, *span, evening_before=True)
        deadlines = robf.backtest(
            history, pairs, span[0], "2025-04-11", times="08:30", arrive_by=True
        )
    working, weekend = (result.by_kind[kind] for kind in ("working day", "weekend or holiday"))
    assert weekend.on_time < 0.7 < working.low <= working.on_time <= working.high
    assert weekend.high - weekend.low > 0.5  # its trips go wrong by whole days
    assert list(result.by_pair) == ["a to b", "a to c"] and result.by_hour["07:00"].trips == 56
    assert json.loads(json.dumps(result.to_dict()))["by_kind"]["working day"]["trips"] == 120
    arrivals = {
        d + timedelta(0, s)
        for d, s in zip(deadlines.rows["depart"], deadlines.rows["promise"], strict=True)
    }
    assert {f"{each:%H:%M}" for each in arrivals} == {"08:30"}
