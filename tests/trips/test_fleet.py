"""A day for a fleet, on days that differ."""

import json
import pickle
import time
from datetime import datetime, timedelta
from datetime import time as time_of_day

import numpy as np
import pandas as pd
import pytest
from triangle import LINKS, history_of, noisy, readings, rush

import robf_graphs as robf
from robf_graphs.cities import demo_readings, demo_traces

DAY = "2025-04-14"
VANS = [{"name": name, "start": "depot", "capacity": 30, "fixed_s": 1800} for name in "ABCD"]
OPEN_VAN = [{"name": "van", "start": "a", "end": None, "earliest": "06:00"}]


@pytest.fixture(scope="module")
def ten_weeks():
    town, table = demo_readings(weeks=10)
    return town, table.to_pandas()


@pytest.fixture(scope="module")
def history(ten_weeks):
    town, table = ten_weeks
    return robf.read_history(town, observations=table[table.timestamp < DAY])


def stops_of(history, count=20, seed=0):
    random = np.random.default_rng(seed)
    opens = pd.Timestamp(f"{DAY} 07:00") + pd.to_timedelta(
        5 * random.integers(24, size=count), "min"
    )
    return pd.DataFrame(
        {
            "name": [f"stop {i}" for i in range(count)],
            "node": random.choice(history.network.names, count),
            "earliest": opens.strftime("%H:%M"),
            "latest": (opens + timedelta(minutes=30)).strftime("%H:%M"),
            "service_s": 240,
            "demand": random.integers(1, 6, count),
        }
    )


