"""Histories in the forms in which they are published and exported, each with its right answer."""

from datetime import datetime, timedelta

import pandas as pd
import pytest

import robf_graphs as robf

pytestmark = pytest.mark.filterwarnings("error", "ignore:Too few days")

LINK = pd.DataFrame({"link_id": ["L"], "source": ["a"], "target": ["b"], "length_m": [2000]})
MOMENTS = [datetime(2024, 1, 8) + timedelta(minutes=30 * n) for n in range(12 * 48)]
RUSH, CALM = 480, 120  # seconds


def seconds(moment):
    return RUSH if (moment.hour, moment.minute) >= (16, 30) and moment.hour < 19 else CALM


@pytest.fixture
def table(save):
    """From a header and a function that spells the cells of a moment, or several rows of them."""

    def write(header, cells):
        rows = [cells(moment) for moment in MOMENTS]
        lines = [f"L,{row}" for each in rows for row in ([each] if isinstance(each, str) else each)]
        return save("\n".join([f"link_id,{header}", *lines]), "readings.csv")

    return write


def stamped(table, header, form):
    spell = form if callable(form) else lambda moment: moment.strftime(form)
    return table(f"{header},travel_time_s", lambda moment: f"{spell(moment)},{seconds(moment)}")


def rush_and_calm(observations, links=LINK, **options):
    history = robf.read_history(links, observations=observations, **options)
    times = [history.at(f"2024-01-22 {clock}")[0].costs.mean() for clock in ("16:30", "16:00")]
    return pytest.approx(times, rel=1e-3)


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("year,month,day,hour,minute", "%Y,%m,%d,%H,%M", {}),
        ("date,hour,minute", lambda t: f"{t:%Y%m%d},{t.hour}.0,{t.minute}", {}),
        ("y,m,d,at", "%Y,%m,%d,%H:%M", {"timestamp_column": "y,m,d,at"}),
        ("date,time", "%m/%d/%Y 12:00:00 AM,%I:%M %p", {}),
        ("day,time", "%Y-%m-%d,1899-12-30 %H:%M:%S", {}),
        ("timestamp", "%y%m%d-%H%M", {"timestamp_format": "%y%m%d-%H%M"}),
        ("timestamp", "%a %b %d %H:%M:%S %Y", {}),
        ("timestamp", '"%B %dth, %Y at %I:%M\u202f%p"', {}),
        ("timestamp", "%a %b %d %Y %H:%M:%S GMT+0100", {"timezone": "Europe/Paris"}),
        ("timestamp", "%a %b %d %H:%M:%S +0100 %Y", {"timezone": "Europe/Paris"}),
        ("timestamp", "%Y-%m-%d %H:%M:%S CST", {"timezone": "Asia/Shanghai"}),
        ("timestamp", "%Y-%m-%d %H:%M:%S IST", {"timezone": "Asia/Kolkata"}),
        ("timestamp,tz", lambda t: f"{t - timedelta(hours=9)},UTC", {"timezone": "Asia/Tokyo"}),
        ("window", lambda t: f'"[{t},{t + timedelta(minutes=30)})"', {}),
    ],
)
def test_every_spelling_of_time_gives_the_same_history(table, header, form, options):
    assert rush_and_calm(stamped(table, header, form), **options) == [RUSH, CALM]


