"""How fast a way is driven, by OpenStreetMap's tags."""

import re
from collections.abc import Mapping
from typing import Any

from robf_graphs.errors import InputError, number, quoted, unknown
from robf_graphs.io.osm.vehicle import Tags, Vehicle
from robf_graphs.io.tables.numerals import plain_number

CROSSINGS = {"ferry": 10, "shuttle_train": 30}  # km/h, where one states no duration

# km/h by class of road, where a way states no limit.
_SPEEDS = {"motorway": 110, "trunk": 85, "primary": 65, "secondary": 55, "tertiary": 45}
_SPEEDS |= {"motorway_link": 60, "trunk_link": 50, "primary_link": 45, "secondary_link": 40}
_SPEEDS |= {"tertiary_link": 35, "unclassified": 35, "residential": 30, "road": 30}
_SPEEDS |= {"service": 15, "living_street": 10, **CROSSINGS}
# Any other class is open to cars only where it says so, or where the user gives it a speed.
_TRACK_SPEED = 15
_INVITED_SPEED = 10
_OTHER_CLASSES = ["track", "pedestrian", "busway", "path", "construction", "raceway"]

_UNITS = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
_ZONES = {"urban": 50, "rural": 90, "trunk": 100, "motorway": 120, "living_street": 20}
_ZONES |= {"bicycle_road": 30, "walk": 7, "de:living_street": 7, "at:living_street": 7}
_ZONES |= {"de:rural": 100, "at:rural": 100, "ch:rural": 80, "dk:rural": 80, "fr:rural": 80}
_ZONES |= {"nl:rural": 80, "no:rural": 80, "fi:rural": 80, "se:rural": 70, "be-vlg:rural": 70}
_ZONES |= {"ru:urban": 60, "by:urban": 60, "ru:motorway": 110, "pl:motorway": 140}
_ZONES |= {f"{land}:motorway": 130 for land in ("at", "cz", "de", "dk", "fr", "hu", "it", "ro")}
_BRITISH_ZONES = {"nsl_single": 60, "nsl_dual": 70, "nsl_restricted": 30, "urban": 30}
_BRITISH_ZONES |= {"motorway": 70}


def class_speeds(stated: Any) -> Mapping[str, float]:
    """Ours, with the user's in their place. Those are a mapping, or "residential=20,primary=60"."""
    if isinstance(stated, str):
        pairs = (part.partition("=") for part in stated.split(","))
        stated = {kind.strip(): plain_number(speed) for kind, _, speed in pairs}
    if stated is not None and not isinstance(stated, Mapping):
        raise InputError('speeds must map classes of road to km/h, as {"residential": 20} does.')
    speeds: dict[str, float] = dict(_SPEEDS)
    for kind, speed in (stated or {}).items():
        if kind not in (*speeds, *_OTHER_CLASSES):
            raise unknown("class of road", kind, [*speeds, *_OTHER_CLASSES])
        speeds[kind] = number(speed, f"the speed of {quoted(kind)}", 0, 1000)
    return speeds


def invited_speed(kind: str) -> float:
    """For a way that is not meant for cars, but admits them."""
    return _TRACK_SPEED if kind == "track" else _INVITED_SPEED


def speed_limit(tags: Tags, side: str, vehicle: Vehicle) -> float | None:
    """In km/h. None where the way states no limit, or one such as "none" or "signals"."""
    keys = [f"maxspeed:{mode}" for mode in vehicle.modes]
    keys += [f"maxspeed:{side}", "maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed"]
    text = next(filter(None, map(tags.get, keys)), "")
    return min(filter(None, map(_limit, text.casefold().split(";"))), default=None)


def _limit(text: str) -> float | None:
    if stated := re.fullmatch(r"\s*(\d{1,3}(?:\.\d+)?)\s*([a-z/]*)\s*", text):
        return float(stated[1]) * _UNITS.get(stated[2], 0)
    land, _, zone = text.strip().rpartition(":")
    in_miles = land[:2] in ("gb", "uk", "us")
    if land and (numbered := re.fullmatch(r"(?:zone)?(\d{1,3})", zone)):
        return int(numbered[1]) * (_UNITS["mph"] if in_miles else 1)
    if in_miles:
        return None if land == "us" else _BRITISH_ZONES.get(zone, 0) * _UNITS["mph"]
    return _ZONES.get(text.strip(), _ZONES.get(zone))


def duration(tags: Tags) -> float | None:
    """A crossing's seconds, from minutes, hh:mm, hh:mm:ss or ISO 8601's form, such as PT1H30M."""
    text = tags.get("duration", "").strip().upper()
    if clock := re.fullmatch(r"(?:(\d+):)?(\d+(?:\.\d+)?)(?::(\d\d?))?", text):
        parts = ("0", *clock.groups("0"))
    elif iso := re.fullmatch(r"P(?:(\d+)D)?T?(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?", text):
        parts = iso.groups("0")
    else:
        return None
    days, hours, minutes, seconds = (plain_number(part) or 0.0 for part in parts)
    return 60 * (60 * (24 * days + hours) + minutes) + seconds or None
