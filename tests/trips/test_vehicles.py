"""Learning from logs of journeys and from traces."""

import json
import pickle
import warnings
from datetime import timedelta

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from triangle import LINKS, WHEN, history_of, noisy, readings

import robf_graphs as robf
from robf_graphs.cities import demo_traces

pytestmark = pytest.mark.filterwarnings("ignore:Too few days")
NEXT_DAY = "2025-03-17 08:00"


@pytest.fixture(scope="module")
def town():
    return demo_traces(days=1, vans=1)[0]


@pytest.fixture(scope="module")
def points():
    return demo_traces(days=14, vans=3)[1].to_pandas()


def log_of(town, count=1500, days=14, noise=0.15):
    """Journeys between junctions, at twice the limit's time, and at three times from 8 to 9."""
    random = np.random.default_rng(0)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(
        zip(town.tails, town.heads, town.edge_data["travel_time"], strict=True)
    )
    free = nx.floyd_warshall_numpy(graph, range(len(town.names)))
    ends = np.array([random.choice(len(free), 2, replace=False) for _ in range(count)])
    seconds = 86_400 * random.integers(days, size=count) + random.integers(
        6 * 3600, 12 * 3600, count
    )
    depart = pd.Timestamp("2025-03-03") + pd.to_timedelta(seconds, "s")
    taken = free[*ends.T] * np.where(depart.hour == 8, 3, 2) * random.lognormal(0, noise, count)
    lat, lon = (np.array(town.node_data[axis])[ends] for axis in "yx")
    columns = {
        "from_lat": lat[:, 0],
        "from_lon": lon[:, 0],
        "to_lat": lat[:, 1],
        "to_lon": lon[:, 1],
    }
    return pd.DataFrame(columns | {"depart": depart, "duration_s": taken.round()}), free


def test_a_map_and_a_log_are_enough_and_the_promise_is_kept(town):
    log, free = log_of(town)
    history = robf.read_history(town, journeys=log)
    least = free[town.node("depot"), town.node("harbour")]
    calm, rush = (
        history.trip("depot", "harbour", depart=f"2025-03-17 {t}") for t in ("10:30", "08:30")
    )
    assert (calm.typical, rush.typical) == pytest.approx((2 * least, 3 * least), rel=0.12)
    assert (rush.status, rush.measured) == ("optimal", 0) and "one vehicle" in rush.notes[1]
    with warnings.catch_warnings(action="ignore"):
        result = robf.backtest(history, start="2025-03-13", workers=1)
    assert result.trips > 350 and 0.92 < result.on_time < 0.985


def test_a_route_from_journeys_is_the_optimum_of_its_scenarios(town):
    """Vehicles here beat the map's own times, which a corridor on those must allow for."""
    log = log_of(town)[0]
    in_the_north = (log.from_lat + log.to_lat) > log.from_lat.max()
    history = robf.read_history(
        town, journeys=log.assign(duration_s=log.duration_s / np.where(in_the_north, 3, 1.5))
    )
    network, evidence = history.at(NEXT_DAY)
    for source, target in np.random.default_rng(0).choice(town.names, (12, 2)).tolist():
        trip = history.trip(source, target, depart=NEXT_DAY)
        if max(trip.scenario_costs.values()) < 900:  # it lies within one slot
            assert trip.value == pytest.approx(
                robf.shortest_path(network, source, target, evidence).value
            )


def test_a_journey_counts_from_the_moment_that_it_ended(town):
    log = log_of(town, days=15)[0]
    is_today = log.depart > "2025-03-17"
    log.loc[is_today, "duration_s"] *= 1.5
    has_ended = log.depart + pd.to_timedelta(log.duration_s, "s") <= "2025-03-17 10:00"
    whole = robf.read_history(town, journeys=log)
    whole.trip("depot", "harbour", depart="2025-03-19 10:00")  # fills any cache from later rows
    added = robf.read_history(town, journeys=log[has_ended][::2])
    added.add(journeys=log[has_ended][::-1])
    histories = whole, added, pickle.loads(pickle.dumps(added))
    assert (
        len({h.trip("depot", "harbour", depart="2025-03-17 10:00").promise for h in histories}) == 1
    )


