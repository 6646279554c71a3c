"""The times of a forecast, on histories whose truth is known."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from street import DAY, EVE, LINKS, NODES, history_of, journeys, moments_of, readings, table_of

import robf_graphs as robf
from robf_graphs.forecast import day_table
from robf_graphs.forecast.days import DAYS, most_days_for
from robf_graphs.forecast.series import SeriesSource
from robf_graphs.observations.slots import Slots

EIGHT = 32  # the slot of 08:00


def noise(moments, deviation=0.05):
    return np.random.default_rng(0).lognormal(0, deviation, (len(moments), len(LINKS)))


def mean_s(forecast, slot):
    """Over the links and the scenario days."""
    return forecast.times[slot, : len(LINKS)].mean()


def test_with_a_week_of_readings_each_earlier_working_day_is_a_scenario_as_it_was():
    moments = moments_of(7)
    seconds = (50 * noise(moments)).round(2)
    forecast = history_of(observations=table_of(moments, seconds)).forecast("2025-03-10")
    assert forecast.scenarios == tuple(f"2025-03-0{day}" for day in range(3, 8))
    by_day = np.moveaxis(forecast.times[:, : len(LINKS)], -1, 0)
    # From 06:00, when the last readings of Sunday no longer count.
    assert by_day[:, 24:] == pytest.approx(seconds.reshape(7, 96, -1)[:5, 24:], rel=1e-6)


def test_a_hole_takes_the_mean_of_the_other_days_drawn_towards_the_overall_mean():
    moments = moments_of(7)
    table = table_of(moments, np.array([10, 20, 40, 80, 900, 50, 50.0]).repeat(96)[:, None])
    table = table[~table.timestamp.between("2025-03-07 05:00", "2025-03-07 12:00")]
    times = history_of(observations=table).forecast("2025-03-10").times
    filled_s = (10 + 20 + 40 + 80 + 10 * table.travel_time_s.mean()) / (4 + 10)
    assert times[EIGHT, 0] == pytest.approx([10, 20, 40, 80, filled_s])


def test_a_link_that_is_seldom_read_and_then_often_jammed_does_not_look_quick():
    """The lane takes 60 s in two readings of three, and else 900 s. The road takes 200 s."""
    links = pd.DataFrame({"link_id": ["lane", "road"], "source": "a", "target": "b"})
    moments = moments_of(42)
    lane_s = np.where(np.arange(len(moments)) % 3, 60, 900)
    table = table_of(moments, np.column_stack([lane_s, np.full(len(moments), 200)]), links)
    table = table[(table.link_id == "road") | (table.timestamp.dt.hour == 3)]
    trip = robf.read_history(links, observations=table).trip("a", "b", depart=f"{DAY} 12:00")
    assert trip.links == ["road"]


def test_road_works_of_the_last_week_move_every_scenario():
    moments = moments_of(42)
    has_works = np.asarray(moments >= "2025-04-03")[:, None]
    table = table_of(moments, np.where(has_works, 75, 50) * noise(moments))
    # The days' plain mean is 56 s.
    assert 64 < mean_s(history_of(observations=table).forecast(DAY), EIGHT) < 76


def test_a_slow_weekday_is_expected_on_that_weekday_alone():
    moments = moments_of(63)
    is_friday = np.asarray(moments.day_of_week == 4)[:, None]
    history = history_of(
        observations=table_of(moments, np.where(is_friday, 80, 50) * noise(moments))
    )
    thursday, friday = (
        history.forecast(day, f"{day} 00:00") for day in ("2025-05-01", "2025-05-02")
    )
    assert mean_s(thursday, EIGHT) < 54 and mean_s(friday, EIGHT) > 68


def test_two_weekends_tell_a_saturday_from_a_sunday():
    """Slow Fridays teach how much a weekday says. Four days off could not teach that alone."""
    moments = moments_of(21)
    is_slow = np.isin(moments.day_of_week, [4, 5])[:, None]
    history = history_of(observations=table_of(moments, np.where(is_slow, 80, 50) * noise(moments)))
    saturday, sunday = (
        history.forecast(day, "2025-03-22 00:00") for day in ("2025-03-22", "2025-03-23")
    )
    assert mean_s(saturday, EIGHT) > 70 and mean_s(sunday, EIGHT) < 60


@pytest.mark.parametrize("kept", [0.0, 0.9])
def test_the_latest_readings_count_for_as_long_as_such_readings_have_lasted(kept):
    """Each link's deviation keeps this share from one slot to the next. Today's is +20%."""
    moments = moments_of(43)[: 42 * 96 + EIGHT]
    deviations = np.log(noise(moments, 0.1 * np.sqrt(1 - kept**2)))
    for slot in range(1, len(moments)):
        deviations[slot] += kept * deviations[slot - 1]
    deviations[-4:] = np.log(1.2) * np.where(np.arange(len(LINKS)) % 2, 1, -1)
    times = history_of(observations=table_of(moments, 50 * np.exp(deviations))).forecast().times
    for lag in (1, 4, 8):
        found = np.log(times[EIGHT - 1 + lag, 1 : len(LINKS) : 2] / 50).mean() / np.log(1.2)
        assert found == pytest.approx(kept**lag, abs=0.1)


def test_links_with_no_readings_share_a_few_series_that_follow_the_read_ones():
    forecast = history_of(observations=readings(links=LINKS[::5])).forecast(DAY)
    series_map = forecast.series_map
    unread = np.flatnonzero(~series_map.has_readings(np.arange(len(LINKS))))
    series = series_map.series_of[unread]
    assert (series_map.sources[series] == SeriesSource.BORROWED).all()
    assert len(set(series)) < len(unread) / 2
    seconds = series_map.scales[unread] * forecast.times[:, series].mean(axis=2)
    assert seconds[[8, EIGHT]].mean(axis=1) == pytest.approx([40, 82], rel=0.1)


def test_one_read_link_that_is_far_slower_than_its_map_does_not_slow_all_the_others():
    """Eight links are read. Seven take their free-flow time of 40 s, and one takes 25 times it."""
    moments, links = moments_of(14), LINKS[::5]
    table = table_of(moments, np.where(np.arange(len(links)), 40, 1000), links)
    series_map = history_of(observations=table).forecast("2025-03-17").series_map
    assert series_map.usual_seconds(np.array([1])) == pytest.approx(40 * 25 ** (1 / 8))


def test_journeys_teach_the_pace_that_the_map_does_not_know():
    trip = history_of(journeys=journeys()).trip(3, 9, depart=f"{DAY} 10:00")
    assert trip.typical == pytest.approx(360, rel=0.04)
    assert trip.promise == pytest.approx(360 * np.exp(1.645 * 0.15), rel=0.06)


def test_a_large_history_gets_fewer_days_so_that_a_day_fits_its_budget():
    quarters = Slots(900, 0, 900)
    assert most_days_for(500, quarters) == 100
    assert 0.95 < most_days_for(50_000, quarters) * 50_000 * 96 * 4 / DAYS.most_bytes <= 1


@pytest.mark.parametrize("now", [EVE, f"{DAY} 07:40", "2025-03-12 12:00"])
@pytest.mark.parametrize(
    ("links", "has_log"), [(LINKS, False), (LINKS[::5], False), (LINKS[::5], True), (None, True)]
)
def test_deleting_every_row_after_now_changes_no_byte_of_a_forecast(now, links, has_log):
    whole, cut = {}, {}
    if links is not None:
        whole["observations"] = table = readings(50, links)
        has_ended = table.timestamp + pd.Timedelta("15min") <= now
        table.loc[~has_ended, "travel_time_s"] *= 0.3
        cut["observations"] = table[has_ended]
    if has_log:
        whole["journeys"] = log = journeys(days=50)
        cut["journeys"] = log[log.depart + pd.to_timedelta(log.duration_s, "s") <= now]

    def all_of(tables):
        history = history_of(**tables)
        day = pd.Timestamp(now) + pd.Timedelta("2h")
        forecast = history.forecast(f"{day:%F}", now)
        [trip] = history.trips([(0, 20)], depart=day + pd.Timedelta("1h"), now=now)
        return (
            forecast.now,
            forecast.scenarios,
            forecast.times.tobytes(),
            [field.tobytes() for field in forecast.series_map],
            [trip.chance(seconds) for seconds in range(500, 3000, 10)],
        )

    assert all_of(whole) == all_of(cut)


def test_trips_share_one_forecast_whatever_their_evidence_or_level():
    history = history_of(observations=readings())
    forecast = history.forecast(DAY, EVE)
    history.trip(0, 20, depart=f"{DAY} 08:00", now=EVE, evidence=forecast.evidence, on_time=0.8)
    assert history.forecast(DAY, "2025-04-13 22:14") is forecast
    forecast.times[:] = 0
    assert forecast.times.all()


def test_forecasts_that_have_gone_out_of_use_are_freed_at_once():
    """A service seldom looks for cycles of references, and each forecast of a city is large."""
    history, parts = history_of(observations=readings()), []
    gc.disable()
    try:
        for now in pd.date_range("2025-04-11 06:00", periods=40, freq="15min"):
            history.trip(0, 20, depart=now)
            parts.append(weakref.ref(history.forecast(now.date(), now).live_hours))
        assert sum(part() is not None for part in parts) <= 16
        history.add([{"link_id": 0, "timestamp": f"{DAY} 00:00", "travel_time_s": 40}])
        history.forecast()
        assert not any(part() for part in parts)
    finally:
        gc.enable()


def test_a_prepared_day_is_mapped_from_the_cache_and_is_the_same(tmp_path, monkeypatch):
    table, store = readings(43)[: -40 * 64], tmp_path / "street.robf"
    in_memory = history_of(observations=table).forecast().times
    robf.build(LINKS, store, nodes=NODES, observations=table)
    monkeypatch.delattr(day_table, "EarlierDays")
    assert robf.read_history(store).forecast().times.tobytes() == in_memory.tobytes()
