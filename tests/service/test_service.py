"""The service, as its clients meet it."""

import json
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import polyline
import pytest
import routingpy
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis_jsonschema import from_schema
from serving import SIGNED, TOKEN, serving, wait_until

import robf_graphs as robf
from robf_graphs.cities import demo_town, demo_traces

WHEN = "2025-04-14 08:00"
A, B, C = [0.0042, 0.0061], [0.0283, 0.0261], [0.0161, 0.0301]  # longitude first
TRIP = {"source": A[::-1], "target": B[::-1], "depart": WHEN}
PLAN = {
    "stops": [
        {"name": "B", "lat": B[1], "lon": B[0], "latest": "08:30"},
        {"name": "C", "node": "2-6"},
    ],
    "vehicles": [{"name": "van", "start": A[::-1]}],
    "date": "2025-04-14",
    "iterations": 50,
}
MARKUP = "<img src=x onerror=alert(1)> Street"
pytestmark = pytest.mark.xdist_group("service")


def path_of(*points):
    return ";".join(f"{lon},{lat}" for lon, lat in points)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    town, readings = demo_town()
    town.edge_data["name"] = [
        name.replace("Hazel Street", MARKUP) for name in town.edge_data["name"]
    ]
    path = tmp_path_factory.mktemp("served") / "town.robf"
    robf.build(town, path, observations=readings)
    return path


@pytest.fixture(scope="module")
def service(store):
    with serving(store, "--workers", 1, "--allow-origin", "https://example.org") as client:
        yield client
        assert "Traceback" not in client.log()


def test_routingpy_gets_routes_and_tables(service, store):
    client = routingpy.OSRM(base_url=service.url)
    route = client.directions([A, B], profile="driving", overview="full")
    trip = robf.read_history(store).trip(A[::-1], B[::-1], depart="2025-04-14 12:00")
    assert route.duration == pytest.approx(trip.typical, rel=0.1)
    assert route.geometry[0] == pytest.approx(route.raw["waypoints"][0]["location"], abs=1e-5)
    for form in ("polyline6", "geojson"):
        line = client.directions(
            [A, B], profile="driving", overview="full", geometries=form
        ).geometry
        assert np.array(line) == pytest.approx(np.array(route.geometry), abs=1e-5)
    assert len(client.directions([A, B], profile="driving", alternatives=2)) > 1

    table = client.matrix([A, B, C], profile="driving", sources=[0], destinations=[1, 2, 0])
    assert table.durations[0][::2] == [pytest.approx(route.duration, abs=1), 0]
    assert table.distances[0][0] == pytest.approx(route.distance, abs=1)


def test_steps_and_annotations_add_up_to_their_legs(service):
    encoded = quote(polyline.encode([A, C, B], geojson=True))
    options = "steps=true&annotations=true&geometries=geojson&overview=full"
    answer = service.get(f"/route/v1/driving/polyline({encoded})?{options}").json()
    (route,) = answer["routes"]
    assert (len(route["legs"]), len(answer["waypoints"])) == (2, 3)
    for leg in route["legs"]:
        kinds = [step["maneuver"]["type"] for step in leg["steps"]]
        assert (kinds[0], kinds[-1]) == ("depart", "arrive") and "turn" in kinds
        assert all(step["name"] for step in leg["steps"])
        for key in ("distance", "duration"):
            assert sum(step[key] for step in leg["steps"]) == pytest.approx(leg[key], abs=1)
            assert sum(leg["annotation"][key]) == pytest.approx(leg[key], abs=1)
        assert len(leg["annotation"]["nodes"]) == len(leg["annotation"]["speed"]) + 1
        for turn in (
            step["maneuver"] for step in leg["steps"] if step["maneuver"]["type"] == "turn"
        ):
            is_clockwise = (turn["bearing_after"] - turn["bearing_before"]) % 360 < 180
            assert ("right" in turn["modifier"]) == is_clockwise

    nearest = service.get(f"/nearest/v1/driving/{path_of(A)}?number=5").json()["waypoints"]
    assert [each["distance"] for each in nearest] == sorted(each["distance"] for each in nearest)
    assert (len(nearest), nearest[0]["location"]) == (5, answer["waypoints"][0]["location"])


