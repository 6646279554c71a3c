"""The commands for the user's own vehicles."""

from pathlib import Path
from typing import Annotated

from robf_graphs.cli.commands.flags import (
    Files,
    GeoJson,
    Json,
    Reading,
    Report,
    TimestampOptions,
    Undirected,
    flag,
    with_groups,
)


@with_groups
def match(
    *,
    graph: Files,
    traces: Annotated[
        list[Path] | None, flag("--traces", "FILE", "GPS points, as a table or GPX.")
    ] = None,
    output: Annotated[
        Path | None, flag("--output", "FILE", "Each edge that was driven, as CSV or Parquet.")
    ] = None,
    json: Json = False,
    geojson: GeoJson = None,
    report: Report = None,
    timestamps: TimestampOptions,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Find the roads that GPS traces drove.

    \b
    Example:
      robf match city.osm.pbf --traces vans.csv --output edges.csv --report vans.html
    """
    from robf_graphs.cli.histories import matching

    outputs = matching.Outputs(output, geojson, report, json)
    matching.run(graph[0], [*(traces or ()), *graph[1:]], outputs, reading, timestamps, undirected)
