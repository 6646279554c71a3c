"""From the best route of a departure to the `Trip` that the user gets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats
from robf_graphs.errors import quoted
from robf_graphs.evidence.criterion import Criterion
from robf_graphs.forecast import notes
from robf_graphs.forecast.chances import Chances
from robf_graphs.forecast.forecast import Forecast
from robf_graphs.forecast.progress import VehicleProgress
from robf_graphs.io.columns.free_flow import FreeFlow
from robf_graphs.network.snapping.locator import Place
from robf_graphs.routing.kernels.timed import NO_LINK, Steps, passing_times
from robf_graphs.routing.results import journey_fields, route_fields
from robf_graphs.trips.departure.planning import BestRoute
from robf_graphs.trips.departure.trip_graph import steps_along
from robf_graphs.trips.streets import Streets
from robf_graphs.trips.trip import Arrival, Trip


class PlannedDeparture(NamedTuple):
    """A best route, driven on every scenario day."""

    best: BestRoute
    places: list[Place]
    at_stops: list[VehicleProgress]  # on arriving at each stop after the first

    @classmethod
    def of(
        cls,
        best: BestRoute,
        places: list[Place],
        forecast: Forecast,
        criterion: Criterion,
        depart: float,
    ) -> PlannedDeparture:
        progress = VehicleProgress.setting_out(forecast, criterion, depart)
        at_stops: list[VehicleProgress] = []
        for stop, leg in enumerate(best.walk.legs()):
            if at_stops:
                progress = progress.after_stop(best.graph.opens[stop], best.graph.dwell[stop])
            progress = progress.after_leg(steps_along(leg))
            at_stops.append(progress)
        return cls(best, places, at_stops)

    @property
    def at_end(self) -> VehicleProgress:
        return self.at_stops[-1]

    @property
    def chances(self) -> Chances:
        """The belief about the arrival at the last stop."""
        return self.at_end.chances


class NotesAndWarnings(NamedTuple):
    """What is said beside a promise."""

    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(
        cls,
        planned: PlannedDeparture,
        streets: Streets,
        free_flow: FreeFlow,
        closes: Floats,
        level: float,
        now: float,
    ) -> NotesAndWarnings:
        """`closes` has the instant at which each stop's window ends."""
        forecast, depart, legs = planned.at_end.forecast, planned.at_end.depart, planned.at_end.legs
        graph = planned.best.graph
        with_no_traffic = graph.steps_of(graph.light_path).links
        avoided = with_no_traffic[with_no_traffic != NO_LINK]
        hour_notes, hour_warnings = notes.about_unseen_hours(forecast, legs)
        return cls(
            notes=[
                *notes.about_unread_edges(forecast, free_flow),
                *notes.about_today(
                    forecast, depart, planned.best.walk.edges, avoided, streets.link_names
                ),
                *(["The time to leave has passed."] if depart < now < np.inf else []),
                notes.about_vehicles(forecast),
                *notes.about_unseen_streets(forecast, legs, streets.link_names),
                *hour_notes,
            ],
            warnings=[
                *hour_warnings,
                *notes.warnings_about(forecast),
                *notes.too_few_days(planned.chances.days, level),
                *_missed_windows(planned, closes, level),
            ],
        )


def _missed_windows(planned: PlannedDeparture, closes: Floats, level: float) -> list[str]:
    allowed = (closes[1:] - planned.at_end.depart).tolist()
    return [
        f"The window of {quoted(place.label)} is kept on only "
        f"{progress.chances.at(allowed_s)[0]:.0%} of days."
        for place, progress, allowed_s in zip(
            planned.places[1:], planned.at_stops, allowed, strict=True
        )
        if progress.chances.promise(level) > allowed_s
    ]


def trip_of(
    planned: PlannedDeparture,
    streets: Streets,
    level: float,
    deadline: float | None,
    said: NotesAndWarnings,
) -> Trip:
    """Raises `Interrupted`, with the trip, if the search was."""
    best, places, chances = planned.best, planned.places, planned.chances
    forecast, depart = planned.at_end.forecast, planned.at_end.depart
    moment = forecast.calendar.moment
    atlas = streets.planner.atlas
    alpha = best.outcome.figures["alpha"]

    def arrival_at(place: Place, own: Chances) -> Arrival:
        promise_s = own.promise(level)
        return Arrival(
            place.label, min(own.typical, promise_s), promise_s, moment(depart + promise_s)
        )

    arrivals = [
        arrival_at(place, progress.chances)
        for place, progress in zip(places[1:], planned.at_stops, strict=True)
    ]
    legs = list(map(steps_along, best.walk.legs()))
    by_leg = _driving_by_leg(planned, legs)
    return best.outcome.deliver(
        Trip,
        **route_fields(best.walk, atlas, places),
        **journey_fields(best.walk, atlas, places, planned.at_end.criterion, alpha, by_leg),
        depart=moment(depart),
        arrive_by=arrivals[-1].arrive_by if deadline is None else moment(deadline),
        on_time=level,
        promise=arrivals[-1].promise,
        typical=chances.typical,
        days=chances.days,
        supported=chances.supported,
        links=streets.link_names.ids_of(best.walk.passed_edges()),
        measured=notes.measured_share(forecast, planned.at_end.legs),
        arrivals=arrivals,
        notes=[*said.notes, *said.warnings],
        _warnings=tuple(said.warnings),
        _chances=chances,
        _steps=steps_along(best.walk),
    )


def _driving_by_leg(planned: PlannedDeparture, legs: list[Steps]) -> Floats:
    """Return the seconds by leg and day as the search saw them, with no error of a vehicle."""
    forecast, graph = planned.at_end.forecast, planned.best.graph
    clocks_s = np.zeros(len(forecast.days))
    by_leg = []
    for stop, leg in enumerate(legs):
        leaving_s = np.maximum(clocks_s, graph.opens[stop]) + graph.dwell[stop]
        steps, series = forecast.series_map.on_series(leg)
        slot_times = forecast.slot_times(planned.best.slots, series, planned.at_end.depart)
        clocks_s = passing_times(slot_times, steps, leaving_s)[-1]
        by_leg.append(clocks_s - leaving_s)
    return np.array(by_leg)
