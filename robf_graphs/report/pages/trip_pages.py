"""The pages of a trip and of a backtest."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from robf_graphs.history import History
from robf_graphs.io.options import FilePath
from robf_graphs.network.geography import METRES_PER_DEGREE
from robf_graphs.network.graph import Network
from robf_graphs.report import sentences
from robf_graphs.report.directions import Directions, numbered
from robf_graphs.report.drawing import Choice, Drawing
from robf_graphs.report.pages.cards import card, write_cards
from robf_graphs.report.pages.charts import Axis, Chart, html_table, street_map
from robf_graphs.routing.results import places_of
from robf_graphs.trips.backtesting.scores import Backtest
from robf_graphs.trips.request import TripRequest
from robf_graphs.trips.trip import Trip

_MINUTES_AROUND = range(-120, 121, 15)
_GAP_AROUND = 0.01
_SECONDS_AROUND = 2  # the time limit of each


def trips_around(history: History, trip: Trip, request: TripRequest) -> list[Trip]:
    """The same trip up to two hours earlier and later, on no later readings than its own."""
    shared = {
        "source": request.source,
        "target": request.target,
        "via": request.via,
        "dwell": request.dwell,
        "windows": request.windows,
        "closed": request.closed,
    }
    found = history.trips(
        [shared | {"depart": trip.depart + timedelta(minutes=each)} for each in _MINUTES_AROUND],
        now=request.now or trip.depart,
        on_time=request.on_time,
        evidence=request.evidence,
        snap=request.snap,
        alpha=trip.alpha,
        gap=max(request.options.gap, _GAP_AROUND),
        time_limit=_SECONDS_AROUND,
    )
    return [each for each in found if isinstance(each, Trip)]


def write_trip_page(
    trip: Trip, others: Sequence[Trip], network: Network, facts: list[str], path: FilePath
) -> None:
    drawing = Drawing(network, trip)
    marks = drawing.marks(Choice.of(trip))
    in_metres = drawing.is_map and drawing.places.degrees
    directions = Directions(network)
    names = numbered([directions.name(place) for place in places_of(trip)])
    stops = list(zip(marks.stops, names, strict=True))
    picture = street_map(
        drawing.background(marks), marks.lines, stops, METRES_PER_DEGREE if in_metres else None
    )
    way = [directions.way(trip), " → ".join(directions.streets(trip))]
    proof = f"The route is {sentences.on_earlier_days(trip)}."
    past = "Each is this route on an earlier day, moved towards today's latest readings."
    cards = [
        card("The route", picture, ". ".join([*filter(None, way), proof]), "tall"),
        card("Earlier days against the promise", str(_days(trip)), past),
        card(
            "The promise by departure time",
            str(_departures(trip, others)),
            "Each departure has its own best route.",
        ),
    ]
    title = directions.title("Trip", trip)
    write_cards(title, sentences.promise(trip), cards, [*facts, *trip.notes], path)


def _minutes(title: str, values: Any) -> Axis:
    margin = 0.12 * (np.ptp(values) or 1)
    return Axis(f"{title} (min)", max(np.min(values) - margin, 0), np.max(values) + margin)


def _days(trip: Trip) -> Chart:
    names = list(trip.scenario_costs)
    minutes = np.array(list(trip.scenario_costs.values())) / 60
    ticks = [(k, str(names[k])[5:]) for k in range(0, len(names), len(names) // 7 + 1)]
    across = Axis("day (month-day)", -1, len(names), ticks)
    chart = Chart(across, _minutes("duration", [*minutes, trip.promise / 60, trip.typical / 60]))
    chart.line(across[1:3], [trip.typical / 60] * 2, "minmax", "usual")
    chart.line(
        across[1:3],
        [trip.promise / 60] * 2,
        "average",
        f"promise at {sentences.percent(trip.on_time)}",
    )
    for k, value in enumerate(minutes):
        chart.dot(k, value, "late" if 60 * value > trip.promise else "dot")
    return chart


def _departures(trip: Trip, others: Sequence[Trip]) -> Chart:
    others = others or [trip]
    offsets = [(each.depart - trip.depart).total_seconds() for each in others]
    promises, usual = (
        [getattr(each, name) / 60 for each in others] for name in ("promise", "typical")
    )
    ticks = [(offset, f"{each.depart:%H:%M}") for offset, each in zip(offsets, others, strict=True)]
    across = Axis("departure (hh:mm)", offsets[0], offsets[-1], ticks[::2])
    chart = Chart(across, _minutes("duration", [*promises, *usual, trip.promise / 60]))
    chart.line(offsets, usual, "minmax", "usual")
    chart.line(offsets, promises, "average", "promise")
    chart.dot(0, trip.promise / 60, "dot", 7.0)
    return chart


def write_backtest_page(result: Backtest, facts: list[str], path: FilePath) -> None:
    promised, actual = (np.array(result.rows[key]) / 60 for key in ("promise", "actual"))
    ends = _minutes("", [*promised, *actual])[1:3]
    scatter = Chart(Axis("promised (min)", *ends), Axis("actual (min)", *ends))
    for i in range(0, len(actual), len(actual) // 5000 + 1):
        scatter.dot(promised[i], actual[i], "late" if actual[i] > promised[i] else "kept", 2.0)
    scatter.line(ends, ends, "tick")
    asked, kept = (100 * np.array(list(each)) for each in (result.levels, result.levels.values()))
    low = 10 * (min(*asked, *kept) // 10) - 5
    levels = Chart(Axis("level asked (%)", low, 100), Axis("on time (%)", low, 100))
    levels.line([low, 100], [low, 100], "tick")
    for point in zip(asked, kept, strict=True):
        levels.dot(*point, "dot")
    shares = ", ".join(f"{k:.1f}% at {a:g}%" for a, k in zip(asked, kept, strict=True))
    cards = [
        card("Promised against actual", str(scatter), "A trip above the line was late."),
        card("On time, for each level asked", str(levels), f"{shares}."),
    ]
    for title, groups in (("kind of day", result.by_kind), ("hour", result.by_hour)):
        header, *rows = sentences.breakdown(title.capitalize(), groups)
        cards.append(
            card(f"By {title}", html_table(header, rows), "The intervals have 95% confidence.")
        )
    write_cards("Backtest", sentences.score(result), cards, facts, path)
