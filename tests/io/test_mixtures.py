"""Long tables whose rows are not all readings of one thing."""

import pandas as pd
import polars
import pytest

import robf_graphs as robf

pytestmark = pytest.mark.filterwarnings("error::robf_graphs.InputWarning")
LINKS = pd.DataFrame({"id": [1, 2], "u": ["a", "b"], "v": ["b", "c"]})
READERS = {"period": robf.read_graph, "timestamp": robf.read_history}


def readings(period, **kinds):
    """Each link and period once for each kind of row."""
    moments = ["2025-03-03 08:00", "2025-03-03 09:00"]
    cells = pd.DataFrame([(i, t) for i in (1, 2) for t in moments], columns=["id", period])
    return pd.DataFrame(kinds).merge(cells, how="cross")


@pytest.mark.parametrize("period", READERS)
@pytest.mark.parametrize(
    ("kinds", "word"),
    [
        ({"beast": ["van", "lorry"], "travel_time": [40, 90]}, '"beast"'),
        ({"measure": ["seconds", "cars"], "value": [40, 900]}, '"measure"'),
        ({"direction": ["up", "down"], "travel_time": [40, 41]}, '"direction"'),
        ({"travel_time": [40, 0]}, 'missing="0"'),
        ({"vehicle_count": [12]}, "counts traffic"),
    ],
)
def test_unlike_rows_are_not_averaged_in_silence(period, kinds, word):
    with pytest.warns(robf.InputWarning, match=word):
        READERS[period](LINKS, observations=readings(period, **kinds), time_unit="s")


@pytest.mark.parametrize("library", [pd.DataFrame, polars.from_pandas])
@pytest.mark.parametrize(
    ("kinds", "options", "mean"),
    [
        ({"provider": ["one", "other"], "travel_time": [40, 42]}, {}, 41),
        ({"sky": ["dry", "dry", "wet"], "travel_time": [30, 30, 90]}, {}, 50),
        ({"tags": [["x"], ["x"]], "travel_time": [30, 50]}, {}, 40),
        ({"travel_time": [40, 0]}, {"missing": 0}, 40),
        ({"travel_time": [40, 0]}, {"missing": "none"}, 20),
        ({"delay_time": [40, 0]}, {}, 20),
        ({"vehicle_count": [12]}, {"time_column": "vehicle_count"}, 12),
    ],
)
def test_true_repeats_and_settled_doubts_give_no_warning(library, kinds, options, mean):
    graph = robf.read_graph(LINKS, observations=library(readings("period", **kinds)), **options)
    assert graph.edges["a", "b"]["costs"] == [mean, mean]


def test_a_column_of_units_is_obeyed_and_may_not_mix():
    graph = robf.read_graph(LINKS, observations=readings("period", value=[2], unit=["min"]))
    assert graph.graph["cost_unit"] == "min"
    with pytest.raises(robf.InputError, match="one unit"):
        robf.read_graph(LINKS, observations=readings("period", value=[2, 9], unit=["min", "s"]))
