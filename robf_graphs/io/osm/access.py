"""Whether a vehicle may use a way or pass a node, by OpenStreetMap's tags."""

import re
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from robf_graphs.io.osm.vehicle import Tags, Vehicle
from robf_graphs.network.legal.hours import spells_of

SIDES = ("forward", "backward")


class Access(IntEnum):
    CLOSED = 0
    LOCAL = 1  # it may only begin or end a leg
    OPEN = 2


class Passage(NamedTuple):
    """One direction of a way, or a node."""

    access: Access
    closed_during: tuple[str, ...] = ()
    local_during: tuple[str, ...] = ()
    has_unused_condition: bool = False

    def joined(self, other: "Passage") -> "Passage":
        """What holds for a vehicle that must pass both."""
        return Passage(
            min(self.access, other.access),
            self.closed_during + other.closed_during,
            self.local_during + other.local_during,
            self.has_unused_condition or other.has_unused_condition,
        )


FREE = Passage(Access.OPEN)
SHUT = Passage(Access.CLOSED)

_OPEN = "yes permissive designated official public discouraged"
_LOCAL = "destination customers customer residents visitors"
_FOR_OTHERS = """
    no private restricted permit license licence authorized closed construction use_sidepath
    dismount agricultural forestry emergency military police delivery goods hgv service employees
    staff members students disabled psv bus minibus taxi share_taxi hov motorcycle moped
    bicycle foot
"""
_VALUES = dict.fromkeys(_OPEN.split(), Access.OPEN) | dict.fromkeys(_LOCAL.split(), Access.LOCAL)
_VALUES |= dict.fromkeys(_FOR_OTHERS.split(), Access.CLOSED)

_PASSABLE = {"no", "entrance", "gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate"}
_PASSABLE |= {"toll_booth", "border_control", "cattle_grid", "sally_port", "height_restrictor"}
_PASSABLE |= {"arch", "hampshire_gate", "coupure"}
# On these, access=yes speaks of walkers and cyclists. Only a key for vehicles admits a car.
_PATHS = {"footway", "path", "cycleway", "bridleway", "pedestrian", "corridor", "platform"}
_NEVER = {"steps", "elevator", "construction", "proposed", "planned", "abandoned", "razed", "no"}
_CONDITIONAL = re.compile(r"\s*([^@]+?)\s*@\s*(\([^@]*\)|[^;@]*)\s*(?:;|$)")


def meaning(value: str) -> Access:
    """Of several values the most generous counts. One that nobody knows closes nothing."""
    known = [_VALUES[part] for part in re.split(r"\s*[;,]\s*", value.strip()) if part in _VALUES]
    return max(known, default=Access.OPEN)


def _keys(vehicle: Vehicle, side: str | None) -> Iterator[str]:
    """The keys of access, the most specific first."""
    for mode in (*vehicle.modes, "access"):
        if side is not None:
            yield f"{mode}:{side}"
        yield mode


def _stated(tags: Tags, vehicle: Vehicle, side: str | None) -> str | None:
    """The most specific key of access that the tags have."""
    return next((key for key in _keys(vehicle, side) if tags.get(key)), None)


def invites(tags: Tags, vehicle: Vehicle) -> bool:
    """Whether a way of a class that is not for cars admits them all the same."""
    kind = tags.get("highway")
    for key in filter(None, (_stated(tags, vehicle, side) for side in SIDES)):
        is_explicit = kind not in _PATHS or not key.startswith("access")
        is_known = any(part.strip() in _VALUES for part in tags[key].split(";"))
        if is_explicit and is_known and meaning(tags[key]) != Access.CLOSED and kind not in _NEVER:
            return True
    return False


def is_impassable(tags: Tags) -> bool:
    return (
        tags.get("area") == "yes"
        or tags.get("impassable") == "yes"
        or "impassable" in (tags.get("smoothness"), tags.get("status"))
        or (tags.get("service") == "emergency_access" and not tags.get("motorcar"))
    )


def carries_cars(tags: Tags, vehicle: Vehicle) -> bool:
    """A ferry that names only walkers or cyclists takes no car."""
    if any(_stated(tags, vehicle, side) not in (None, "access") for side in SIDES):
        return True
    names_others = any(tags.get(key) in ("yes", "designated") for key in ("foot", "bicycle"))
    return not names_others and tags.get("ferry") not in _PATHS


