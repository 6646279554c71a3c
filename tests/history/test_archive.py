"""However readings come, and wherever they are kept, a history has the same cells."""

import pickle
import tempfile
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from extracts import extract, way
from hypothesis import given
from hypothesis import strategies as st

import robf_graphs as robf
from robf_graphs.io.tables import columns, table
from robf_graphs.observations.as_of import ObservationsAsOf
from robf_graphs.observations.intake import reader, sorter
from robf_graphs.observations.readings import merging

pytestmark = pytest.mark.filterwarnings("ignore::robf_graphs.InputWarning")

START = pd.Timestamp("2025-03-03")
# One road of three segments, with 1, 3 and 4 eighths of its 800 m, and a road of one after it.
NODES = {1: (0, 0), 2: (100, 0), 3: (400, 0), 4: (800, 0), 5: (900, 0)}
ONE_WAY = {"highway": "primary", "maxspeed": "36", "oneway": "yes"}
STREETS = extract(NODES, way(7, [1, 2, 3, 4], ONE_WAY), way(8, [4, 5], ONE_WAY))
KEYS = [(1, 2), (2, 3), (3, 4), (1, 4), (4, 5)]

ROWS = st.lists(
    st.tuples(
        st.sampled_from(KEYS),
        st.one_of(st.integers(0, 300).map(lambda n: 900 * n), st.integers(0, 5 * 86_400)),
        st.sampled_from([9.0, 18.0, 36.0, 50.5]),
    ),
    min_size=1,
    max_size=60,
)


