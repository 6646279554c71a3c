"""Trips and their promises."""

import json
import pickle
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from triangle import LINKS, WHEN, history_of, noisy, readings, rush

import robf_graphs as robf
from robf_graphs.io.columns.clocks.timestamps import without_ends


def test_a_link_costs_what_it_costs_when_the_vehicle_gets_there():
    history = history_of(readings(rush))
    early, late = (history.trip("a", "c", depart=f"2025-04-14 {t}") for t in ("07:46", "07:55"))
    assert (early.links, early.promise) == (["ab", "bc"], pytest.approx(600 + 240 + 0.2 * 1200))
    assert (late.links, late.promise, late.typical) == (["ac"], *[pytest.approx(1500)] * 2)
    assert (late.status, late.gap, late.days) == ("optimal", 0, 30)
    assert list(late.scenario_costs)[:2] == ["2025-03-03", "2025-03-04"]
    assert json.loads(json.dumps(late.to_dict()))["arrive_by"] == "2025-04-14T08:20:00"


def as_intervals(table):
    starts, ends = table.timestamp.dt, (table.timestamp + timedelta(minutes=15)).dt
    clock = starts.strftime("%H:%M-") + ends.strftime("%H:%M")
    return table.drop(columns="timestamp").assign(date=starts.strftime("%Y-%m-%d"), clock=clock)


def in_utc(table):
    moments = table.timestamp.dt.tz_convert("UTC").dt.tz_localize(None)
    return table.drop(columns="timestamp").assign(time_utc=moments)


def in_milliseconds(table):
    return table.drop(columns="travel_time_s").assign(travel_time_ms=table.travel_time_s * 1000)


@pytest.mark.parametrize("spelled", [as_intervals, in_utc, in_milliseconds])
def test_intervals_and_the_names_of_columns_say_what_a_reading_means(spelled):
    history = history_of(spelled(readings(rush, zone="Asia/Tokyo")), timezone="Asia/Tokyo")
    trip = history.trip("a", "c", depart="2025-04-14 07:46")
    assert trip.promise == pytest.approx(600 + 240 + 0.2 * 1200)


def test_an_offset_is_not_the_end_of_an_interval():
    daily = ["2025-01-06 04:00:00-05:00", "2025-01-07 04:00:00-05:00"]
    assert without_ends(daily) == daily
    assert without_ends(["2025-01-06 04:00-05:00", "2025-01-06 09:00-05:00"])[0].endswith("-05:00")


def test_a_timestamp_that_is_named_as_an_end_is_in_doubt():
    table = readings(rush, days=2).rename(columns={"timestamp": "interval_end"})
    with pytest.raises(robf.InputError, match="may be its end"):
        history_of(table, strict=True)
    history_of(table, strict=True, timestamp_column="interval_end")


def test_the_latest_departure_just_meets_the_deadline():
    history = history_of(readings(noisy))
    trip = history.trip("a", "c", arrive_by=WHEN)
    assert 0 <= (trip.arrive_by - trip.depart).total_seconds() - trip.promise < 5
    assert history.trip("a", "c", depart=trip.depart).promise == trip.promise


def test_the_promise_is_the_least_time_that_is_believed():
    history = history_of(readings(noisy))
    trips = [history.trip("a", "c", depart=WHEN, on_time=level) for level in (0.5, 0.8, 0.95)]
    assert trips[0].promise < trips[1].promise < trips[2].promise
    for trip in trips:
        assert trip.chance(trip.promise - 1e-6)[0] < trip.on_time <= trip.chance(trip.promise)[0]
        assert trip.chance(trip.promise)[0] < trip.chance(trip.promise)[1]


@pytest.mark.parametrize("evening_before", [False, True])
def test_promises_are_kept_on_days_that_they_were_not_fitted_to(evening_before):
    history, times = history_of(readings(noisy, days=140)), "03:00,07:00,12:00,16:00,20:00,23:00"
    result = robf.backtest(
        history,
        [("a", "c")],
        "2025-05-12",
        "2025-07-20",
        times=times,
        evening_before=evening_before,
    )
    assert result.trips == 420
    assert all(abs(kept - level) < 0.06 for level, kept in result.levels.items())
    assert 0.92 < result.on_time < 0.985


@pytest.mark.parametrize("now", ["2025-04-13 22:00", "2025-04-14 07:52", WHEN])
def test_rows_after_now_change_nothing(now):
    table = readings(noisy, days=50).sample(frac=0.6, random_state=0)
    cut = table[table.timestamp + timedelta(minutes=15) <= now]
    spoiled = table.assign(
        travel_time_s=table.travel_time_s.where(table.index.isin(cut.index), 5000)
    )
    whole = history_of(spoiled)
    whole.trip("a", "c", depart="2025-04-18 08:00")  # fills any cache from later days
    first, second = (h.trip("a", "c", depart=WHEN, now=now) for h in (whole, history_of(cut)))
    assert {**first.to_dict(), "seconds": 0} == {**second.to_dict(), "seconds": 0}