@pytest.mark.parametrize(
    ("url", "code", "named"),
    [
        ("/route/v1/driving/{ab}?exclude=toll", "InvalidOptions", "exclude"),
        ("/route/v1/driving/{ab}?bearings=90,10;", "InvalidOptions", "bearings"),
        ("/route/v1/driving/{ab}?overview=some", "InvalidQuery", "overview"),
        ("/route/v1/driving/{ab}?colour=red", "InvalidQuery", "colour"),
        ("/route/v1/driving/{ab}?radiuses=0.01;", "NoSegment", "0.01 m"),
        ("/route/v1/driving/{ab};50,50", "NoSegment", "Coordinate 2"),
        ("/route/v1/driving/{ab};0,91", "InvalidValue", "globe"),
        ("/route/v1/driving/0,0", "InvalidOptions", "two coordinates"),
        ("/route/v1/driving/nan,0;0,0", "InvalidQuery", "lon,lat"),
        ("/route/v1/walking/{ab}", "InvalidValue", "walking"),
        ("/route/v2/driving/{ab}", "InvalidVersion", "v2"),
        ("/fly/v1/driving/{ab}", "InvalidService", "fly"),
        ("/table/v1/driving/{ab}?sources=2", "InvalidOptions", "sources"),
        ("/table/v1/driving/" + ";".join(["{ab}"] * 51), "TooBig", "10,000"),
    ],
    ids=range(14),
)
def test_what_osrm_would_refuse_or_we_lack_is_refused_by_name(service, url, code, named):
    response = service.get(url.format(ab=path_of(A, B)))
    assert (response.status_code, response.json()["code"]) == (400, code)
    assert named in response.json()["message"]


def test_our_own_routes_give_what_the_library_gives(service, store):
    def same(path, body, result):
        expected = json.loads(json.dumps(result.to_dict())) | {"seconds": 0}
        assert service.post(path, json=body).json() | {"seconds": 0} == expected

    history = robf.read_history(store)
    trip = history.trip(tuple(A[::-1]), tuple(B[::-1]), depart=WHEN)
    same("/v1/trips", TRIP, trip)
    same("/v1/plans", PLAN, history.plan(**PLAN))
    evidence = {
        "focal_sets": [{"scenarios": ["mon", "tue"], "mass": 0.7}, {"scenarios": "s*", "mass": 0.3}]
    }
    route = robf.shortest_path(
        robf.read_network(store),
        "depot",
        "harbour",
        robf.Evidence({("mon", "tue"): 0.7, ("sat", "sun"): 0.3}),
        alpha=0.6,
    )
    same(
        "/v1/routes",
        {"source": "depot", "target": "harbour", "evidence": evidence, "alpha": 0.6},
        route,
    )

    assert (
        "old"
        in service.post("/v1/trips", json=TRIP | {"depart": "2026-01-05 08:00"}).json()["warnings"][
            0
        ]
    )
    timed = service.get(f"/route/v1/driving/{path_of(A, B)}", params={"depart": WHEN}).json()[
        "routes"
    ][0]
    assert (timed["duration"], timed["promise"]) == (round(trip.typical, 1), round(trip.promise, 1))
    assert (
        service.get(f"/table/v1/driving/{path_of(A, B)}", params={"depart": WHEN}).json()[
            "promises"
        ][0][1]
        == timed["promise"]
    )


def test_no_request_that_the_schema_allows_is_a_fault_of_ours(service):
    """Each changes a few fields of one that works, or nearly all would fail at the first."""
    schema = service.get("/openapi.json").json()
    good = {
        "/v1/trips": TRIP,
        "/v1/plans": PLAN,
        "/v1/routes": {"source": "depot", "target": "2-6"},
    }

    def check(response):
        assert response.status_code < 500 and response.json().get("code") != "NotUnderstood", (
            service.log()
        )

    def post_changes(path, changes):
        @settings(max_examples=2 * settings().max_examples)
        @given(changes, changes)
        def post(first, second):
            check(service.post(path, json=good[path] | first | second))

        post()

    for path, operations in schema["paths"].items():
        if path in good:
            name = operations["post"]["requestBody"]["content"]["application/json"]["schema"][
                "$ref"
            ]
            fields = schema["components"]["schemas"][name.rpartition("/")[2]]["properties"]
            changes = st.one_of(
                [st.fixed_dictionaries({key: from_schema(each)}) for key, each in fields.items()]
            )

            post_changes(path, changes)
        for parameter in operations.get("get", {}).get("parameters", ()):
            for text in ("", "true", "-1", "1e99", "0;1", "é", "9" * 30, WHEN):
                asked = {
                    "profile": "driving",
                    "coordinates": path_of(*[A, B][: 1 + ("nearest" not in path)]),
                }
                if parameter["in"] == "path":
                    asked[parameter["name"]] = quote(text or "-")
                check(
                    service.get(
                        path.format(**asked),
                        params={parameter["name"]: text} if parameter["in"] == "query" else {},
                    )
                )