def test_windows_are_kept_on_later_days_and_a_lower_level_costs_less(history, ten_weeks):
    times = ten_weeks[1].travel_time_s.to_numpy().reshape(70, 48, -1)

    def kept(plan):
        """By later working day, and by round's tightest stop."""
        for day in (day for day in range(42, 70) if day % 7 < 5):
            for each in plan.rounds:
                midnight = each.depart.replace(hour=0, minute=0, second=0)
                clock = (each.depart - midnight).total_seconds()
                tightest = min(each.arrivals, key=lambda visit: visit.chance)
                for leg, visit in zip(each.legs, each.arrivals, strict=False):
                    for link in leg.links:
                        clock += times[day, int(clock // 1800), link]
                    if visit is tightest:
                        yield midnight + timedelta(0, clock) <= visit.latest
                    clock = max(clock, (visit.earliest - midnight).total_seconds()) + 240

    careful, bold = (
        [
            history.plan(
                stops_of(history, seed=seed), VANS, date=DAY, on_time=level, iterations=1000
            )
            for seed in range(3)
        ]
        for level in (0.95, 0.5)
    )
    assert np.mean([each for plan in careful for each in kept(plan)]) > 0.92
    assert np.mean([each for plan in bold for each in kept(plan)]) < 0.8
    assert sum(plan.value for plan in bold) < sum(plan.value for plan in careful)
    for visit in (visit for plan in careful for each in plan.rounds for visit in each.arrivals):
        assert visit.chance >= 0.95
        assert visit.earliest <= visit.interval[0] <= visit.interval[1] <= visit.latest


def test_a_seed_with_iterations_repeats_a_plan_and_the_time_limit_holds(history):
    stops = stops_of(history, 40)
    first, second = (history.plan(stops, VANS, date=DAY, iterations=200, seed=3) for _ in range(2))
    assert first.to_dict() | {"seconds": 0} == second.to_dict() | {"seconds": 0}
    assert (
        pickle.loads(pickle.dumps(first)).update("06:00").rounds[0].stops == first.rounds[0].stops
    )
    started = time.perf_counter()
    history.plan(stops, VANS, date=DAY, time_limit=1)
    assert time.perf_counter() - started < 5  # and not the 320,000 steps that it would else take


def test_a_plan_with_no_time_to_search_is_still_a_fair_one(history):
    stops = stops_of(history, 30, seed=1)
    hasty = history.plan(stops, VANS, date=DAY, time_limit=0.001)
    careful = history.plan(stops, VANS, date=DAY, iterations=3000)
    assert len(hasty.unserved) <= len(careful.unserved) and hasty.value < 1.1 * careful.value


def test_ctrl_c_gives_the_best_plan_so_far(history):
    def interrupt(done, total):
        if done > 15:
            raise KeyboardInterrupt

    with pytest.raises(robf.Interrupted) as stop:
        history.plan(stops_of(history, 10), VANS, date=DAY, progress=interrupt)
    assert stop.value.solution.unserved == []


def test_each_stop_that_cannot_be_served_has_its_reason_and_the_rest_are_planned():
    links = pd.concat(
        [LINKS, pd.DataFrame({"link_id": ["da"], "source": "d", "target": "a", "travel_time": 60})]
    )
    stops = [
        {"name": "fine", "node": "b", "demand": 6},
        {"name": "island", "node": "d"},
        {"name": "piano", "node": "b", "demand": 11},
        {"name": "soon", "node": "b", "latest": "06:07"},
        {"name": "more", "node": "c", "demand": 6},
    ]
    plan = history_of(readings(noisy), links).plan(
        stops, [OPEN_VAN[0] | {"capacity": 10}], date=DAY
    )
    assert (plan.rounds[0].stops, plan.unserved) == (["fine"], ["island", "piano", "soon", "more"])
    causes = ["unreachable", "too heavy", "The best level that could be is ", "room or the time"]
    assert all(
        cause in reason for cause, reason in zip(causes, plan.reasons.values(), strict=True)
    ), plan.reasons


def test_a_leg_is_routed_for_its_hour_and_a_van_leaves_when_it_is_quiet():
    history = history_of(readings(rush))

    def only_round(stop, van=OPEN_VAN[0]):
        return history.plan([{"name": "c", "node": "c", **stop}], [van], date=DAY).rounds[0]

    in_the_rush = only_round({"earliest": "08:40", "latest": "08:45"})
    assert (in_the_rush.legs[0].links, in_the_rush.paid) == (["ac"], pytest.approx(1500))
    at_leisure = only_round({}, OPEN_VAN[0] | {"earliest": "08:00"})
    assert (at_leisure.legs[0].links, at_leisure.paid) == (["ab", "bc"], pytest.approx(900))
    assert at_leisure.legs[1].links == []


def test_evidence_of_rain_gives_an_earlier_departure():
    table = readings(lambda at: [each * np.where(at.day == 5, 1.6, 1) for each in noisy(at)])
    history, stop = (
        history_of(table),
        [{"node": "b", "earliest": "09:00", "latest": "09:00"}, {"node": "c", "earliest": "09:01"}],
    )
    days = history.at(f"{DAY} 08:00")[1]
    rain = robf.Evidence.mix(
        [(robf.Evidence.vacuous(["2025-03-05", "2025-03-06"]), 0.7), (days, 0.3)]
    )
    plain, careful, hopeful = (
        history.plan(
            stop, OPEN_VAN, date=DAY, now="2025-04-13 22:00", evidence=evidence, alpha=alpha
        )
        for evidence, alpha in ((None, 1), (rain, 1), (rain, 0))
    )
    assert careful.rounds[0].depart < plain.rounds[0].depart - timedelta(0, 200)
    assert careful.value == careful.upper_expectation > hopeful.value == hopeful.lower_expectation


def test_an_update_heeds_new_readings_and_names_the_stops_at_risk():
    history = history_of(readings(noisy, days=42), LINKS)
    stops = [
        {"name": "B", "node": "b", "earliest": "08:00", "latest": "08:05"},
        {"name": "C", "node": "c", "latest": "08:20"},
    ]
    plan = history.plan(stops, OPEN_VAN, date=DAY)
    assert plan.update("08:00", done=["B"]).at_risk == []
    quarters = pd.date_range(f"{DAY} 07:00", periods=4, freq="15min")
    history.add(pd.DataFrame({"link_id": "bc", "timestamp": quarters, "travel_time_s": 3000}))
    later = plan.update("08:00", done=["B"])
    assert (later.at_risk, later.rounds[0].stops) == (["C"], ["C"])
    assert later.update(f"{DAY} 09:00", done=["C"]).rounds[0].stops == []
    with pytest.raises(robf.InputError, match='no stop of the rounds is named "D"'):
        plan.update("08:00", done=["D"])


def test_a_plan_from_traces_alone_allows_for_how_one_vehicle_varies():
    town, points = demo_traces(days=28, vans=2)
    history = robf.read_history(town, traces=points)
    stop = [{"lat": 0.0283, "lon": 0.0261, "earliest": "08:30", "latest": "08:30"}]
    (only,) = history.plan(stop, VANS, date="2025-03-31").rounds
    trip = history.trip("depot", (0.0283, 0.0261), depart=only.depart, now="2025-03-31 06:00")
    assert only.arrivals[0].typical == pytest.approx(trip.typical, rel=0.1)
    assert only.arrivals[0].promise == pytest.approx(trip.promise, rel=0.2)


def test_a_trip_waits_for_the_window_of_a_stop():
    history = history_of(readings(rush))
    asked = {"depart": f"{DAY} 07:00", "via": ["b"], "dwell": 60}
    trip = history.trip("a", "c", windows={"b": ("08:10", "08:30")}, **asked)
    assert (trip.promise, [leg.value for leg in trip.legs]) == (4200 + 60 + 1200, [600, 1200])
    with pytest.warns(robf.InputWarning, match='window of "b" is kept on only 0%'):
        history.trip("a", "c", windows=[(None, "07:05")], **asked)


@pytest.mark.parametrize(
    "cell",
    [
        "8:30",
        "08.30",
        "830",
        830,
        "8h30",
        "8:30 AM",
        "08:30:00",
        f"{DAY} 08:30",
        "1899-12-30 08:30:00",
        8.5 / 24,
        time_of_day(8, 30),
        timedelta(hours=8.5),
    ],
    ids=str,
)
def test_clock_times_are_read_as_people_type_them(history, cell):
    plan = history.plan([{"node": "harbour", "latest": cell}], VANS[:1], date=DAY, iterations=1)
    assert plan.rounds[0].arrivals[0].latest == datetime(2025, 4, 14, 8, 30)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "b,2-2,09:00,08:00,1",
            'line 3, column "latest": the window ends at 08:00, before it starts',
        ),
        ("a,2-2,,,1", 'line 3, column "name": "a" is the name of line 2 too'),
        ("b,2-2,,,-1", 'line 3, column "demand": "-1" must be a number of at least 0'),
        ("b,2-2,8.5,,1", 'line 3, column "earliest": "8.5" is no time of day'),
        ("b,2-2,2025-04-20 08:00,,1", "line 3.* not on the day of the plan"),
        ("b,nowhere,,,1", 'line 3: no node is named "nowhere"'),
        ("\n".join(f"{i},2-2,,,1" for i in range(600)), "line 502: a plan has at most 500 stops"),
    ],
    ids=range(7),
)
def test_a_bad_row_is_refused_with_its_line(history, save, row, message):
    path = save(f"name,node,earliest,latest,demand\na,1-2,,,1\n{row}\n", "stops.csv")
    with pytest.raises(robf.InputError, match=message):
        history.plan(path, VANS, date=DAY)


