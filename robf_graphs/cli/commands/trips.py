"""The commands that work on a history of readings."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from robf_graphs.cli.commands.flags import (
    Closed,
    Files,
    GeoJson,
    Json,
    Now,
    OnTime,
    Reading,
    Report,
    Showing,
    ShowNodes,
    Snap,
    Solving,
    Source,
    Target,
    Text,
    TimestampOptions,
    Undirected,
    Vehicles,
    Via,
    Workers,
    flag,
    with_groups,
)


@with_groups
def trip(
    *,
    graph: Files,
    source: Source,
    target: Target,
    depart: Annotated[Text, flag("--depart", "WHEN", "As 07:30 or '2025-04-14 07:30'.")] = None,
    arrive_by: Annotated[Text, flag("--arrive-by", "WHEN", "Find the latest departure.")] = None,
    on_time: OnTime = "95%",
    now: Now = None,
    closed: Closed = None,
    via: Via = None,
    dwell: Annotated[str, flag("--dwell", "S", "The time at each stop: 300, or 5min,10min.")] = "0",
    windows: Annotated[Text, flag("--windows", "LIST", "For each stop: 09:00-10:00,,11:30")] = None,
    json: Json = False,
    report: Report = None,
    geojson: GeoJson = None,
    snap: Snap = None,
    show_nodes: ShowNodes = False,
    solving: Solving,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Say when to leave, from a history of readings.

    \b
    Example:
      robf trip links.csv --observations readings.csv --from 1 --to 9 --arrive-by '2025-04-14 08:30'
    """
    from robf_graphs.cli.histories import trips

    history, data = trips.open_history(graph, reading, vehicles, timestamps, undirected)
    request = trips.request_of(data, source, target, via or [], on_time, dwell)
    request = replace(request, depart=depart, arrive_by=arrive_by, now=now, snap=snap)
    request = replace(request, closed=trips.closed_links(data, closed))
    if windows is not None:
        spans = (each.partition("-")[::2] for each in windows.split(","))
        request = replace(
            request, windows=[[end.strip() or None for end in span] for span in spans]
        )
    showing = Showing(json=json, report=report, geojson=geojson, show_nodes=show_nodes)
    trips.trip(history, data, request, solving, showing)


@with_groups
def backtest(
    *,
    graph: Files,
    pairs: Annotated[
        Path | None, flag("--pairs", "FILE", "Sources and targets. By default, the journeys.")
    ] = None,
    start: Annotated[Text, flag("--start", "DATE", "By default, two weeks before the end.")] = None,
    end: Annotated[Text, flag("--end", "DATE", "By default, the last day.")] = None,
    times: Annotated[
        Text, flag("--times", "LIST", "Each day's departures, as 07:30,16:00.")
    ] = None,
    on_time: OnTime = "95%",
    evening_before: Annotated[
        bool, Option("--evening-before", help="Plan at 22:00, without the day's readings.")
    ] = False,
    arrive_by: Annotated[
        bool, Option("--arrive-by", help="Take the times as deadlines, and not as departures.")
    ] = False,
    json: Json = False,
    report: Report = None,
    output: Annotated[
        Path | None, flag("--output", "FILE", "Each trip, as CSV or Parquet.")
    ] = None,
    snap: Snap = None,
    workers: Workers = None,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Score past promises against what then happened.

    \b
    Example:
      robf backtest links.csv --observations readings.csv --pairs pairs.csv
    """
    from robf_graphs.cli.histories import trips

    history, data = trips.open_history(graph, reading, vehicles, timestamps, undirected)
    flags = trips.BacktestFlags(
        pairs, start, end, times, on_time, evening_before, arrive_by, workers, snap
    )
    trips.score(history, data, flags, json, report, output)