def test_it_is_safe_by_default(service, store):
    def status(content, path="/v1/trips", **keywords):
        return service.post(
            path, content=content, headers={"Content-Type": "application/json"}, **keywords
        ).status_code

    assert service.post("/v1/readings", json=[], headers=SIGNED).status_code == 403
    assert [status(b" " * 1_000_001), status(iter([b" " * 600_000] * 2)), status(b"[" * 5000)] == [
        413
    ] * 3
    assert [status(b"{"), status(b'{"source": NaN}'), status(b"\xff\xfe{")] in (
        [422, 422, 422],
        [422, 422, 400],
    )
    assert (
        status(json.dumps(TRIP | {"time_limit": 11}))
        == status(json.dumps(TRIP | {"via": [A] * 24}))
        == 422
    )
    assert status(json.dumps(TRIP | {"source": "[" * 50})) == 400  # a text is not nesting

    stops = store.parent / "stops.csv"
    stops.write_text("node\ndepot\n")
    for path, body in (
        ("/v1/trips", TRIP | {"via": str(stops)}),
        ("/v1/trips", TRIP | {"via": [str(stops)]}),
        ("/v1/plans", PLAN | {"stops": str(stops)}),
    ):
        assert status(json.dumps(body), path) in (400, 422)

    def allowed(origin):
        return service.get("/health", headers={"Origin": origin}).headers.get(
            "access-control-allow-origin"
        )

    assert (allowed("https://example.org"), allowed("https://example.net")) == (
        "https://example.org",
        None,
    )
    assert 'robf_requests_total{route="/v1/trips",status="422"}' in service.get("/metrics").text


def test_a_full_queue_is_told_to_retry_and_plans_do_not_hold_up_routes(service):
    stops = [{"node": f"{row}-{column}"} for row in range(2, 7) for column in range(9)]
    long_plan = PLAN | {"stops": stops, "iterations": None, "time_limit": 1.5}
    with ThreadPoolExecutor(6) as pool:
        plans = [pool.submit(service.post, "/v1/plans", json=long_plan) for _ in range(6)]
        wait_until(lambda: sum(plan.done() for plan in plans) >= 3)
        assert service.get(f"/route/v1/driving/{path_of(A, B)}").status_code == 200
        assert not all(plan.done() for plan in plans)
    refused = [plan.result() for plan in plans if plan.result().status_code != 200]
    assert [(each.status_code, each.headers["retry-after"]) for each in refused] == [(503, "1")] * 3


@pytest.mark.parametrize("width", [1200, 375])
def test_the_page_plans_by_click_by_street_and_by_keyboard(service, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 760})
    faults, urls = [], []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda request: urls.append(request.url))
    page.goto(service.url)
    page.get_by_text("Choose where to start").wait_for()
    box = page.locator("#map").bounding_box()
    for share in (0.3, 0.7):
        page.mouse.click(box["x"] + share * box["width"], box["y"] + share * box["height"])
    page.get_by_text("to arrive by 08:30").wait_for()
    page.locator("#chart circle").wait_for()

    page.fill("#source", MARKUP)
    page.fill("#target", "Wren Road")
    page.fill("#when", "2025-04-10T08:00")
    page.get_by_text("to arrive by 08:00").wait_for()
    page.get_by_text("slower than usual at 08:00 on 2025-04-10").wait_for()
    page.fill("#target", "<b>nowhere")
    page.press("#target", "Enter")
    page.get_by_text('no node or street is named "<b>nowhere"').wait_for()

    page.focus("#map")
    for key in ("Enter", "ArrowRight", "ArrowUp", "Enter"):
        page.keyboard.press(key)
    page.get_by_text("to arrive by 08:00").wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert not faults and not page.locator("img, b").count()
    assert all(url.startswith(service.url) for url in urls)
    page.close()