def test_a_jam_today_raises_the_promise_and_changes_the_route():
    table = readings(noisy)
    jammed = table.copy()
    jammed.loc[
        (table.timestamp >= "2025-04-14 07:00") & (table.link_id == "ab"), "travel_time_s"
    ] *= 4
    assert history_of(jammed).trip("a", "c", depart=WHEN).links == ["ac"]
    blocked = [history_of(each[each.link_id != "ac"], LINKS[:2]) for each in (table, jammed)]
    calm, jam = (each.trip("a", "c", depart=WHEN) for each in blocked)
    assert jam.promise > 1.3 * calm.promise


def test_added_rows_count_as_if_they_had_been_read_with_the_rest():
    table = readings(noisy)
    history = history_of(table[table.timestamp < "2025-03-20"])
    history.trip("a", "c", depart="2025-03-19 08:00", on_time=0.8)
    history.add(table[table.timestamp >= "2025-03-20"])
    again = pickle.loads(pickle.dumps(history))
    found = [h.trip("a", "c", depart=WHEN).promise for h in (history, again, history_of(table))]
    assert found == [pytest.approx(found[2])] * 3


def test_too_few_days_are_said_to_be():
    with pytest.warns(
        robf.InputWarning, match="10 of this kind support a level of 90.9%.*needs 19"
    ):
        trip = history_of(readings(noisy, days=14)).trip("a", "c", depart="2025-03-17 08:00")
    assert trip.chance(1e9)[0] == trip.supported == 10 / 11
    with pytest.raises(robf.InputError, match="no earlier day"):
        history_of(readings(noisy, days=2)).trip("a", "c", depart="2025-03-03 08:00")


def test_a_departure_at_the_end_of_the_calendar_is_refused():
    with pytest.raises(robf.InputError, match="9999"):
        history_of(readings(rush, days=7)).trip("a", "c", depart="9999-12-31 23:59")


def test_a_link_without_readings_takes_its_free_flow_time_or_is_named():
    table = readings(rush).query("link_id != 'ac'")
    trip = history_of(table, LINKS.assign(travel_time_min=[9, 9, 10])).trip("a", "c", depart=WHEN)
    assert (trip.value, trip.typical, trip.links) == (600, 600, ["ac"])
    assert "travel_time_min" in trip.notes[0]
    assert trip.promise > 900 and 'promise is wider: link "ac"' in trip.notes[2]
    with pytest.raises(robf.InputError, match='link "ac"'):
        history_of(table).trip("a", "c", depart=WHEN)
    assert history_of(table, fill="close").trip("a", "c", depart=WHEN).links == ["ab", "bc"]


def test_holidays_count_as_weekend_days():
    table = readings(lambda at: (np.where(at.day_of_week < 5, 600, 100), 100, 1500))
    history = history_of(table, holidays=["2025-04-14"])
    assert history.trip("a", "c", depart=WHEN, now="2025-04-13 22:00", on_time=0.9).promise == 200


def test_evidence_names_earlier_days():
    table = readings(lambda at: (np.where(at.day == 5, 2000, 600), 300, 1500))
    history, days = (
        history_of(table),
        [str(day.date()) for day in pd.bdate_range("2025-03-03", "2025-04-11")],
    )
    rainy = robf.Evidence.mix(
        [(robf.Evidence({"2025-03-05": 1}), 0.7), (robf.Evidence.subsets(days, 1), 0.3)]
    )
    assert history.trip("a", "c", depart=WHEN, now="2025-04-13 22:00").links == ["ab", "bc"]
    assert history.trip("a", "c", depart=WHEN, now="2025-04-13 22:00", evidence=rainy).links == [
        "ac"
    ]
    with pytest.raises(robf.InputError, match=r"2025-04-14.*no earlier day"):
        history.trip("a", "c", depart=WHEN, evidence=robf.Evidence({"2025-04-14": 1}))


def test_each_stop_has_its_promise_and_its_wait_moves_the_clock():
    trip = history_of(readings(rush)).trip(
        "a", "c", depart="2025-04-14 07:40", via=["b"], dwell=600
    )
    assert [(a.stop, a.promise) for a in trip.arrivals] == [("b", 600), ("c", 2400)]
    assert [leg.value for leg in trip.legs] == pytest.approx([600, 1200])


def test_at_gives_a_problem_for_any_other_function():
    network, evidence = history_of(readings(rush)).at(WHEN)
    assert robf.shortest_path(network, "a", "c", evidence).value == pytest.approx(1500)
    assert len(evidence.scenarios) == 30


def test_many_trips_come_in_order_with_reasons():
    rows = [
        ("a", "c", WHEN),
        {"source": "a", "target": "b", "arrive_by": WHEN},
        ("c", "a", WHEN),
        ("a", "c", "soon"),
    ]
    found = list(history_of(readings(rush)).trips(rows, workers=2))
    assert [each.status for each in found] == ["optimal", "optimal", "infeasible", "invalid"]
    assert found[1].depart == datetime(2025, 4, 14, 7, 50)


