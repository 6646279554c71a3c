"""What a user can say about a file, where it does not speak for itself."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from robf_graphs.errors import InputError, quoted

FilePath: TypeAlias = "str | os.PathLike[str]"
Names: TypeAlias = "str | Sequence[str] | None"


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_graph`, which documents them."""

    directed: bool | None = None
    scenarios: Names = None
    nodes: "FilePath | None" = None
    source_column: str | None = None
    target_column: str | None = None
    observations: "FilePath | None" = None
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

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {quoted(self.decimal)}.')


def option(name: str, example: str = "") -> str:
    """An option as a message names it, for both Python and the command."""
    flag = "--" + name.replace("_", "-")
    return f'{name}="{example}" ({flag} "{example}")' if example else f"{name}= ({flag})"
