"""What a user can say about a file, where it does not speak for itself."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from robf_graphs.errors import InputError, quoted, unknown

FilePath: TypeAlias = "str | os.PathLike[str]"
Names: TypeAlias = "str | Sequence[str] | None"


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_graph`, which documents them."""

    directed: bool | None = None
    scenarios: Names = None
    nodes: Any = None
    source_column: str | None = None
    target_column: str | None = None
    observations: Any = None
    id_column: str | None = None
    period_column: Names = None
    time_column: str | None = None
    speed_column: str | None = None
    length_column: str | None = None
    speed_unit: str | None = None
    length_unit: str | None = None
    fill: Names = None
    flow: "FilePath | None" = None
    demand: Sequence[float] | float | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    strict: bool = False
    direction_column: str | None = None
    spelling: str | None = None
    missing: Any = None
    clock: str | None = None
    matrix: bool | None = None
    layer: str | None = None
    crs: Any = None
    join_within: float | None = None
    turns: Any = None
    u_turn: float | None = None
    speeds: Any = None
    vehicle: Any = None
    time_unit: str | None = None

    @classmethod
    def of(cls, **options: Any) -> "ReadOptions":
        known = [field.name for field in fields(cls)]
        for name in options.keys() - known:
            raise unknown("option", name, known)
        return cls(**options)

    def stated(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        values = ((each, getattr(self, each.name)) for each in fields(self))
        return {each.name: value for each, value in values if value is not each.default}

    def __post_init__(self) -> None:
        choices = {
            "decimal": (".", ","),
            "spelling": ("exact", "loose"),
            "clock": ("mm:ss", "hh:mm"),
        }
        for name, (first, second) in choices.items():
            if (value := getattr(self, name)) not in (None, first, second):
                raise InputError(f'{name} must be "{first}" or "{second}", not {quoted(value)}.')
        if self.scenarios is not None and hasattr(self.scenarios, "tolist"):
            object.__setattr__(self, "scenarios", self.scenarios.tolist())


def option(name: str, example: str = "") -> str:
    """An option as a message names it, for both Python and the command."""
    flag = "--" + name.replace("_", "-")
    return f'{name}="{example}" ({flag} "{example}")' if example else f"{name}= ({flag})"