def workers_of(process):
    return [
        int(pid)
        for task in Path(f"/proc/{process.pid}/task").iterdir()
        for pid in (task / "children").read_text().split()
    ]


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="it finds the workers in /proc")
def test_the_feed_is_durable_and_the_service_outlives_its_workers(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "town.robf")
    with serving(copy, "--workers", 2, token=TOKEN) as service:
        before = service.post("/v1/trips", json=TRIP).json()
        quarters = pd.date_range("2025-04-14 06:00", periods=4, freq="30min").astype(str)
        jam = [
            {"link_id": link, "timestamp": at, "travel_time_s": 900}
            for link in before["links"]
            for at in quarters
        ]
        for wrong in (
            {},
            {"Authorization": "Bearer é".encode()},
            {"Authorization": f"Basic {TOKEN}"},
        ):
            assert service.post("/v1/readings", json=jam, headers=wrong).status_code == 401
        for bad in (
            [str(copy)],
            [jam[0] | {"link_id": "none"}],
            [jam[0], jam[1] | {"timestamp": "soon"}],
        ):
            assert service.post("/v1/readings", json=bad, headers=SIGNED).status_code == 400
        assert service.post("/v1/readings", json=jam, headers=SIGNED).json()["added"] == len(jam)
        as_csv = pd.DataFrame(jam).to_csv(index=False)
        assert service.post("/v1/readings", content=as_csv, headers=SIGNED).json()["added"] == 0
        after = [
            service.post("/v1/trips", json=TRIP).json() for _ in range(2)
        ]  # one from each worker
        assert after[0]["promise"] == after[1]["promise"] and after[0]["links"] != before["links"]

        journey = {"source": "depot", "target": "harbour", "depart": WHEN, "duration_s": 900}
        assert service.post("/v1/journeys", json=[journey], headers=SIGNED).json()["added"] == 1
        points = demo_traces(days=1, vans=1)[1].to_pandas().to_csv(index=False)
        journeys = service.post("/v1/traces", content=points, headers=SIGNED).json()["journeys"]
        assert journeys > 5

        promise = service.post("/v1/trips", json=TRIP).json()["promise"]
        killed = workers_of(service.process)
        for pid in killed:
            os.kill(pid, signal.SIGKILL)
        wait_until(lambda: service.get("/health").status_code == 503)
        assert service.post("/v1/trips", json=TRIP).headers["retry-after"] == "1"
        wait_until(lambda: service.get("/health").status_code == 200)
        assert service.post("/v1/trips", json=TRIP).json()["promise"] == promise
        health = service.get("/health").json()
        assert (health["newest"], health["journeys"]) == ("2025-04-14T07:30:00", journeys)
        assert robf.read_history(copy).num_readings == health["readings"] == 560_448 + len(jam)

        stops = [{"node": f"{row}-{column}"} for row in range(2, 7) for column in range(9)]
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(
                service.post,
                "/v1/plans",
                json=PLAN | {"stops": stops, "iterations": None, "time_limit": 2},
            )
            wait_until(lambda: 'robf_pending{pool="plans"} 1' in service.get("/metrics").text)
            workers = workers_of(service.process)
            service.process.terminate()
            assert running.result().status_code == 200
        assert service.process.wait(60) == 0
        assert not any(Path(f"/proc/{pid}").exists() for pid in workers)
        assert TOKEN not in service.log() and "Traceback" not in service.log()


def test_a_plain_map_is_served_without_a_feed():
    city = Path(__file__).parents[2] / "datasets" / "city"
    with serving(
        city / "roads.csv", "--nodes", city / "nodes.csv", "--workers", 1, token=TOKEN
    ) as service:
        assert service.get("/route/v1/driving/0.002,0.002;0.01,0.012").json()["code"] == "Ok"
        assert "no readings" in service.post("/v1/trips", json=TRIP).json()["message"]
        assert service.post("/v1/readings", json=[], headers=SIGNED).status_code == 403
