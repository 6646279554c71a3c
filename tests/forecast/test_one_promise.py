"""One drive gets one promise however it is asked for, and the promise says what it rests on."""

import warnings

import numpy as np
import pandas as pd
import pytest
from street import DAY, EVE, LINKS, history_of, journeys, moments_of, readings, table_of

import robf_graphs as robf

VAN = {"name": "van", "start": 0, "end": "", "earliest": "7:30", "latest": "12:00"}
TABLES = {
    "readings": lambda: {"observations": readings()},
    "few links": lambda: {"observations": readings(links=LINKS[::5])},
    "journeys": lambda: {"journeys": journeys()},
    "both": lambda: {"observations": readings(links=LINKS[::5]), "journeys": journeys()},
}


@pytest.fixture(scope="module", params=TABLES)
def history(request):
    return history_of(**TABLES[request.param]())


def wet_days(history, mass):
    days = history.forecast(DAY, EVE).scenarios
    blocks = [(robf.Evidence.vacuous(days[-5:]), mass), (robf.Evidence.subsets(days, 1), 1 - mass)]
    return robf.Evidence.mix(blocks)


def plan_for(history, stops, van=VAN, **options):
    return history.plan(stops, [van], date=DAY, iterations=50, **{"now": EVE} | options)


@pytest.mark.parametrize(("level", "mass"), [(0.5, 0), (0.95, 0), (0.9, 0.6)])
def test_a_plan_its_update_a_trip_and_a_table_give_one_promise(history, level, mass):
    options = {"on_time": level, "evidence": wet_days(history, mass) if mass else None}
    plan = plan_for(history, [{"name": "shop", "node": 20, "latest": "8:30"}], **options)
    [only] = plan.rounds
    options |= {"depart": only.depart, "now": EVE}
    trip = history.trip(0, 20, **options)
    promises = [
        only.arrivals[0].promise,
        plan.update(EVE).rounds[0].arrivals[0].promise,
        history.matrix([0], [20], **options).promise[0, 0],
    ]
    assert promises == pytest.approx([trip.promise] * 3)
    allowed_s = (only.arrivals[0].latest - only.depart).total_seconds()
    assert only.arrivals[0].chance == trip.chance(allowed_s)[0] >= level


def test_a_round_and_a_trip_by_its_stops_agree_with_a_wait_on_the_way(history):
    windows = {5: ("7:30", "7:45"), 10: ("8:10", "8:20"), 15: ("8:15", "9:00")}
    stops = [
        {"name": node, "node": node, "service_s": 240, "earliest": first, "latest": last}
        for node, (first, last) in (windows | {20: ("8:30", None)}).items()
    ]
    [only] = plan_for(history, stops).rounds
    assert only.stops == [5, 10, 15, 20]
    trip = history.trip(0, 20, via=windows, windows=windows, dwell=240, depart=only.depart, now=EVE)
    assert [each.promise for each in only.arrivals] == pytest.approx(
        [each.promise for each in trip.arrivals]
    )


def test_the_default_evidence_is_only_a_value(history):
    default, given, nearly = (
        history.trip(0, 20, depart=f"{DAY} 08:00", now=EVE, evidence=evidence).promise
        for evidence in (None, history.forecast(DAY, EVE).evidence, wet_days(history, 0.001))
    )
    assert default == given == pytest.approx(nearly, rel=0.002)


def test_a_promise_by_many_stops_is_beyond_the_sum_of_the_legs_usual_times():
    history = history_of(journeys=journeys())
    nodes = [0, 4, 8, 12, 16, 20]
    legs_s = [history.trip(node, node + 4, depart=f"{DAY} 10:00").typical for node in nodes[:-1]]
    whole = history.trip(0, 20, via=nodes[1:-1], depart=f"{DAY} 10:00")
    assert sum(legs_s) <= whole.typical and 1.08 * sum(legs_s) < whole.promise < 1.3 * sum(legs_s)


