"""The commands that make a store, and add to one."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from robf_graphs.cli.commands.flags import (
    Files,
    Reading,
    TimestampOptions,
    Undirected,
    Vehicles,
    flag,
    with_groups,
)


@with_groups
def build(
    *,
    graph: Files,
    output: Annotated[Path, flag("--output", "STORE", "The folder to make, such as city.robf.")],
    keep_days: Annotated[
        int | None, flag("--keep-days", "N", "Drop older days, as new ones come.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Also replace a store that has been added to.")
    ] = False,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Keep a map and its readings in a store, which every command opens at once.

    \b
    Example:
      robf build city.osm.pbf --observations 'readings/*.parquet' --output city.robf
    """
    from robf_graphs.cli.histories import stores

    stores.build(graph, output, keep_days, overwrite, reading, vehicles, timestamps, undirected)


@with_groups
def add(
    *,
    store: Annotated[Path, Argument(metavar="STORE", help="A store that robf build made.")],
    files: Annotated[
        list[Path] | None, Argument(metavar="FILES", help="Tables of readings.")
    ] = None,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
    reading: Reading,
) -> None:
    """Add readings, journeys or traces to a store. All of them are kept, or none.

    \b
    Example:
      robf add city.robf today.csv
    """
    from robf_graphs.cli.histories import stores

    stores.add(store, files or [], reading, vehicles, timestamps)
