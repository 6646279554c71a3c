"""How slow each edge is, and each hour, by one sparse ridge regression on journeys.

The logarithm of a journey's time over its time with no traffic is a sum of *effects*. Those of
places count by the share of the journey that lies there: its class of road, its district, its
neighbourhood and heading, and the edge itself. Those of time are of the hour, by kind of day and
by weekday. Each *area* has its own rush hours too. Every effect is believed to be small, so an edge
that is seldom driven keeps its district's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from robf_graphs.arrays import Floats, Ints
from robf_graphs.forecast.districts import NUM_CLASSES, Districts
from robf_graphs.io.columns.clocks.calendar import DAY, Calendar
from robf_graphs.matching.paths import LoggedPaths

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NOISE = 0.3  # the standard deviation of a journey's logarithm. The effects' are beside each
_ITERATIONS = 80
_DISTRICT_METRES = 2000.0
_NEIGHBOURHOOD_METRES = 600.0
_AREA_METRES = 1000.0  # so that four areas make a district


class _Knots(NamedTuple):
    """An effect of the time of day, which is linear between so many knots."""

    number: int
    curves: int  # 1, or 2 for one by kind of day, or 7 for one by weekday
    deviation: float


_TIME_EFFECTS = (
    _Knots(1, 1, 3.0),
    _Knots(6, 1, 0.25),
    _Knots(24, 1, 0.06),
    _Knots(48, 1, 0.05),
    _Knots(8, 2, 0.15),
    _Knots(24, 2, 0.04),
    _Knots(6, 7, 0.05),
)
_RUSH = _Knots(6, 2, 1.0)  # of one place
_AREA_RUSH = 0.14
_DISTRICT_RUSH = 0.1


class DrivenPaths(NamedTuple):
    """Whole journeys, or parts of traces."""

    paths: LoggedPaths  # their `seconds` are those with no traffic
    walls: Floats

    @property
    def free_seconds(self) -> Floats:
        return np.bincount(self.paths.owners, self.paths.seconds, len(self.walls)).astype(float)


class Effects(NamedTuple):
    by_edge: Floats
    of_time: Floats  # by column of `time_columns`
    by_area: Floats  # by area, and by column of the rush


def areas_of(districts: Districts) -> Ints:
    """By edge."""
    return districts.squares(_AREA_METRES)


def area_effects(by_area: Floats, areas: Ints, walls: Floats, calendar: Calendar) -> Floats:
    """For areas and moments that broadcast against each other."""
    columns, values = time_columns(walls, calendar, [_RUSH])
    return (by_area[areas[..., None], columns] * values).sum(axis=-1)


def time_columns(
    walls: Floats, calendar: Calendar, effects: Sequence[_Knots] = _TIME_EFFECTS
) -> tuple[Ints, Floats]:
    """By moment, and along a further axis: the columns that it has a value in, and those values."""
    days = (walls // DAY).astype(np.int64)
    curves = {1: 0 * days, 2: calendar.is_off(days), 7: days % 7}
    columns, values = [], []
    offset = 0
    for count, num_curves, deviation in effects:
        knot, beyond = np.divmod(walls % DAY / DAY * count, 1)
        first = offset + count * curves[num_curves]
        columns += [first + knot.astype(int), first + (knot.astype(int) + 1) % count]
        values += [deviation * (1 - beyond), deviation * beyond]
        offset += count * num_curves
    return np.stack(columns, axis=-1), np.stack(values, axis=-1)


def time_effects(weights: Floats, walls: Floats, calendar: Calendar) -> Floats:
    columns, values = time_columns(walls, calendar)
    return (weights[columns] * values).sum(axis=-1)


class Regression:
    """The design is built once, and then fitted to any targets with any weights."""

    def __init__(self, driven: DrivenPaths, districts: Districts, calendar: Calendar) -> None:
        from scipy import sparse

        paths = driven.paths
        shares = paths.seconds / driven.free_seconds[paths.owners]
        areas = areas_of(districts)
        by_edge = sparse.csr_array(
            (shares, paths.edges, paths.starts), (len(driven.walls), len(areas))
        )
        self._places = _place_columns(districts)

        # An area's effect at each knot is its own, plus its district's.
        district_of = np.zeros(areas.max() + 1, int)
        district_of[areas] = districts.squares(_DISTRICT_METRES)
        levels = _indicators(
            [(np.arange(len(district_of)), _AREA_RUSH), (district_of, _DISTRICT_RUSH)]
        )
        self._num_knots = _RUSH.number * _RUSH.curves
        self._rushes = sparse.kron(levels, sparse.eye_array(self._num_knots), format="csr")
        by_area = (by_edge @ _indicators([(areas, 1.0)])).tocoo()
        knots, values = (
            each[by_area.row] for each in time_columns(driven.walls, calendar, [_RUSH])
        )
        positions = by_area.row.repeat(2), (self._num_knots * by_area.col[:, None] + knots).ravel()
        shape = len(driven.walls), self._rushes.shape[0]
        rushes = sparse.csr_array(((by_area.data[:, None] * values).ravel(), positions), shape)

        columns, values = time_columns(driven.walls, calendar)
        starts = columns.shape[1] * np.arange(len(columns) + 1)
        shape = len(columns), sum(each.number * each.curves for each in _TIME_EFFECTS)
        times = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape)

        design = sparse.hstack([by_edge @ self._places, rushes @ self._rushes, times], format="csr")
        self._num_columns = design.shape[1]
        self._used = np.flatnonzero(np.bincount(design.indices))
        self._design = design[:, self._used]

    def fit(self, targets: Floats, weights: Floats) -> Effects:
        from scipy.sparse.linalg import LinearOperator, cg

        design = self._design
        transposed = design.T
        size = design.shape[1]
        diagonal = design.power(2).T @ weights + _NOISE**2

        def normal_equations(effects: Floats) -> Floats:
            return np.asarray(transposed @ (weights * (design @ effects)) + _NOISE**2 * effects)

        found = cg(
            LinearOperator((size, size), normal_equations, dtype=float),
            transposed @ (weights * targets),
            rtol=1e-5,
            maxiter=_ITERATIONS,
            M=LinearOperator((size, size), lambda residuals: residuals / diagonal, dtype=float),
        )[0]
        effects = np.zeros(self._num_columns)
        effects[self._used] = found
        of_places, of_rushes, of_time = np.split(
            effects, np.cumsum([self._places.shape[1], self._rushes.shape[1]])
        )
        by_area = (self._rushes @ of_rushes).reshape(-1, self._num_knots)
        return Effects(self._places @ of_places, of_time, by_area)


def _place_columns(districts: Districts) -> csr_array:
    """A sparse matrix, by edge and effect, of the effects' standard deviations."""
    classes = districts.classes
    district = districts.squares(_DISTRICT_METRES)
    neighbourhood = districts.squares(_NEIGHBOURHOOD_METRES)
    groups = [
        (classes, 0.3),
        (districts.headings, 0.1),
        (district, 0.15),
        (district * NUM_CLASSES + classes, 0.08),
        (district * 4 + districts.headings, 0.1),
        (neighbourhood, 0.12),
        (neighbourhood * 4 + districts.headings, 0.12),
        (np.arange(len(classes)), 0.3),
    ]
    return _indicators(groups)


def _indicators(groupings: Sequence[tuple[Ints, float]]) -> csr_array:
    """A sparse matrix with a column for each group, which has its grouping's value."""
    from scipy import sparse

    parts = [
        sparse.csr_array((np.full(len(groups), value), (np.arange(len(groups)), groups)))
        for groups, value in groupings
    ]
    return sparse.hstack(parts, format="csr")