@pytest.mark.parametrize("clock", ["07:30", "08:30", "09:00", "11:00"])
def test_a_jam_that_the_feed_showed_until_seven_is_as_old_as_it_is(clock):
    table = readings(43)
    table = table[table.timestamp < f"{DAY} 07:00"]
    is_jammed = table.timestamp >= f"{DAY} 05:00"
    history = history_of(
        observations=table.assign(travel_time_s=table.travel_time_s * (1 + is_jammed))
    )
    by_default, at_seven, unaware = (
        history.trip(0, 20, depart=f"{DAY} {clock}", now=now).promise
        for now in (None, f"{DAY} 07:00", f"{DAY} 05:00")
    )
    assert by_default == at_seven > unaware


def test_a_promise_is_kept_where_one_morning_in_five_is_jammed():
    random, moments = np.random.default_rng(3), moments_of(112)
    is_jammed = (random.random(112) < 0.2).repeat(96) & (moments.hour >= 7) & (moments.hour < 10)
    seconds = 300 * random.lognormal(0, 0.04, len(moments)) * (1 + 2 * is_jammed)
    history = robf.read_history(
        LINKS[:1], observations=table_of(moments, seconds[:, None], LINKS[:1])
    )
    departs = pd.bdate_range(f"{DAY} 08:00", moments[-1], normalize=False)
    real_s = pd.Series(seconds, moments)[departs]
    promises_s = [
        history.trip(0, 1, depart=each, now=f"{each:%F} 06:00").promise for each in departs
    ]
    assert (real_s > 600).mean() > 0.12 and (real_s <= promises_s).mean() >= 0.9


def test_hours_that_no_journey_has_seen_widen_the_promise_and_are_named():
    history = history_of(journeys=journeys(hours=(7, 10)))
    with warnings.catch_warnings(action="error"):
        morning = history.trip(3, 9, depart=f"{DAY} 09:00")
    with pytest.warns(robf.InputWarning, match="most of the way from 15:00 to 16:00"):
        afternoon = history.trip(3, 9, depart=f"{DAY} 15:00")
    assert afternoon.promise > 1.15 * morning.promise


def test_one_morning_of_journeys_gives_an_afternoon_stop_no_high_chance():
    history = history_of(journeys=journeys(300, days=1, hours=(7, 10)))
    stops = [{"name": "shop", "node": 9, "earliest": "15:00", "latest": "15:30"}]
    with pytest.warns(robf.InputWarning) as caught:
        plan = history.plan(stops, [VAN | {"latest": "18:00"}], date="2025-03-04", iterations=50)
    assert plan.rounds[0].arrivals[0].chance == 0.5
    assert {"No earlier", "Too few da"} == {str(each.message)[:10] for each in caught}


def test_hours_that_no_reading_has_seen_widen_the_promise_and_are_named():
    table = readings()
    whole, mornings = (
        history_of(observations=each) for each in (table, table[table.timestamp.dt.hour < 12])
    )
    with pytest.warns(robf.InputWarning, match="from 18:00 to 19:00"):
        unseen = mornings.trip(0, 20, depart=f"{DAY} 18:10")
    seen = whole.trip(0, 20, depart=f"{DAY} 18:10")
    assert unseen.promise / unseen.typical > 1.25 * seen.promise / seen.typical


def test_streets_that_no_journey_has_seen_widen_the_promise_and_are_named():
    history = history_of(journeys=journeys(last_node=12))
    seen, unseen = (history.trip(*ends, depart=f"{DAY} 10:00") for ends in [(2, 8), (14, 20)])
    assert unseen.promise / unseen.typical > 1.02 * seen.promise / seen.typical
    assert not any("wider" in note for note in seen.notes)
    [note] = [note for note in unseen.notes if "wider" in note]
    assert note.startswith("100% of the driving time") and "Long Street" in note
