"""The commands that choose a tree, an assignment or a selection."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from robf_graphs.cli.commands.flags import (
    Files,
    Maximize,
    Reading,
    Showing,
    Solving,
    flag,
    with_groups,
)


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

    data, test = inputs.graph_and_test(graph, reading, False, showing)
    runner.run(tasks.tree(data, maximize, forest), solving, showing, test)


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