ZONE = "Europe/Copenhagen"
SPELLINGS = {
    "aware": lambda t: {"timestamp": t},
    "offsets": lambda t: {"timestamp": t.map(pd.Timestamp.isoformat)},
    "utc": lambda t: {"ts": t.dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%S.000Z")},
    "naive": lambda t: {"recorded": t.dt.strftime("%Y-%m-%d %H:%M")},
    "named": lambda t: {"timestamp": t.dt.strftime(f"%Y-%m-%d %H:%M:%S {ZONE}")},
    "seconds": lambda t: {"epoch": t.map(pd.Timestamp.timestamp).astype(int)},
    "milliseconds": lambda t: {"timestamp": 1000 * t.map(pd.Timestamp.timestamp).astype(int)},
    "two columns": lambda t: {"date": t.dt.strftime("%d.%m.%Y"), "time": t.dt.strftime("%H:%M")},
    "american": lambda t: {"start": t.dt.strftime("%m/%d/%Y %I:%M:%S %p")},
}


@pytest.mark.parametrize("start", ["2025-03-03", "2025-09-29"], ids=["spring", "autumn"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_rush_stays_at_eight_across_a_change_of_the_clocks(spelling, start, tmp_path):
    table = readings(rush, start, 33, ZONE).query("link_id != 'ac' and timestamp.dt.hour < 10")
    table = table.drop(columns="timestamp").assign(**SPELLINGS[spelling](table.timestamp))
    table.sample(frac=1, random_state=0).to_csv(path := tmp_path / "seen.csv", index=False)
    zone = None if spelling in ("aware", "offsets", "named") else ZONE
    history = history_of(table if spelling == "aware" else path, LINKS[:2], timezone=zone)
    trip = history.trip("a", "c", depart=f"{(pd.Timestamp(start) + timedelta(32)).date()} 08:00")
    assert set(trip.scenario_costs.values()) == {1800}
    assert trip.depart.utcoffset() == timedelta(hours=2 if start < "2025-06" else 1)


def test_a_trip_goes_on_over_midnight():
    history = history_of(readings(lambda at: (600, np.where(at.hour == 0, 100, 800), 1500)))
    assert history.trip("a", "c", depart="2025-04-14 23:55").promise == pytest.approx(700)


def test_irregular_and_repeated_speeds_are_averaged():
    table = readings(lambda at: (36, 72, 18)).rename(columns={"travel_time_s": "speed_kph"})
    table = pd.concat([table] * 2)
    table["timestamp"] += pd.to_timedelta(
        np.random.default_rng(0).integers(0, 900, len(table)), "s"
    )
    trip = history_of(table, LINKS.assign(length_m=1000)).trip("a", "c", depart=WHEN)
    assert trip.promise == pytest.approx(150)


def test_dates_that_could_be_either_way_are_refused():
    table = readings(rush, days=8)
    table["timestamp"] = table.timestamp.dt.strftime("%d/%m/%Y %H:%M")
    with pytest.raises(robf.InputError, match=r"row 289.*day_first"):
        history_of(table)
    assert "2025-03-03 to 2025-03-10" in repr(history_of(table, day_first=True))


def test_the_commands_plan_score_and_resume(command, tmp_path, monkeypatch, save):
    monkeypatch.chdir(tmp_path)
    LINKS.assign(name="<b>Main</b>").to_csv("links.csv", index=False)
    readings(rush).to_parquet("seen.parquet")
    data = ["links.csv", "--observations", "seen.parquet"]
    output = command(
        "trip",
        *data,
        "--from",
        "a",
        "--to",
        "c",
        "--arrive-by",
        "2025-04-14 08:30",
        "--report",
        "t.html",
    )[1]
    assert "Leave by 08:05 on Mon 14 Apr 2025 to arrive by 08:30, on 95% of days" in output
    assert (
        "&lt;b&gt;Main" in (page := (tmp_path / "t.html").read_text()) and "duration (min)" in page
    )
    pairs = save(f"source,target,depart\na,c,{WHEN}\na,b,{WHEN}\n", "pairs.csv")
    assert command("batch", "links.csv", pairs, *data[1:], "--output", "out.csv")[0] == 0
    whole = (tmp_path / "out.csv").read_text()
    save(whole[:-20], "out.csv")
    assert (
        "1 done before"
        in command("batch", "links.csv", pairs, *data[1:], "--output", "out.csv", "--resume")[1]
    )
    assert pd.read_csv("out.csv").promise.tolist() == [1500, 600]
    scores = command(
        "backtest", *data, "--pairs", pairs, "--start", "2025-04-10", "--json", "--report", "b.html"
    )[1]
    assert (json.loads(scores)["trips"], json.loads(scores)["on_time"]) == (60, 1)


def test_aarhus_is_read_without_doubt_and_beats_the_usual_practice(data):
    folder = data / "aarhus"
    history = robf.read_history(
        folder / "links.csv", observations=folder / "readings.csv.gz", strict=True
    )
    pairs = pd.read_csv(folder / "pairs.csv")
    result = robf.backtest(history, pairs, "2014-09-01", "2014-09-12", times="08:00", workers=1)
    assert result.loss < 0.8 and 0.9 < result.on_time < 0.98
