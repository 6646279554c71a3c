"""What OpenStreetMap's tags mean for a car."""

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

# km/h by class of road, where a way states no limit. Any other class is not for cars.
SPEEDS = {"motorway": 110, "trunk": 85, "primary": 65, "secondary": 55, "tertiary": 45}
SPEEDS |= {"motorway_link": 60, "trunk_link": 50, "primary_link": 45, "secondary_link": 40}
SPEEDS |= {"tertiary_link": 35, "unclassified": 35, "residential": 30, "road": 30}
SPEEDS |= {"service": 15, "living_street": 10}
TRACK_SPEED = 15  # a track is open only where it says so

_MODES = ("motorcar", "motor_vehicle", "vehicle")  # the most specific first, then "access"
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "restricted"}
_CLOSED |= {"delivery", "permit", "psv", "bus", "taxi"}
_PASSABLE = {"no", "entrance", "gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate"}
_PASSABLE |= {"toll_booth", "border_control", "cattle_grid", "sally_port", "height_restrictor"}
_PASSABLE |= {"arch", "kerb", "hampshire_gate", "coupure"}
_UNITS = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
_ZONES = {"urban": 50, "rural": 90, "trunk": 100, "motorway": 120, "living_street": 20}
_ZONES |= {"bicycle_road": 30, "walk": 7, "de:living_street": 7, "at:living_street": 7}
_ZONES |= {"de:rural": 100, "at:rural": 100, "ch:rural": 80, "dk:rural": 80, "fr:rural": 80}
_ZONES |= {"nl:rural": 80, "no:rural": 80, "fi:rural": 80, "se:rural": 70, "be-vlg:rural": 70}
_ZONES |= {"ru:urban": 60, "by:urban": 60, "ru:motorway": 110, "pl:motorway": 140}
_ZONES |= {f"{land}:motorway": 130 for land in ("at", "cz", "de", "dk", "fr", "hu", "it", "ro")}
_MILES = {"nsl_single": 60, "nsl_dual": 70, "nsl_restricted": 30, "urban": 30, "motorway": 70}


def access(tags: Tags, side: str | None = None) -> str | None:
    """The value of the most specific access tag, for the side "forward" or "backward"."""
    for key in (*_MODES, "access"):
        if value := (side and tags.get(f"{key}:{side}")) or tags.get(key):
            return value
    return None


def is_closed(value: str | None) -> bool:
    return value is not None and all(part.strip() in _CLOSED for part in value.split(";"))


def class_speed(tags: Tags, speeds: Mapping[str, float]) -> float | None:
    """The speed of a way's class, or None if it is no road for cars."""
    if tags.get("area") == "yes" or tags.get("impassable") == "yes":
        return None
    if tags.get("service") == "emergency_access" and not tags.get("motorcar"):
        return None
    invited = any(tags.get(mode) for mode in _MODES)
    kind = tags.get("highway", "")
    return speeds.get(kind, TRACK_SPEED if kind == "track" and invited else None) or None


def open_sides(tags: Tags) -> tuple[bool, bool] | None:
    """Whether a car may drive along the way, and against it. None where that changes with time."""
    keys = (*(f"oneway:{mode}" for mode in _MODES), "oneway")
    oneway = next(filter(None, map(tags.get, keys)), None)
    if oneway == "reversible":
        return None
    if oneway is None:
        implied = (
            tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
        )
        oneway = "yes" if implied else "no"
    return (
        oneway not in ("-1", "reverse") and not is_closed(access(tags, "forward")),
        oneway not in ("yes", "true", "1") and not is_closed(access(tags, "backward")),
    )


def blocks(tags: Tags) -> bool:
    """Whether a node stops a car. Only gates are open unless they say otherwise."""
    if (value := access(tags)) is not None:
        return is_closed(value)
    return tags.get("barrier", "no") not in _PASSABLE or tags.get("locked") == "yes"


def speed_limit(tags: Tags, side: str) -> float | None:
    """In km/h. None where the way states no limit, or one such as "none" or "signals"."""
    keys = ("maxspeed:motorcar", f"maxspeed:{side}", "maxspeed")
    text = next(filter(None, map(tags.get, keys)), None)
    text = (
        text
        or tags.get("maxspeed:type")
        or tags.get("zone:maxspeed")
        or tags.get("source:maxspeed")
    )
    return (
        min(filter(None, map(_limit, text.casefold().split(";"))), default=None) if text else None
    )


def _limit(text: str) -> float | None:
    if stated := re.fullmatch(r"\s*(\d{1,3}(?:\.\d+)?)\s*([a-z/]*)\s*", text):
        return float(stated[1]) * _UNITS.get(stated[2], 0)
    land, _, zone = text.strip().rpartition(":")
    per_unit = _UNITS["mph"] if land[:2] in ("gb", "uk", "us") else 1
    if land and (numbered := re.fullmatch(r"(?:zone)?(\d{1,3})", zone)):
        return int(numbered[1]) * per_unit
    if per_unit != 1:
        return _MILES.get(zone, 0) * per_unit * (land != "us")
    return _ZONES.get(text.strip(), _ZONES.get(zone))


def restriction(tags: Tags) -> str | None:
    """Such as "no_left_turn". It is "" where cars are exempt, and None where it cannot be used."""
    kind = tags.get("type", "").partition(":")[2]
    if {part.strip() for part in re.split("[;,]", tags.get("except", ""))} & {*_MODES, "car"}:
        return ""
    keys = (*(f"restriction:{mode}" for mode in _MODES), "restriction")
    value = next(filter(None, map(tags.get, keys)), None)
    if value is None:
        ours = {"conditional", *_MODES}
        others = [key.split(":")[1] for key in tags if key.startswith("restriction:")]
        return "" if others and not ours & set(others) else None
    if (kind and kind not in _MODES) or value == "none":
        return ""
    timed = any(key in tags for key in ("day_on", "hour_on", "hour_off", "time"))
    usable = value.startswith(("no_", "only_")) and not value.endswith("_on_red")
    return value if usable and not timed else None
