"""The commands and their help. Each imports its work only when it runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from robf_graphs import __version__
from robf_graphs.cli.flags import (
    Files,
    Json,
    Maximize,
    Reading,
    Showing,
    Solving,
    Undirected,
    flag,
    with_groups,
)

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
    """


@app.command()
@with_groups
def route(
    *,
    graph: Files,
    source: Annotated[str, flag("--from", "NODE", "A node's id, or lat,lon.")],
    target: Annotated[str, flag("--to", "NODE", "A node's id, or lat,lon.")],
    solving: Solving,
    showing: Showing,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Find the best route.

    \b
    Example:
      robf route roads.csv --from depot --to harbour --evidence weather.yaml --alpha 0.7
    """
    from robf_graphs.cli import inputs, runner, tasks

    data = inputs.graph(graph, reading, False if undirected else None, showing)
    runner.run(tasks.route(data, source, target), solving, showing)


@app.command()
@with_groups
def tree(
    *,
    graph: Files,
    maximize: Maximize = False,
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

    runner.run(tasks.tree(inputs.graph(graph, reading, False, showing), maximize), solving, showing)


@app.command()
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

    runner.run(
        tasks.assign(inputs.graph(graph, reading, None, showing), maximize), solving, showing
    )


@app.command()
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

    runner.run(tasks.select(inputs.items(items, reading), count, maximize), solving, showing)


@app.command()
@with_groups
def batch(
    *,
    graph: Files,
    pairs: Annotated[Path, Argument(metavar="PAIRS", help="A table of source and target.")],
    output: Annotated[Path, flag("--output", "FILE", "The CSV of results, written as they come.")],
    resume: Annotated[bool, Option("--resume", help="Finish a batch that was stopped.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing output.")] = False,
    workers: Annotated[
        int | None, flag("--workers", "N", "Threads. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, flag("--scheduler", "ADDRESS", "Solve on this Dask cluster.")
    ] = None,
    solving: Solving,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Route many pairs, on all cores or a cluster.

    \b
    Example:
      robf batch roads.csv pairs.csv --output routes.csv --evidence weather.yaml
    """
    from robf_graphs.cli import batch, inputs

    data = inputs.graph(graph, reading, False if undirected else None)
    batch.run(data, pairs, batch.Output(output, resume, overwrite), solving, workers, scheduler)


@app.command()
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


@app.command()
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


@app.command()
@with_groups
def demo(
    *, alpha: Annotated[float, flag("--alpha", "A", "From 0 to 1.")] = 0.8, showing: Showing
) -> None:
    """Route across a built-in city.

    \b
    Example:
      robf demo --report city.html
    """
    from robf_graphs.cli import demo

    demo.run(alpha, showing)