def test_one_vehicle_varies_more_than_the_mean_that_was_read():
    table = readings(noisy, days=42)
    random = np.random.default_rng(0)
    cars = table[table.link_id == "ab"].sample(1500, random_state=0)
    log = pd.DataFrame({"source": "a", "target": "b", "depart": cars.timestamp})
    log["duration_s"] = cars.travel_time_s * random.lognormal(0, 0.3, len(cars))
    mean, car = (
        history_of(table, LINKS, journeys=each).trip("a", "b", depart=WHEN) for each in (None, log)
    )
    assert car.typical == pytest.approx(mean.typical, rel=0.05)
    assert car.promise == pytest.approx(car.typical * np.exp(1.645 * np.hypot(0.3, 0.14)), rel=0.08)
    assert car.chance(car.promise)[0] >= 0.95


def test_dirty_rows_are_left_out_and_counted_by_kind(town):
    log = log_of(town, 60)[0]
    log.loc[0, "duration_s"] = 0
    log.loc[1:2, "duration_s"] = 1
    log.loc[3, ["from_lat", "from_lon"]] = 0
    log.loc[4, ["to_lat", "to_lon"]] = log.loc[4, ["from_lat", "from_lon"]].tolist()
    log.loc[5, "to_lat"] = 3
    log.loc[6, "depart"] = None
    history = robf.read_history(town, journeys=pd.concat([log, log[10:13]]))
    assert history.num_journeys == 53
    assert {note.removeprefix("Journeys left out, ") for note in history.notes} == {
        "with no duration: 1.",
        "at an impossible speed: 2.",
        "at (0, 0), or not on the globe: 1.",
        "to the same place: 1.",
        "off the map: 1.",
        "with an empty cell: 1.",
        "as repeats: 3.",
    }


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (
            lambda log: log.rename(columns=lambda c: c.replace("lat", "LON").replace("lon", "lat")),
            "swapped",
        ),
        (lambda log: log.assign(from_lat=log.from_lat + 1), "km from the middle of the map"),
        (lambda log: log.assign(duration_s=log.duration_s / 600), "another unit"),
        (lambda log: log.drop(columns="depart"), "The header has"),
        (lambda log: log.assign(depart="soon"), 'row 1, column "depart"'),
    ],
)
def test_a_log_that_mostly_fails_is_refused_with_its_cause(town, spoil, cause):
    log = log_of(town, 40)[0]
    moved = town.with_costs(town.costs, town.scenarios)
    moved.derived = type(town.derived)()
    moved.node_data = {"x": town.node_data["x"], "y": [y + 40 for y in town.node_data["y"]]}
    with pytest.raises(robf.InputError, match=cause):
        robf.read_history(
            moved, journeys=spoil(log.assign(from_lat=log.from_lat + 40, to_lat=log.to_lat + 40))
        )


def test_a_log_reads_the_same_in_its_usual_spellings(town, tmp_path):
    log = log_of(town, 40)[0]
    arrive = log.depart + pd.to_timedelta(log.duration_s, "s")
    taxi = log.drop(columns=["depart", "duration_s"]).assign(
        pickup_datetime=log.depart, dropoff_datetime=arrive
    )
    taxi.columns = [
        "pickup_latitude",
        "pickup_longitude",
        "dropoff_latitude",
        "dropoff_longitude",
        *taxi.columns[4:],
    ]
    taxi.to_csv(tmp_path / "taxi.csv", sep=";", decimal=",", index=False)
    taxi.to_parquet(tmp_path / "taxi.parquet")
    clocks = log.assign(
        date=log.depart.dt.strftime("%d.%m.%Y"), depart=log.depart.dt.strftime("%H:%M:%S")
    )
    minutes = clocks.drop(columns="duration_s").assign(duration_min=log.duration_s / 60)
    history = robf.read_history(town, journeys=[log, tmp_path / "taxi.*", minutes])
    assert (history.num_journeys, history.notes) == (40, ["Journeys left out, as repeats: 120."])