def test_ten_digits_are_a_date_and_its_hour_only_if_all_of_them_can_be(table):
    path = stamped(table, "timestamp", "%Y%m%d%H")
    assert robf.read_history(LINK, observations=path).dates[0] == "2024-01-08"
    path = stamped(table, "timestamp", lambda t: 2024010800 + (t - MOMENTS[0]) // timedelta(0, 1))
    assert robf.read_history(LINK, observations=path).dates[0] == "2034-02-20"


@pytest.mark.parametrize(
    ("header", "cells", "word"),
    [
        ("date,bin,tt_s", lambda t: f"{t:%F},{2 * t.hour + t.minute // 30},{seconds(t)}", '"bin"'),
        ("timestamp,tt_s", lambda t: f"{t:%y/%m/%d %H:%M},{seconds(t)}", "year comes first"),
        ("timestamp,tt_s", lambda t: f"{t:%F %I:%M},{seconds(t)}", "AM and PM"),
        ("timestamp,lane,tt_s", lambda t: [f"{t},1,{seconds(t)}", f"{t},2,60"], '"lane"'),
        ("timestamp,duration,live_time", lambda t: f"{t},99,{seconds(t)}", "never changes"),
        ("timestamp,duration", lambda t: f"{t},{seconds(t) / 60}", "As minutes it is 60 km/h"),
        ("timestamp,duration", lambda t: f"{t},{seconds(t) * 1000}", "As milliseconds"),
        ("timestamp,time_s", lambda t: f"{t},{seconds(t) / 3600}", "As hours"),
        ("timestamp,speed_kph", lambda t: f"{t},{255 if t.hour == 3 else 50}", "255"),
        (
            "timestamp,tt_s,quality",
            lambda t: f"{t},{'1,bad' if t.hour == 3 else '99,ok'}",
            "quality",
        ),
    ],
)
def test_a_reading_in_doubt_is_named(table, header, cells, word):
    with pytest.warns(robf.InputWarning, match=word):
        robf.read_history(LINK, observations=table(header, cells))


def test_a_unit_that_nothing_can_test_is_asked_for(table):
    path = table("timestamp,duration", lambda t: f"{t},{seconds(t) / 60}")
    links = LINK.drop(columns="length_m")
    with pytest.warns(robf.InputWarning, match="time_unit"):
        robf.read_history(links, observations=path)
    assert rush_and_calm(path, links, time_unit="minutes") == [RUSH, CALM]


@pytest.mark.parametrize("placeholder", ["9999-12-31 23:59:59", "1970-01-01", "0001-01-01 00:00"])
def test_a_placeholder_for_a_date_is_left_out_and_named(table, placeholder):
    path = stamped(table, "timestamp", lambda t: placeholder if t == MOMENTS[5] else t)
    with pytest.warns(robf.InputWarning, match="placeholders: 1, the first in line 7"):
        history = robf.read_history(LINK, observations=path, timezone="America/Lima")
    assert (history.num_readings, len(history.dates)) == (len(MOMENTS) - 1, 12)


def test_rows_that_are_marked_invalid_are_no_readings(table):
    path = table("timestamp,tt_s,is_valid", lambda t: [f"{t},{seconds(t)},1", f"{t},1,0"])
    assert rush_and_calm(path) == [RUSH, CALM]


def test_a_column_for_each_link_may_hold_times_or_speeds():
    times = pd.DataFrame({"L": map(seconds, MOMENTS)}, index=pd.DatetimeIndex(MOMENTS))
    assert rush_and_calm(times, time_unit="s") == [RUSH, CALM]
    assert rush_and_calm(7200 / times, speed_unit="km/h") == [RUSH, CALM]
    with pytest.warns(robf.InputWarning, match="may be speeds"):
        robf.read_history(LINK, observations=times)


def test_a_spreadsheets_title_and_separator_change_nothing(save):
    rows = [f"L;{t:%d.%m.%Y %H:%M};{seconds(t) // 60},0" for t in MOMENTS]
    text = "\r\n".join(["Travel times;;", ";;", "Link ID;Timestamp;Travel time (min)", *rows])
    assert rush_and_calm(save(text.encode("utf-8-sig"), "readings.csv")) == [RUSH, CALM]


def test_segments_that_have_only_the_coordinates_of_their_ends_meet_and_are_one_way():
    ends = [("x", 48.0, 2.0, 48.0, 2.02, 0.93), ("y", 48.0, 2.02, 48.0, 2.04, 0.93)]
    header = ["tmc", "start_latitude", "start_longitude", "end_latitude", "end_longitude", "miles"]
    rows = [{"tmc_code": code, "timestamp": t, "speed_mph": 31} for t in MOMENTS for code in "xy"]
    history = robf.read_history(pd.DataFrame(ends, columns=header), observations=rows)
    trip = history.trip((48.0, 2.0), (48.0, 2.04), depart="2024-01-22 08:00")
    assert trip.typical == pytest.approx(2 * 108)
    assert history.network.directed


def test_the_hour_that_comes_twice_may_come_in_two_calls():
    def rows(*readings):
        return [{"link_id": "L", "timestamp": f"2025-10-26 {t}", "tt_s": s} for t, s in readings]

    history = robf.read_history(LINK, observations=rows(("02:00", 100)), timezone="Europe/Oslo")
    for _ in range(2):
        history.add(rows(("02:00", 900)))
    history.add(rows(("02:00", 100)))
    assert history.num_readings == 2
    assert history.at("2025-11-02 02:00")[0].costs.tolist() == [[100]]


def test_offsets_cannot_be_added_to_readings_whose_zone_is_unknown(table):
    history = robf.read_history(LINK, observations=stamped(table, "timestamp", "%F %R"))
    with pytest.raises(robf.InputError, match="timezone"):
        history.add({"link_id": "L", "timestamp": "2024-01-20T08:00+02:00", "tt_s": 100})
