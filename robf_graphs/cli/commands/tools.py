"""The commands that look at files, show the demo, and compile."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from robf_graphs.cli.commands.flags import (
    Files,
    Json,
    Reading,
    Showing,
    Undirected,
    flag,
    with_groups,
)


@with_groups
def inspect(
    *, graph: Files, json: Json = False, undirected: Undirected = False, reading: Reading
) -> None:
    """Say what was understood of a graph file, or what a store holds.

    \b
    Example:
      robf inspect roads.csv --scenarios 'week_*'
    """
    from robf_graphs.cli import inputs, overview
    from robf_graphs.cli.histories import stores
    from robf_graphs.io.formats.store.folder import is_store

    if len(graph) == 1 and is_store(graph[0]) and reading == Reading() and not undirected:
        return stores.inspect(graph[0], json)
    overview.of_graph(inputs.graph(graph, reading, False if undirected else None), json)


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


def warm() -> None:
    """Compile all the searches now, for an image or a cluster."""
    from robf_graphs.warmup import warm

    for line in warm():
        print(line, flush=True)