def test_a_store_keeps_journeys_once_and_no_ids(town, points, tmp_path):
    store = tmp_path / "town.robf"
    first_week = points[points.timestamp < "2025-03-10"]
    robf.build(town, store, traces=first_week, keep_days=10)
    writer = robf.read_history(store, writable=True)
    for _ in range(2):
        writer.add(traces=points)
    again = robf.read_history(store)
    in_memory = robf.read_history(town, traces=points[points.timestamp >= "2025-03-07"])
    assert (again.num_journeys, again.dates[0]) == (in_memory.num_journeys, "2025-03-07")
    assert (
        len(
            {
                h.trip("depot", "harbour", depart=NEXT_DAY).promise
                for h in (writer, again, in_memory)
            }
        )
        == 1
    )
    assert not any(b"van 1" in file.read_bytes() for file in store.iterdir())

    (volume,) = store.glob("journeys-*")
    volume.write_bytes(bytes(64) + volume.read_bytes()[64:])
    with pytest.raises(robf.InputError, match="damaged"):
        robf.read_history(store).trip("depot", "harbour", depart=NEXT_DAY)


def test_traces_teach_more_than_their_ends(town):
    """Each link has a time of its own. The trips that are asked for were never driven whole."""
    random = np.random.default_rng(1)
    true = np.array(town.edge_data["travel_time"]) * 1.5 * random.lognormal(0, 0.5, len(town.tails))
    graph = nx.DiGraph()
    for edge, ends in enumerate(zip(town.tails.tolist(), town.heads.tolist(), strict=True)):
        graph.add_edge(*ends, weight=town.edge_data["travel_time"][edge], true=true[edge])
    xy = np.column_stack([town.node_data["x"], town.node_data["y"]])
    traces, journeys = [], []
    for number in range(300):
        path = nx.dijkstra_path(graph, *random.choice(len(xy), 2, replace=False).tolist())
        clocks = np.cumsum([0, *(graph.edges[edge]["true"] for edge in nx.utils.pairwise(path))])
        seconds = np.append(np.arange(0, clocks[-1] - 1, 10), clocks[-1]).round()
        depart = pd.Timestamp("2025-03-03 09:00") + timedelta(number % 5, 20 * number)
        lon, lat = (np.interp(seconds, clocks, axis) for axis in xy[path].T)
        stamps = depart + pd.to_timedelta(seconds, "s")
        traces.append(pd.DataFrame({"trace": number, "timestamp": stamps, "lat": lat, "lon": lon}))
        journeys.append((town.names[path[0]], town.names[path[-1]], depart, seconds[-1]))

    def error(history):
        trips = history.trips(
            np.random.default_rng(2).choice(town.names, (40, 2)).tolist(),
            depart="2025-03-10 09:30",
            workers=1,
        )
        pairs = [(trip.typical, true[trip.links].sum()) for trip in trips if trip.links]
        return np.mean([abs(typical / real - 1) for typical, real in pairs])

    log = pd.DataFrame(journeys, columns=["source", "target", "depart", "duration_s"])
    from_traces = error(robf.read_history(town, traces=pd.concat(traces)))
    assert from_traces < 0.6 * error(robf.read_history(town, journeys=log))


def test_the_commands_learn_from_traces_and_draw_them(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("demo", "--history", "town")
    some = pd.read_csv("town/traces.csv").query("vehicle == 'van 1'").replace("van 1", "=<b>van")
    some[:900].to_csv("one.csv", index=False)
    some[900:].to_csv("rest.csv", index=False)
    roads = ["town/links.csv", "--nodes", "town/nodes.csv"]
    outputs = ["--output", "e.csv", "--geojson", "e.geojson", "--report", "e.html"]
    assert (
        "1 of 1 traces were matched" in command("match", *roads, "--traces", "one.csv", *outputs)[1]
    )
    assert set(pd.read_csv("e.csv").trace) == {"'=<b>van"}
    assert (
        json.loads((tmp_path / "e.geojson").read_text())["features"][0]["geometry"]["type"]
        == "LineString"
    )
    assert "&lt;b&gt;van" in (tmp_path / "e.html").read_text()

    assert command("build", *roads, "--traces", "one.csv", "--output", "s.robf")[0] == 0
    assert "journeys on 278 links" in command("add", "s.robf", "--traces", "rest.csv")[1]
    assert (
        "one vehicle"
        in command("trip", "s.robf", "--from", "depot", "--to", "harbour", "--depart", NEXT_DAY)[1]
    )
    assert (
        json.loads(command("backtest", "s.robf", "--start", "2025-03-16", "--json")[1])["trips"] > 5
    )