def directions(tags: Tags, vehicle: Vehicle) -> tuple[bool, bool] | None:
    """Whether a way runs forward, and backward. None where that changes with time."""
    keys = [*(f"oneway:{mode}" for mode in vehicle.modes), "oneway"]
    is_implied = tags.get("junction") in ("roundabout", "circular")
    is_implied |= tags.get("highway") == "motorway"
    oneway = next(filter(None, map(tags.get, keys)), "yes" if is_implied else "no")
    return None if oneway == "reversible" else _directions_of(oneway)


def _directions_of(oneway: str) -> tuple[bool, bool]:
    return oneway not in ("-1", "reverse"), oneway not in ("yes", "true", "1")


def along_way(tags: Tags, vehicle: Vehicle, side: str) -> Passage:
    """For a direction in which the way runs."""
    if _is_for_carpools(tags, vehicle, side):
        return SHUT
    passage = _by_access(tags, vehicle, side).joined(_by_size(tags, vehicle, side))
    for key in (*(f"oneway:{mode}" for mode in vehicle.modes), "oneway"):
        for value, condition in conditional_values(tags, key):
            if not _directions_of(value)[SIDES.index(side)]:
                passage = passage.joined(_when(condition, Access.CLOSED, vehicle))
    return passage


def through_node(tags: Tags, vehicle: Vehicle) -> Passage:
    """Of the barriers, only gates and the like are open unless they say otherwise."""
    if _stated(tags, vehicle, None) is None and _is_barrier(tags):
        return SHUT
    return _by_access(tags, vehicle, None).joined(_by_size(tags, vehicle, None))


def _is_barrier(tags: Tags) -> bool:
    kind = tags.get("barrier", "no")
    if kind == "kerb":
        is_low = tags.get("kerb") in ("lowered", "flush", "rolled", "no")
        return not is_low and tags.get("highway") != "crossing"
    if kind == "bollard":
        return tags.get("bollard") != "rising"
    return kind not in _PASSABLE or tags.get("locked") == "yes"


def _is_for_carpools(tags: Tags, vehicle: Vehicle, side: str) -> bool:
    lanes = tags.get(f"hov:lanes:{side}") or tags.get("hov:lanes")
    if lanes:
        return all(lane.strip() == "designated" for lane in lanes.split("|"))
    return tags.get("hov") == "designated" and _stated(tags, vehicle, side) in (None, "access")


def _by_access(tags: Tags, vehicle: Vehicle, side: str | None) -> Passage:
    """A conditional tag counts unless a more specific plain tag decides."""
    passage = FREE
    may_open = False
    for key in _keys(vehicle, side):
        for value, condition in conditional_values(tags, key):
            if meaning(value) == Access.OPEN:
                may_open = True
            else:
                passage = passage.joined(_when(condition, meaning(value), vehicle))
        if tags.get(key):
            access = meaning(tags[key])
            is_unused = may_open and access != Access.OPEN
            return passage.joined(Passage(access, has_unused_condition=is_unused))
    return passage


def _by_size(tags: Tags, vehicle: Vehicle, side: str | None) -> Passage:
    """A limit may exempt local traffic."""
    passage = FREE
    for key in vehicle.exceeded_limits(tags, side):
        exempt = [who for value, who in conditional_values(tags, key) if value == "none"]
        is_exempt = tags.get(f"{key}:destination") == "none" or "destination" in " ".join(exempt)
        passage = passage.joined(Passage(Access.LOCAL) if is_exempt else SHUT)
    return passage


def conditional_values(tags: Tags, key: str) -> list[tuple[str, str]]:
    """Each value and its condition, in a tag such as `access:conditional=no @ (Mo-Fr)`."""
    return _CONDITIONAL.findall(tags.get(f"{key}:conditional", ""))


def hours_of(condition: str, vehicle: Vehicle) -> str | bool | None:
    """The hours at which a condition holds. True for always, False for never, None if unknown."""
    hours = []
    for part in re.split(r"\s+AND\s+", condition, flags=re.IGNORECASE):
        part = part.strip("() ")
        if (is_met := vehicle.meets(part)) is None:
            hours.append(part)
        elif not is_met:
            return False
    if not hours:
        return True
    return hours[0] if len(hours) == 1 and spells_of(hours[0]) else None


def _when(condition: str, access: Access, vehicle: Vehicle) -> Passage:
    hours = hours_of(condition, vehicle)
    if hours is None:
        return Passage(Access.OPEN, has_unused_condition=True)
    if isinstance(hours, bool):
        return Passage(access) if hours else FREE
    if access == Access.CLOSED:
        return Passage(Access.OPEN, closed_during=(hours,))
    return Passage(Access.OPEN, local_during=(hours,))
