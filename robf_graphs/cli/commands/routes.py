"""The commands that find routes on a graph."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from robf_graphs.cli.commands.flags import (
    Closed,
    Files,
    Json,
    Now,
    OnTime,
    Reading,
    Scheduler,
    Showing,
    Snap,
    Solving,
    Source,
    Target,
    Text,
    TimestampOptions,
    Undirected,
    Vehicles,
    Via,
    flag,
    with_groups,
)
from robf_graphs.errors import InputError


@with_groups
def route(
    *,
    graph: Files,
    source: Source,
    target: Target,
    via: Via = None,
    alternatives: Annotated[
        int, flag("--alternatives", "N", "Up to N routes that really differ, the best included.")
    ] = 1,
    overlap: Annotated[
        float, flag("--overlap", "SHARE", "The most that alternatives share.")
    ] = 0.7,
    snap: Snap = None,
    solving: Solving,
    showing: Showing,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Find the best route.

    \b
    Examples:
      robf route city.osm.pbf --from 41.1496,-8.6109 --to 'Rua do Campo Alegre' --report map.html
      robf route roads.csv --from depot --to harbour --evidence weather.yaml --alpha 0.7
    """
    from robf_graphs.cli import inputs, runner, tasks

    data, test = inputs.graph_and_test(graph, reading, False if undirected else None, showing)
    task = tasks.route(data, [source, target], via or [], alternatives, overlap, snap)
    runner.run(task, solving, showing, test)


@with_groups
def tour(
    *,
    graph: Files,
    stops: Annotated[list[str], flag("--stops", "LIST", "a,b,c or 'lat,lon;lat,lon', or a table.")],
    start: Annotated[Text, flag("--start", "PLACE", "By default, the first stop.")] = None,
    end: Annotated[Text, flag("--end", "PLACE", "By default, the start.")] = None,
    open_ended: Annotated[bool, Option("--open", help="End at whichever stop is best.")] = False,
    snap: Snap = None,
    solving: Solving,
    showing: Showing,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Find the best order of stops, and the roads between them.

    \b
    Example:
      robf tour roads.csv --stops depot,school,harbour --evidence weather.yaml --gap 0.01
    """
    from robf_graphs.cli import inputs, runner, tasks

    data, test = inputs.graph_and_test(graph, reading, False if undirected else None, showing)
    runner.run(tasks.tour(data, stops, start, end, not open_ended, snap), solving, showing, test)


@with_groups
def matrix(
    *,
    graph: Files,
    sources: Annotated[
        list[str], flag("--sources", "LIST", "a,b,c or 'lat,lon;lat,lon', or a table.")
    ],
    targets: Annotated[
        list[str] | None, flag("--targets", "LIST", "By default, the sources.")
    ] = None,
    output: Annotated[
        Path | None, flag("--output", "FILE", "Each pair, as CSV or Parquet.")
    ] = None,
    depart: Annotated[
        Text, flag("--depart", "WHEN", "With a history: usual times and promises for then.")
    ] = None,
    now: Now = None,
    on_time: OnTime = "95%",
    closed: Closed = None,
    json: Json = False,
    snap: Snap = None,
    solving: Solving,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Route from every source to every target.

    \b
    Example:
      robf matrix roads.csv --sources stops.csv --output matrix.parquet
    """
    from robf_graphs.cli import batch, inputs
    from robf_graphs.cli.histories import trips

    if depart is not None:
        history, data = trips.open_history(graph, reading, vehicles, timestamps, undirected)
        asked: dict[str, Any] = {"depart": depart, "now": now, "snap": snap}
        asked |= {"on_time": trips.share_of(on_time), "closed": trips.closed_links(data, closed)}
        return trips.matrix(history, data, (sources, targets), asked, solving, output, json)
    if now or closed:
        raise InputError("--now and --closed need --depart.")
    data = inputs.graph(graph, reading, False if undirected else None)
    batch.matrix(data, sources, targets, solving, output, json, snap)


@with_groups
def batch(
    *,
    graph: Files,
    pairs: Annotated[Path, Argument(metavar="PAIRS", help="Source, target, and any time.")],
    output: Annotated[Path, flag("--output", "FILE", "CSV, written as results come, or Parquet.")],
    resume: Annotated[bool, Option("--resume", help="Finish a batch that was stopped.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing output.")] = False,
    scheduler: Scheduler = None,
    on_time: OnTime = "95%",
    snap: Snap = None,
    solving: Solving,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Route many pairs, on all cores or a cluster.

    With readings, and a column depart or arrive_by among the pairs, each row is a trip.

    \b
    Example:
      robf batch roads.csv pairs.csv --output routes.csv --evidence weather.yaml
    """
    from robf_graphs.cli import batch

    results = batch.Output(output, resume, overwrite)
    snap = batch.snap_of(results, snap)
    data, work = batch.work_of(
        graph, pairs, solving, reading, vehicles, timestamps, undirected, on_time, snap, results
    )
    batch.run(data, work, results, scheduler)
