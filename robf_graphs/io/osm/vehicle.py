"""The vehicle that an extract is read for, and OpenStreetMap's limits of size and weight."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from robf_graphs.errors import InputError, number, quoted, unknown
from robf_graphs.io.tables.numerals import plain_number

Tags = Mapping[str, str]

_HEAVY_TONNES = 3.5  # above this, a vehicle is a heavy goods vehicle
_LARGEST = {"height": 10, "width": 10, "length": 120, "weight": 500}  # more is in another unit
_LIMIT_KEYS = {
    "height": ("maxheight", "maxheight:physical"),
    "width": ("maxwidth", "maxwidth:physical", "width", "est_width"),
    "length": ("maxlength",),
    "weight": ("maxweight", "maxweightrating"),
}
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048, "feet": 0.3048}
_TONNES = {"": 1.0, "t": 1.0, "kg": 0.001, "lbs": 0.00045359237, "st": 0.90718474, "lt": 1.0160469}
_COMPARISONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_ANY_LIMIT = tuple(key for keys in _LIMIT_KEYS.values() for key in keys)


class Vehicle(NamedTuple):
    """In metres and tonnes. The default is a large car with its mirrors folded."""

    height: float = 2.0
    width: float = 1.95
    length: float = 4.8
    weight: float = 2.0

    @classmethod
    def of(cls, stated: Any) -> Vehicle:
        """From a mapping, or from a text such as "height=3.2,weight=7.5"."""
        if isinstance(stated, str):
            pairs = (part.partition("=") for part in stated.split(","))
            stated = {name.strip(): plain_number(size) or size for name, _, size in pairs}
        if stated is not None and not isinstance(stated, Mapping):
            raise InputError(f'vehicle must be such as {{"height": 3.2}}, not {quoted(stated)}.')
        sizes = {}
        for name, size in (stated or {}).items():
            if name not in cls._fields:
                raise unknown("measure of a vehicle", name, cls._fields)
            unit = "tonnes" if name == "weight" else "metres"
            sizes[name] = number(size, f"the vehicle's {name}, in {unit},", 0, _LARGEST[name])
        return cls(**sizes)

    @property
    def modes(self) -> tuple[str, ...]:
        """The keys of access that apply to it, the most specific first."""
        general = ("motorcar", "motor_vehicle", "vehicle")
        return ("hgv", *general) if self.weight > _HEAVY_TONNES else general

    def exceeded_limits(self, tags: Tags, side: str | None) -> list[str]:
        """The keys of the limits that it is too large for. A limit that it just meets is kept."""
        exceeded: list[str] = []
        if not any(key.startswith(_ANY_LIMIT) for key in tags):
            return exceeded
        for measure, keys in _LIMIT_KEYS.items():
            for key in keys:
                variants = [*(f"{key}:{mode}" for mode in self.modes), f"{key}:{side}", key]
                text = next((tags[variant] for variant in variants if variant in tags), "")
                limit = _size(text, measure)
                if limit and getattr(self, measure) > limit + 1e-9:
                    exceeded.append(key)
        return exceeded

    def meets(self, condition: str) -> bool | None:
        """Whether a condition such as "weight>7.5" holds for it. None for any other kind."""
        found = re.fullmatch(r"(height|width|length|weight)(?:rating)? ?([<>]=?) ?(.+)", condition)
        if found is None or (size := _size(found[3], found[1])) is None:
            return None
        return bool(_COMPARISONS[found[2]](getattr(self, found[1]), size))


def _size(text: str, measure: str) -> float | None:
    """In metres or tonnes. None for a value such as "none" or "default"."""
    text = text.strip().casefold()
    if imperial := re.fullmatch(r"""(\d+)\s*'\s*(?:(\d+(?:\.\d+)?)\s*(?:"|'')?)?""", text):
        return _METRES["ft"] * (int(imperial[1]) + float(imperial[2] or 0) / 12)
    found = re.fullmatch(r"(\d+(?:[.,]\d{1,2}|\.\d+)?)\s*([a-z]*)", text)
    units = _TONNES if measure == "weight" else _METRES
    if found is None or found[2] not in units:
        return None
    return float(found[1].replace(",", ".")) * units[found[2]]
