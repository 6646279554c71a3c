"""The commands and their help. Each imports its work only when it runs."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from robf_graphs import __version__
from robf_graphs.cli.flags import (
    Dating,
    Files,
    GeoJson,
    Json,
    Maximize,
    OnTime,
    Reading,
    Report,
    Scheduler,
    Showing,
    ShowNodes,
    Snap,
    Solving,
    Source,
    Target,
    Text,
    Undirected,
    Via,
    Workers,
    flag,
    with_groups,
)
from robf_graphs.cli.help import GroupedCommand

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"robf {__version__}")
        raise Exit


@app.callback()
def robf(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Proven optimal choices when costs come as scenarios whose odds are only partly known.

    \b
    Examples:
      robf demo
      robf route roads.csv --from depot --to harbour --evidence weather.yaml --alpha 0.7
      robf trip links.csv --observations readings.csv --from 1 --to 9 --arrive-by '2025-04-14 08:30'
    """


@app.command(cls=GroupedCommand)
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

    def load(paths: list[Path]) -> inputs.Data:
        return inputs.graph(paths, reading, False if undirected else None, showing)

    data, test = inputs.held_out(load(graph), showing.test, load)
    task = tasks.route(data, [source, target], via or [], alternatives, overlap, snap)
    runner.run(task, solving, showing, test)


