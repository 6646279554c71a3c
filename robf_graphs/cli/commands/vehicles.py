"""The commands for the user's own vehicles."""

from pathlib import Path
from typing import Annotated

from robf_graphs.cli.commands.flags import (
    Closed,
    Files,
    GeoJson,
    Json,
    Now,
    OnTime,
    Reading,
    Report,
    Snap,
    TimestampOptions,
    Undirected,
    Vehicles,
    Workers,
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


@with_groups
def plan(
    *,
    graph: Files,
    stops: Annotated[Path, flag("--stops", "FILE", "Places, with any windows and demands.")],
    fleet: Annotated[Path, flag("--vehicles", "FILE", "Starts, with any shifts and capacities.")],
    date: Annotated[str, flag("--date", "DAY", "Such as 2025-04-14.")],
    on_time: OnTime = "95%",
    now: Now = None,
    closed: Closed = None,
    evidence: Annotated[
        Path | None, flag("--evidence", "FILE", "Which earlier days this one may be like.")
    ] = None,
    alpha: Annotated[float, flag("--alpha", "A", "The weight of the worst expectation.")] = 1.0,
    time_limit: Annotated[float, flag("--time-limit", "S", "Seconds for the plan.")] = 10.0,
    iterations: Annotated[
        int | None, flag("--iterations", "N", "Steps of the search. Then a seed repeats a plan.")
    ] = None,
    seed: Annotated[int, flag("--seed", "N", "Of the search.")] = 0,
    output: Annotated[
        Path | None, flag("--output", "FILE", "The timetable, as CSV or Parquet.")
    ] = None,
    json: Json = False,
    geojson: GeoJson = None,
    report: Report = None,
    snap: Snap = None,
    workers: Workers = None,
    logs: Vehicles,
    timestamps: TimestampOptions,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Plan a day for a fleet, with time windows that are kept.

    \b
    Example:
      robf plan city.robf --stops stops.csv --vehicles vans.csv --date 2025-04-14 --report day.html
    """
    from robf_graphs.cli.histories import fleet as planning
    from robf_graphs.cli.histories import matching, trips

    history, data = trips.open_history(graph, reading, logs, timestamps, undirected)
    asked = {
        "date": date,
        "now": now,
        "on_time": trips.share_of(on_time),
        "closed": trips.closed_links(data, closed),
        "alpha": alpha,
        "time_limit": time_limit,
        "iterations": iterations,
        "seed": seed,
        "snap": snap,
        "workers": workers,
    }
    outputs = matching.Outputs(output, geojson, report, json)
    planning.run(history, data, [stops, fleet], evidence, asked, outputs)