@pytest.fixture(scope="module")
def streets(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "town.osm"
    path.write_text(STREETS)
    return robf.read_network(path)


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    """A few rows then make several batches, threads and packs, and wait in a file."""
    monkeypatch.setattr(table, "BATCH_CELLS", 40)
    monkeypatch.setattr(columns, "_FIRST_CHUNK", 50)
    monkeypatch.setattr(columns, "_CHUNK", 120)
    monkeypatch.setattr(reader, "_MANY_ROWS", 15)
    monkeypatch.setattr(sorter, "_HELD", 12)
    monkeypatch.setattr(merging, "PACK_BYTES", 200)
    monkeypatch.setattr(merging, "_MANY_READINGS", 15)
    monkeypatch.setattr(merging, "_TOTALS_AT_ONCE", 4)


def frame_of(rows):
    cells = [(*key, START + pd.Timedelta(seconds=second), kph) for key, second, kph in rows]
    return pd.DataFrame(cells, columns=["from_osm_id", "to_osm_id", "timestamp", "speed_kph"])


def cells_of(history):
    observations = history._keeper.observations
    reading_log = observations.reading_log
    first = reading_log.slots.at(START.timestamp())
    slots = first + np.arange(-1, 6 * reading_log.slots.per_day)
    is_read = [
        ObservationsAsOf(observations, reading_log.slots.start(slot)).is_read
        for slot in slots[::7].tolist()
    ]
    times = reading_log.times(slots, np.arange(2))
    assert not (times < reading_log.least_seconds * (1 - 1e-12)).any()
    counts = reading_log.count_read(slots).tolist()
    return (
        reading_log.slots,
        history.summary,
        np.nan_to_num(times).tolist(),
        np.ravel(is_read).tolist(),
        counts,
    )


def by_hand(rows, slots):
    """By slot and edge. A segment has its own mean pace, or else its road's, or else the limit."""
    paces = defaultdict(list)
    for key, second, kph in set(rows):
        paces[slots.at(START.timestamp() + second), key].append(3.6 / kph)
    cells = {}
    for slot, key in paces:
        if key == (4, 5):
            cells[slot, 1] = 100 * np.mean(paces[slot, key])
            continue
        of_road = paces.get((slot, (1, 4)), [0.1])
        cells[slot, 0] = sum(
            (NODES[v][0] - NODES[u][0]) * np.mean(paces.get((slot, (u, v)), of_road))
            for u, v in KEYS[:3]
        )
    return cells


@given(rows=ROWS, slot=st.sampled_from([None, 600, 7200, 86_400]))
def test_a_cell_is_the_mean_of_its_distinct_readings(streets, rows, slot):
    history = robf.read_history(streets, observations=frame_of(rows), slot=slot)
    reading_log = history._keeper.observations.reading_log
    expected = by_hand(rows, reading_log.slots)
    slots = np.arange(min(expected)[0] - 1, max(expected)[0] + 2)
    times = reading_log.times(slots, np.arange(2))
    found = {(slots[i], edge): times[i, edge] for i, edge in np.argwhere(~np.isnan(times))}
    assert found == pytest.approx(expected, rel=1e-3)  # the map's coordinates are rounded
    assert history.num_readings == len(set(rows))


@given(rows=ROWS, cuts=st.lists(st.integers(0, 60), max_size=4), order=st.randoms())
def test_pieces_in_any_order_give_what_one_reading_gives(streets, rows, cuts, order):
    whole = cells_of(robf.read_history(streets, observations=frame_of(rows)))
    pieces = [rows[a:b] for a, b in pairwise(sorted([0, *cuts, 60])) if rows[a:b]]
    pieces.append(pieces[0])  # as after a crash
    order.shuffle(pieces)
    with tempfile.TemporaryDirectory() as folder:
        robf.build(streets, folder)
        stored = robf.read_history(folder, writable=True)
        in_memory = robf.read_history(streets, observations=frame_of(pieces[0]))
        for piece in map(frame_of, pieces):
            stored.add(piece)
            in_memory.add(piece)
        reopened = robf.read_history(folder)
        for history in (stored, in_memory, reopened):
            assert cells_of(history) == whole
            assert cells_of(pickle.loads(pickle.dumps(history))) == whole


@given(rows=ROWS, suffix=st.sampled_from(["csv", "csv.gz", "parquet"]))
def test_a_store_that_is_built_from_a_file_has_the_cells_of_the_frame(streets, rows, suffix):
    frame = frame_of(rows)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"readings.{suffix}")
        frame.to_parquet(path) if suffix == "parquet" else frame.to_csv(path, index=False)
        stored = robf.build(streets, Path(folder, "town.robf"), observations=path)
        assert cells_of(stored) == cells_of(robf.read_history(streets, observations=frame))


@given(rows=ROWS, cut=st.integers(0, 60), keep_days=st.integers(1, 3))
def test_a_store_that_keeps_some_days_is_the_history_of_those_days(streets, rows, cut, keep_days):
    options = {"timezone": "Asia/Kathmandu"}  # whose days begin in the middle of a block
    first_day = max(second for _, second, _ in rows) // 86_400 + 1 - keep_days
    kept = [row for row in rows if row[1] // 86_400 >= first_day]
    with tempfile.TemporaryDirectory() as folder:
        robf.build(streets, folder, keep_days=keep_days, **options)
        for piece in filter(None, [rows[:cut], rows[cut:]]):
            robf.read_history(folder, writable=True).add(frame_of(piece))
        expected = robf.read_history(streets, observations=frame_of(kept), **options)
        assert cells_of(robf.read_history(folder)) == cells_of(expected)


def test_a_late_row_may_show_how_the_first_batches_are_to_be_read(streets):
    days = [f"{day:02}/03/2025 08:00" for day in range(1, 14) for _ in range(4)]
    frame = frame_of([((4, 5), 0, 36.0)] * len(days)).assign(timestamp=days)
    dates = robf.read_history(streets, observations=frame).dates
    assert (dates[0], len(dates)) == ("2025-03-01", 13)
    frame["timestamp"] = ["2025-03-03 08:00"] * (len(days) - 1) + ["2025-03-03 08:00+02:00"]
    assert robf.read_history(streets, observations=frame).num_readings == 1
