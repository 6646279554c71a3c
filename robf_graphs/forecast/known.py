"""All that was known at one moment. No later row can be seen through it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.forecast.context import DepartureContext
from robf_graphs.forecast.model import DayModel
from robf_graphs.forecast.series import LinkSeries, WithBorrowed
from robf_graphs.forecast.vehicles.forecast import VehicleForecast
from robf_graphs.io.columns.clocks.calendar import Calendar
from robf_graphs.observations.observed import Past, UsualTimes


@dataclass(eq=False)
class Known:
    observed: WithBorrowed
    first_unknown: int  # the slot
    calendar: Calendar
    links: LinkSeries
    fit: Callable[[], DayModel]
    vehicles: VehicleForecast | None

    @property
    def past(self) -> Past:
        """By series."""
        return Past(self.observed, self.first_unknown)

    @cached_property
    def model(self) -> DayModel:
        return self.fit()

    def leaving_at(self, depart: float) -> DepartureContext:
        context = DepartureContext(self.past, self.calendar, depart)
        return context._replace(logged_days=self.vehicles.model.days) if self.vehicles else context

    def usual_times(self, series: Ints) -> UsualTimes:
        return self.observed.usual_times(series)

    def usual_seconds(self, edges: Ints) -> Floats:
        """By edge: its median time, whatever it follows."""
        series, scales = self.links.followed_by(edges)
        distinct, positions = np.unique(series, return_inverse=True)
        usual = np.ones(len(distinct))
        usual[distinct >= 0] = self.usual_times(distinct[distinct >= 0]).medians
        return scales * usual[positions]
