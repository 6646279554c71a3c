"""From one state of a history to what was known at any moment, and to a departure's scenarios."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.caching import Cache
from robf_graphs.errors import InputError, quoted
from robf_graphs.forecast.context import DepartureContext, days_like
from robf_graphs.forecast.known import Known
from robf_graphs.forecast.model import DayModel, fit_model
from robf_graphs.forecast.scenarios import Scenarios
from robf_graphs.forecast.series import LinkSeries, WithBorrowed
from robf_graphs.forecast.streets import LeastTimes, Streets
from robf_graphs.forecast.vehicles.forecast import LearntVehicles, VehicleForecast
from robf_graphs.forecast.vehicles.model import Grounds, VehicleModel, fit_vehicles
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar
from robf_graphs.io.options import option
from robf_graphs.observations.intake.additions import Observations
from robf_graphs.observations.observed import ALL_SLOTS, Past, UsualTimes
from robf_graphs.observations.readings.chunk import BLOCK_SECONDS
from robf_graphs.observations.slots import Slots
from robf_graphs.observations.so_far import SoFar

_MOMENTS_KEPT = 16
_SCENARIOS_KEPT = 16
_SLOTS_OF_JOURNEYS = Slots.every(900)
_FEWEST_JOURNEYS = 20  # from which anything is learnt


class _Before(NamedTuple):
    """What a day's models are fitted to."""

    past: Past
    calendar: Calendar
    day: int
    basis: bytes  # it differs wherever these do