def test_both_tables_read_the_same_however_they_were_saved(history, tmp_path):
    stops, vans = stops_of(history, 6).assign(demand=1.5), pd.DataFrame(VANS).assign(latest="12:00")
    asked = {"date": DAY, "iterations": 50}
    expected = history.plan(stops, vans, **asked).columns()

    def as_excel(frame, path):
        clocks = {
            c: pd.to_datetime(frame[c], format="%H:%M").dt.time for c in frame if c.endswith("est")
        }
        frame.assign(**clocks).to_excel(path, index=False)

    savers = {
        "csv": lambda frame, path: frame.rename(columns=str.title).to_csv(
            path, sep=";", decimal=",", index=False, encoding="utf-8-sig"
        ),
        "txt": lambda frame, path: frame.to_csv(path, sep="\t", index=False, encoding="utf-16"),
        "xlsx": as_excel,
    }
    for suffix, write in savers.items():
        paths = [tmp_path / f"{name}.{suffix}" for name in ("stops", "vans")]
        for frame, path in zip((stops, vans), paths, strict=True):
            write(frame, path)
        assert history.plan(*paths, **asked).columns() == expected, suffix
    with pytest.warns(robf.InputWarning, match='does not heed "priority"'):
        history.plan(stops.assign(priority=1), vans, **asked)


def test_the_command_gives_a_timetable_in_every_form(command, history, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("demo", "--history", "town")
    stops_of(history, 8).replace("stop 1", "=<b>").to_csv("stops.csv", index=False)
    pd.DataFrame(VANS).to_csv("vans.csv", index=False)
    flags = [
        "plan",
        "town/links.csv",
        "--nodes",
        "town/nodes.csv",
        "--observations",
        "town/readings.csv",
        "--stops",
        "stops.csv",
    ]
    flags += ["--vehicles", "vans.csv", "--date", DAY, "--iterations", "100"]
    output = command(
        *flags, "--output", "day.csv", "--geojson", "day.geojson", "--report", "day.html"
    )[1]
    assert "8 of 8 stops" in output and "Tell them" in output
    assert "'=<b>" in set(pd.read_csv("day.csv").stop)
    kinds = [
        each["geometry"]["type"]
        for each in json.loads((tmp_path / "day.geojson").read_text())["features"]
    ]
    assert kinds.count("Point") == 8
    assert "=&lt;b&gt;" in (page := (tmp_path / "day.html").read_text()) and "<b>" not in page
    assert json.loads(command(*flags, "--json")[1])["status"] == "feasible"
