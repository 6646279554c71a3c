"""The commands that make a store, add to one, and serve one."""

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
from robf_graphs.errors import InputError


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


@with_groups
def serve(
    *,
    graph: Annotated[
        list[Path] | None, Argument(metavar="STORE", help="A store, or a map.")
    ] = None,
    demo: Annotated[bool, Option("--demo", help="Serve the generated town.")] = False,
    host: Annotated[str, flag("--host", "ADDRESS", "Where to listen.")] = "127.0.0.1",
    port: Annotated[int, flag("--port", "N", "0 takes any free one.")] = 5000,
    workers: Annotated[
        int | None, flag("--workers", "N", "Processes for queries. By default, one for each core.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None, flag("--allow-origin", "URL", "A site whose pages may call the service.")
    ] = None,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
    undirected: Undirected = False,
    reading: Reading,
) -> None:
    """Serve OSRM's API, trips, plans, a feed and a map over HTTP.

    The feed is off unless the variable ROBF_TOKEN holds the token for it.

    \b
    Example:
      robf serve city.robf --port 5000
    """
    from robf_graphs.cli import inputs
    from robf_graphs.cli.histories import serving

    if demo == bool(graph):
        raise InputError("give a store or a map to serve, or else --demo.")
    paths = vehicles.take_rest(graph or [], reading)
    options = vars(inputs.options_of(reading, False if undirected else None))
    options = options | vars(vehicles) | vars(timestamps)
    serving.run(paths, options, (host, port), workers, allow_origin or [])
