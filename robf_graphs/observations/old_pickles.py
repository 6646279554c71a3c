"""Opens the pickle of a `History` that kept its readings in a `Record`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from robf_graphs.observations.intake.additions import Observations
from robf_graphs.observations.intake.sorter import Sorter
from robf_graphs.observations.readings.merging import Rules, in_memory, merged
from robf_graphs.observations.readings.reading_log import ReadingLog
from robf_graphs.observations.settings import Settings


def upgraded(state: Mapping[str, Any]) -> dict[str, Any]:
    """From the state that 0.2.0 pickled."""
    record = state["_record"]
    settings = Settings.of(state["_options"], timestamp_column=state["_columns"])
    settings = replace(settings, slots=record.slots)
    cells = Sorter()
    cells.add(record.as_readings())
    empty = ReadingLog(state["_network"])
    reading_log = merged(empty, cells, Rules(record.slots), in_memory(empty))
    observations = Observations(reading_log, state["_calendar"], state["notes"])
    return {
        "settings": settings,
        "contents": observations,
        "own": (state["_own"], state["_own_source"]),
    }
