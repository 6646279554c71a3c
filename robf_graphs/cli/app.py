"""The program, and its commands in the order of its help."""

from collections.abc import Callable
from typing import Annotated

from typer import Exit, Option, Typer

from robf_graphs import __version__
from robf_graphs.cli.commands import choices, routes, stores, tools, trips, vehicles
from robf_graphs.cli.commands.help import GroupedCommand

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


_COMMANDS: list[Callable[..., None]] = [
    routes.route,
    trips.trip,
    trips.backtest,
    vehicles.plan,
    vehicles.match,
    routes.tour,
    routes.matrix,
    choices.tree,
    choices.assign,
    choices.select,
    routes.batch,
    stores.build,
    stores.add,
    stores.serve,
    tools.inspect,
    tools.evidence,
    tools.demo,
    tools.warm,
]
for _command in _COMMANDS:
    app.command(cls=GroupedCommand)(_command)
