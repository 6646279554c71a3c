"""How a history reads its tables, and what it keeps. A store remembers these."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from robf_graphs.errors import InputError, whole_number
from robf_graphs.io.columns.clocks.calendar import DAY
from robf_graphs.io.columns.clocks.timestamps import checked_format
from robf_graphs.io.options import Names, ReadOptions
from robf_graphs.observations.slots import Slots
from robf_graphs.serial import plain

# Those of the `ReadOptions` that bear on tables of readings. The others bear on the map.
OPTIONS_OF_READINGS = (
    "source_column",
    "target_column",
    "id_column",
    "period_column",
    "time_column",
    "speed_column",
    "length_column",
    "time_unit",
    "speed_unit",
    "length_unit",
    "fill",
    "missing",
    "encoding",
    "decimal",
    "sheet",
    "spelling",
    "clock",
    "strict",
)


@dataclass(frozen=True)
class Settings:
    options: ReadOptions = field(default_factory=ReadOptions)
    timestamp_column: Names = None
    timestamp_format: str | None = None
    day_first: bool | None = None  # for these tables, whatever the calendar has learnt
    slots: Slots | None = None
    keep_days: int | None = None

    @classmethod
    def of(cls, options: ReadOptions, slot: int | None = None, **others: Any) -> Settings:
        if slot is not None and DAY % whole_number(slot, "slot", 60):
            raise InputError(f"slot must be a number of seconds that divides a day, not {slot}.")
        if others.get("keep_days") is not None:
            others["keep_days"] = whole_number(others["keep_days"], "keep_days", 1)
        checked_format(others.get("timestamp_format"))
        own = ReadOptions(**{name: getattr(options, name) for name in OPTIONS_OF_READINGS})
        return cls(own, slots=None if slot is None else Slots.every(int(slot)), **others)

    def overridden_by(self, other: Settings) -> Settings:
        """With whatever the other states."""
        options = other.options.stated()
        if options.keys() & {"time_column", "speed_column"}:  # each rules the other out
            options = {"time_column": None, "speed_column": None} | options
        stated = {name: value for name, value in vars(other).items() if value is not None}
        stated["options"] = replace(self.options, **options)
        return replace(self, **stated)

    def to_json(self) -> dict[str, Any]:
        return dict(plain(vars(self) | {"options": self.options.stated()}))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Settings:
        slots = stored["slots"] and Slots(*stored["slots"])
        return cls(**{**stored, "options": ReadOptions(**stored["options"]), "slots": slots})
