"""General tests of whether readings can be what they were taken for."""

import numpy as np

from robf_graphs.arrays import Flags, Floats, Ints
from robf_graphs.errors import quoted, warn
from robf_graphs.io.columns.clocks.calendar import DAY, YEAR, date_of, is_in_our_times
from robf_graphs.io.columns.costing import SECONDS_IN
from robf_graphs.io.columns.roles import names_a_cost, names_a_speed
from robf_graphs.io.formats.tabular.joins import distinct
from robf_graphs.io.formats.tabular.observations import ObservedTable
from robf_graphs.io.options import option
from robf_graphs.network import geography
from robf_graphs.network.atlas import Atlas

_FARTHEST_YEARS = 20  # from the other readings. A date beyond is a placeholder
_FEW_DAYS_A_YEAR = 3
_MANY_YEARS = 5

# The median speed of a whole table, in km/h.
_FASTEST = 200.0
_SLOWEST = 0.5
_USUAL = 40.0
_SAMPLED_ROWS = 2000
_UNIT_NAMES = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "h": "hours"}


def placeholders(walls: Floats, usual_wall: float) -> Flags:
    """Exports write dates such as 9999-12-31 or 1970-01-01 where they have none."""
    return ~is_in_our_times(walls) | (np.abs(walls - usual_wall) > _FARTHEST_YEARS * YEAR)


def check_years(walls: Floats, first_cell: object) -> None:
    days = np.unique(walls[is_in_our_times(walls)] // DAY)
    num_years = len(np.unique(days * DAY // YEAR))
    if num_years >= _MANY_YEARS and len(days) <= _FEW_DAYS_A_YEAR * num_years:
        warn(
            f"the readings fall on {len(days)} days in {num_years} years: {quoted(first_cell)} was "
            f"read as {date_of(walls[0] // DAY)}. If the year comes first, give "
            f"{option('timestamp_format', '%y-%m-%d %H:%M')}."
        )


def check_hours(walls: Floats, codes: Ints, units: Ints) -> None:
    """`walls` are by distinct timestamp, and the other two by reading."""
    hours = np.unique(walls % DAY // 3600)
    if hours[0] == 1 and hours[-1] == 12 and len(distinct([units, codes])[0]) < len(units):
        warn(
            "every hour is from 1 to 12, and a link has several readings at one time. If the clock "
            "has lost its AM and PM, mornings are averaged with evenings: export it with 24 hours."
        )


def check_changes(seen: ObservedTable, edges: Ints, values: Floats) -> None:
    """A column that never changes with time is no reading, if another one does."""
    rivals = [
        column
        for column in seen.unused
        if (names_a_cost(column) or names_a_speed(column)) and not seen.table.is_text(column)
    ]
    if not rivals or seen.options.time_column or seen.options.speed_column:
        return
    firsts, numbers = distinct([edges])
    if len(firsts) < len(edges) and np.array_equal(values, values[firsts][numbers]):
        for rival in rivals:
            if len(set(seen.table.sample(rival))) > 1:
                name = "speed_column" if names_a_speed(rival) else "time_column"
                return warn(
                    f"{quoted(seen.value)} was taken as the reading, but it never changes with "
                    f"time. If {quoted(rival)} is the reading, give {option(name, rival)}."
                )


def check_unit(seen: ObservedTable, atlas: Atlas, edges: Ints, seconds: Floats) -> None:
    """The lengths show whether times can be in the unit that they were read in."""
    if seen.is_speed or seen.options.time_unit:
        return
    sample = slice(None, None, len(edges) // _SAMPLED_ROWS + 1)
    metres = _metres(atlas, edges[sample])
    is_known = (metres > 0) & (seconds[sample] > 0)
    column = quoted(seen.value)
    if not is_known.any():
        if seen.unit is None:
            warn(
                f"{column} states no unit, and no length lets us test it. It was read as seconds. "
                f'Give {option("time_unit", "s")}, or "min".'
            )
        return
    kph = 3.6 * float(np.median(metres[is_known] / seconds[sample][is_known]))
    if kph > _FASTEST or (kph < _SLOWEST and seen.unit is None):
        taken = seen.unit or "s"
        speeds = {unit: kph * SECONDS_IN[taken] / SECONDS_IN[unit] for unit in SECONDS_IN}
        fitting = min(speeds, key=lambda unit: abs(np.log(speeds[unit] / _USUAL)))
        warn(
            f"{column} was read as {_UNIT_NAMES[taken]}, which makes the usual speed {kph:,.1f} "
            f"km/h. As {_UNIT_NAMES[fitting]} it is {speeds[fitting]:,.0f} km/h. "
            f"Say which it is, as in {option('time_unit', fitting)}."
        )


def _metres(atlas: Atlas, edges: Ints) -> Floats:
    if atlas.stated_metres is not None:
        return atlas.stated_metres[edges]
    if atlas.places is None:
        return np.zeros(len(edges))
    network = atlas.network
    xy = atlas.places.xy
    return geography.metres(xy[network.tails[edges]], xy[network.heads[edges]])