@app.command(cls=GroupedCommand)
@with_groups
def trip(
    *,
    graph: Files,
    source: Source,
    target: Target,
    depart: Annotated[Text, flag("--depart", "WHEN", "As 07:30 or '2025-04-14 07:30'.")] = None,
    arrive_by: Annotated[Text, flag("--arrive-by", "WHEN", "Find the latest departure.")] = None,
    on_time: OnTime = "95%",
    now: Annotated[Text, flag("--now", "WHEN", "Use only the readings up to then.")] = None,
    via: Via = None,
    dwell: Annotated[str, flag("--dwell", "S", "The time at each stop: 300, or 5min,10min.")] = "0",
    json: Json = False,
    report: Report = None,
    geojson: GeoJson = None,
    snap: Snap = None,
    show_nodes: ShowNodes = False,
    solving: Solving,
    dating: Dating,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Say when to leave, from a history of readings.

    \b
    Example:
      robf trip links.csv --observations readings.csv --from 1 --to 9 --arrive-by '2025-04-14 08:30'
    """
    from robf_graphs.cli import trips

    history, data = trips.open_history(graph, reading, dating, undirected)
    query = {
        "depart": depart,
        "arrive_by": arrive_by,
        "now": now,
        "on_time": on_time,
        "dwell": dwell,
        "snap": snap,
    }
    showing = Showing(json=json, report=report, geojson=geojson, show_nodes=show_nodes)
    trips.trip(history, data, [source, target, *(via or [])], query, solving, showing)


@app.command(cls=GroupedCommand)
@with_groups
def backtest(
    *,
    graph: Files,
    pairs: Annotated[Path, flag("--pairs", "FILE", "A table of source and target.")],
    start: Annotated[Text, flag("--start", "DATE", "By default, two weeks before the end.")] = None,
    end: Annotated[Text, flag("--end", "DATE", "By default, the last day.")] = None,
    times: Annotated[
        Text, flag("--times", "LIST", "Each day's departures, as 07:30,16:00.")
    ] = None,
    on_time: OnTime = "95%",
    evening_before: Annotated[
        bool, Option("--evening-before", help="Plan at 22:00, without the day's readings.")
    ] = False,
    json: Json = False,
    report: Report = None,
    output: Annotated[
        Path | None, flag("--output", "FILE", "Each trip, as CSV or Parquet.")
    ] = None,
    snap: Snap = None,
    workers: Workers = None,
    dating: Dating,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Score past promises against what then happened.

    \b
    Example:
      robf backtest links.csv --observations readings.csv --pairs pairs.csv
    """
    from robf_graphs.cli import trips

    history, data = trips.open_history(graph, reading, dating, undirected)
    query: dict[str, object] = {"start": start, "end": end, "times": times, "on_time": on_time}
    query |= {"evening_before": evening_before, "workers": workers, "snap": snap}
    trips.score(history, data, pairs, query, json, report, output)


@app.command(cls=GroupedCommand)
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

    def load(paths: list[Path]) -> inputs.Data:
        return inputs.graph(paths, reading, False if undirected else None, showing)

    data, test = inputs.held_out(load(graph), showing.test, load)
    runner.run(tasks.tour(data, stops, start, end, not open_ended, snap), solving, showing, test)


@app.command(cls=GroupedCommand)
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
    json: Json = False,
    snap: Snap = None,
    solving: Solving,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Route from every source to every target.

    \b
    Example:
      robf matrix roads.csv --sources stops.csv --output matrix.parquet
    """
    from robf_graphs.cli import batch, inputs

    data = inputs.graph(graph, reading, False if undirected else None)
    batch.matrix(data, sources, targets, solving, output, json, snap)


@app.command(cls=GroupedCommand)
@with_groups
def tree(
    *,
    graph: Files,
    maximize: Maximize = False,
    forest: Annotated[bool, Option("--forest", help="A tree for each connected part.")] = False,
    solving: Solving,
    showing: Showing,
    reading: Reading,
) -> None:
    """Find the best spanning tree. Edges are two-way.

    \b
    Example:
      robf tree cables.csv --evidence ground.yaml --alpha 0.8
    """
    from robf_graphs.cli import inputs, runner, tasks

    load = partial(inputs.graph, reading=reading, directed=False, showing=showing)
    data, test = inputs.held_out(load(graph), showing.test, load)
    runner.run(tasks.tree(data, maximize, forest), solving, showing, test)


@app.command(cls=GroupedCommand)
@with_groups
def assign(
    *,
    graph: Files,
    maximize: Maximize = False,
    solving: Solving,
    showing: Showing,
    reading: Reading,
) -> None:
    """Assign agents (the sources) to tasks (the targets).

    \b
    Example:
      robf assign crews.csv --evidence weather.yaml
    """
    from robf_graphs.cli import inputs, runner, tasks

    load = partial(inputs.agents, reading=reading, showing=showing)
    data, test = inputs.held_out(load(graph), showing.test, load)
    runner.run(tasks.assign(data, maximize), solving, showing, test)


@app.command(cls=GroupedCommand)
@with_groups
def select(
    *,
    items: Annotated[
        list[Path],
        Argument(metavar="ITEMS", help="A table whose first column names the item, or a graph."),
    ],
    count: Annotated[int, flag("--count", "N", "How many to choose.")],
    maximize: Maximize = False,
    solving: Solving,
    showing: Showing,
    reading: Reading,
) -> None:
    """Choose exactly so many items.

    \b
    Example:
      robf select projects.csv --count 5 --maximize --evidence economy.yaml
    """
    from robf_graphs.cli import inputs, runner, tasks

    load = partial(inputs.items, reading=reading)
    data, test = inputs.held_out(load(items), showing.test, load)
    runner.run(tasks.select(data, count, maximize), solving, showing, test)


@app.command(cls=GroupedCommand)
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
    dating: Dating,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Route many pairs, on all cores or a cluster.

    With --observations, and a column depart or arrive_by among the pairs, each row is a trip.

    \b
    Example:
      robf batch roads.csv pairs.csv --output routes.csv --evidence weather.yaml
    """
    from robf_graphs.cli import batch

    results = batch.Output(output, resume, overwrite)
    snap = batch.snap_of(results, snap)
    data, work = batch.work_of(graph, pairs, solving, reading, dating, undirected, on_time, snap)
    batch.run(data, work, results, scheduler)


@app.command(cls=GroupedCommand)
@with_groups
def inspect(
    *, graph: Files, json: Json = False, undirected: Undirected = False, reading: Reading
) -> None:
    """Say what was understood of a graph file.

    \b
    Example:
      robf inspect roads.csv --scenarios 'week_*'
    """
    from robf_graphs.cli import inputs, overview

    overview.of_graph(inputs.graph(graph, reading, False if undirected else None), json)


@app.command(cls=GroupedCommand)
@with_groups
def evidence(
    *,
    file: Annotated[Path, Argument(metavar="FILE", help="An evidence file.")],
    graph: Annotated[
        Path | None,
        flag("--scenarios-from", "GRAPH", "The graph or items that name the scenarios."),
    ] = None,
    json: Json = False,
    reading: Reading,
) -> None:
    """Say what an evidence file means.

    \b
    Example:
      robf evidence weather.yaml --scenarios-from roads.csv
    """
    from robf_graphs.cli import inputs, overview

    overview.of_evidence(file, inputs.items([graph], reading) if graph else None, json)


@app.command(cls=GroupedCommand)
@with_groups
def demo(
    *,
    alpha: Annotated[float, flag("--alpha", "A", "From 0 to 1.")] = 0.8,
    history: Annotated[
        Path | None, flag("--history", "FOLDER", "Only write its readings there.")
    ] = None,
    showing: Showing,
) -> None:
    """Route across a built-in city, and plan a trip from its readings.

    \b
    Example:
      robf demo --report city.html
    """
    from robf_graphs.cli import demo

    if history:
        return demo.save_history(history)
    demo.run(alpha, showing)


@app.command(cls=GroupedCommand)
def warm() -> None:
    """Compile all the searches now, for an image or a cluster."""
    from robf_graphs.warmup import warm

    for line in warm():
        print(line, flush=True)