class Forecaster:
    """It keeps what forecasts share. New readings make a new one."""

    def __init__(self, streets: Streets, contents: Observations) -> None:
        self.streets = streets
        self.contents = contents
        self.reading_log = contents.reading_log
        if not self.reading_log.num_readings:
            self.reading_log = replace(self.reading_log, slots=_SLOTS_OF_JOURNEYS)
        self.journey_log = contents.journey_log
        self.calendar = contents.calendar
        self._known = Cache(_MOMENTS_KEPT)
        self._links = Cache(_MOMENTS_KEPT)  # by the first slot that is not known
        self._scenarios = Cache(_SCENARIOS_KEPT)

    @cached_property
    def end(self) -> float:
        """The instant at which the last reading or journey ended."""
        slots = self.reading_log.slots
        if not self.reading_log.num_readings:
            return self.journey_log.last_end
        return max(
            slots.start(slots.at(self.reading_log.last_instant)) + slots.span,
            self.journey_log.last_end,
        )

    @cached_property
    def least_times(self) -> LeastTimes:
        """They hold at every moment, so that one hierarchy serves all trips."""
        seconds = np.fmin(self.reading_log.least_times(ALL_SLOTS), self.streets.base_times)
        return self.streets.least_times(np.nan_to_num(seconds, nan=0.0, posinf=np.inf))

    @cached_property
    def never_open(self) -> Ints:
        """The edges that have no time at all."""
        closed = np.flatnonzero(np.isinf(self.streets.own_times))
        if not len(closed):
            return closed
        return closed[np.isnan(self.reading_log.least_times(ALL_SLOTS)[closed])]

    def known_at(self, now: float) -> Known:
        so_far = SoFar.at(self.reading_log, now)
        calendar = self.calendar.until(now)
        midnight = self._midnight_before(now)

        def new() -> Known:
            links = self._links_before(so_far.first_open)
            learnt = self._vehicles_at(midnight)
            self._require_times(links, learnt, now)
            vehicles = None
            if learnt is not None:
                links = links.with_learnt_times(learnt.link_seconds, learnt.zones)
                vehicles = VehicleForecast(learnt, self.journey_log, now, calendar)
            usual_of_read = partial(self._usual_times, so_far.first_open)
            observed = WithBorrowed(so_far, links, usual_of_read)
            fit = partial(self._model_at, midnight)
            return Known(observed, so_far.first_unknown, calendar, links, fit, vehicles)

        return self._known.recall(
            (so_far, len(calendar.changes), now if self.journey_log.size else midnight), new
        )

    def scenarios_for(
        self, known: Known, context: DepartureContext, named_days: Ints | None = None
    ) -> tuple[Scenarios, list[str]]:
        """Departures in one slot share them. Also returns any doubts about the days."""

        def prepare() -> tuple[Scenarios, list[str]]:
            days, doubts = days_like(context)
            if named_days is not None:
                days = np.union1d(days, named_days)
            return Scenarios(known, context, days), doubts

        named = None if named_days is None else named_days.tobytes()
        key = known, context.past.slots.at(context.depart), context.day, named
        return self._scenarios.recall(key, prepare)

    def prepare(self) -> None:
        """Fit the model that trips from the last reading on will need."""
        midnight = self._midnight_before(self.end)
        self._model_at(midnight)
        self._vehicles_at(midnight)

    # The models

    def _midnight_before(self, now: float) -> float:
        """That of `now`, or the first after all that was observed."""
        calendar = self.calendar.until(now)
        day = min(calendar.wall(now) // DAY, calendar.wall(self.end) // DAY + 2)
        return min(float(calendar.instants(np.array([day * DAY]))[0]), now)

    def _before(self, midnight: float) -> _Before:
        """Models are fitted to whole blocks of the archive, whose entries say when one is stale."""
        reading_log = self.reading_log
        calendar = self.calendar.until(midnight)
        cutoff = midnight // BLOCK_SECONDS * BLOCK_SECONDS
        entries = reading_log.table[reading_log.table["block"] * BLOCK_SECONDS < cutoff]
        last_instant = int(entries["last_instant"].max(initial=0))
        # Every later day gets the model of the day after the last reading.
        day = min(calendar.wall(midnight) // DAY, calendar.wall(last_instant) // DAY + 1)
        past = Past(reading_log, reading_log.slots.known_at(min(cutoff, last_instant + DAY)))
        clock = reading_log.slots, day, past.known, calendar.zone, sorted(calendar.holidays)
        arrays = entries["block"], entries["num_readings"], calendar.changes
        basis = repr(clock).encode() + b"".join(each.tobytes() for each in arrays)
        return _Before(past, calendar, int(day), basis)

    def _model_at(self, midnight: float) -> DayModel:
        past, calendar, day, basis = self._before(midnight)

        def fit() -> DayModel:
            start = float(calendar.instants(np.array([1.0 * day * DAY]))[0])
            context = DepartureContext(past, calendar, start)
            return fit_model(context, self.streets.network, self._links_before(past.known))

        return self.streets.models.recall(DayModel, basis, fit)

    def _vehicles_at(self, midnight: float) -> LearntVehicles | None:
        count = self.journey_log.count(-np.inf, midnight)
        if count < _FEWEST_JOURNEYS:
            return None
        streets = self.streets
        past, calendar, _, basis = self._before(midnight)
        basis += repr((count, self.journey_log.last_end_by(midnight))).encode()

        def learn() -> LearntVehicles:
            is_read = self._links_before(past.known).is_read
            free = np.where(
                np.isinf(streets.base_times), streets.road_map.seconds, streets.base_times
            )
            timeless = np.flatnonzero(np.isnan(free))
            free[timeless] = np.nan_to_num(self._usual_times(past.known, timeless).medians)
            grounds = Grounds(
                calendar,
                streets.districts,
                free,
                streets.road_map,
                streets.journey_routes,
                past,
                is_read,
            )
            model = streets.models.recall(
                VehicleModel, basis, partial(fit_vehicles, self.journey_log, midnight, grounds)
            )
            return LearntVehicles(model, grounds)

        learnt = streets.learnt_vehicles.recall(basis, learn)
        return learnt if learnt.model.num_journeys >= _FEWEST_JOURNEYS else None

    # The links

    def _links_before(self, slot: int) -> LinkSeries:
        def new() -> LinkSeries:
            return self.streets.link_series(~np.isnan(self.reading_log.least_times(slot)))

        return self._links.recall(slot, new)

    def _require_times(self, links: LinkSeries, learnt: LearntVehicles | None, now: float) -> None:
        if not links.is_read.any() and learnt is None:
            moment = self.calendar.moment(now)
            if self.journey_log.size:
                raise InputError(
                    f"fewer than {_FEWEST_JOURNEYS} journeys ended before {moment:%Y-%m-%d}."
                )
            raise InputError(f"no reading had ended by {moment:%Y-%m-%d %H:%M}.")
        streets = self.streets
        times = streets.base_times if links.has_lenders or learnt else streets.own_times
        timeless = np.flatnonzero(~links.is_read & np.isnan(times))
        if not len(timeless):
            return
        first = streets.network.describe(int(timeless[0]))
        if streets.link_ids is not None:
            first += f", link {quoted(streets.link_ids[timeless[0]])},"
        raise InputError(
            f"{first} has no reading by then, and no time of its own. Such links: "
            f'{len(timeless):,}. Set {option("fill")} to an attribute with seconds, or to "close".'
        )

    def _usual_times(self, known: int, edges: Ints) -> UsualTimes:
        """From the whole days before, which serve every departure of a day, where there are any."""
        whole_days = Past(self.reading_log, known - known % self.reading_log.slots.per_day)
        is_read_before = self._links_before(whole_days.known).is_read
        entries = self.reading_log.table
        counts = entries["num_readings"][
            entries["first_instant"] < whole_days.slots.start(whole_days.known)
        ]
        table: Floats = self.streets.usual_times.recall(
            (whole_days.slots, whole_days.known, counts.tobytes()),
            lambda: np.full((len(is_read_before), 2), np.nan),
        )
        new = np.unique(edges[is_read_before[edges] & np.isnan(table[edges, 0])])
        if len(new):
            num_read = int(np.count_nonzero(is_read_before))
            table[new] = np.transpose(whole_days.usual_times(new, num_read))
        usual = table[edges].T
        is_new = ~is_read_before[edges]
        if is_new.any():
            usual[:, is_new] = Past(self.reading_log, known).usual_times(edges[is_new])
        return UsualTimes(*np.where(np.isnan(usual), self.streets.base_times[edges], usual))
