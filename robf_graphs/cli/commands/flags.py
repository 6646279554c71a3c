"""The groups of flags that commands share. Nothing numerical is imported here."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from robf_graphs.errors import InputError, strictly

if TYPE_CHECKING:
    from robf_graphs.search.options import Callback, Options


def flag(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text)


Files = Annotated[
    list[Path],
    Argument(
        metavar="GRAPH",
        help="A store, a table, a GIS layer, OpenStreetMap, GraphML, JSON, YAML, TNTP or DIMACS.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]
Maximize = Annotated[bool, Option("--maximize", help="The numbers are gains.")]
Undirected = Annotated[bool, Option("--undirected", help="Make every road two-way.")]
Text = str | None
Source = Annotated[
    str, flag("--from", "PLACE", "A point lat,lon, a street's name, or a node's id.")
]
Target = Annotated[str, flag("--to", "PLACE", "A point lat,lon, a street's name, or a node's id.")]
Via = Annotated[list[str] | None, flag("--via", "PLACE", "A stop on the way. Repeat it for more.")]
Workers = Annotated[int | None, flag("--workers", "N", "Threads. By default, one for each core.")]
Scheduler = Annotated[Text, flag("--scheduler", "ADDRESS", "Solve on this Dask cluster.")]
Report = Annotated[Path | None, flag("--report", "FILE", "Write an HTML page that works offline.")]
GeoJson = Annotated[Path | None, flag("--geojson", "FILE", "Write the solution for GIS tools.")]
OnTime = Annotated[
    str, flag("--on-time", "LEVEL", "The share of trips to be on time, as 99 or 0.99.")
]
Snap = Annotated[Text, flag("--snap", "WHERE", "Where a point goes: road, the default, or node.")]
Now = Annotated[Text, flag("--now", "WHEN", "Use only what was observed up to then.")]
Closed = Annotated[
    list[str] | None, flag("--closed", "LINKS", "Not to be used: ids, or ends as a:b, with commas.")
]
ShowNodes = Annotated[bool, Option("--show-nodes", help="List the ids of the nodes passed.")]


@dataclass
class Solving:
    evidence: Annotated[
        Path | None,
        flag("--evidence", "FILE", "What is known of the odds. Without it, nothing is."),
    ] = None
    alpha: Annotated[
        float, flag("--alpha", "A", "The weight of the worst expectation, from 0 to 1.")
    ] = 1.0
    method: Annotated[
        str, flag("--method", "M", "exact, cpsat, plausibility, average or pessimistic.")
    ] = "exact"
    time_limit: Annotated[float, flag("--time-limit", "S", "Seconds for each solve, or inf.")] = (
        60.0
    )
    gap: Annotated[float, flag("--gap", "G", "The relative gap that counts as optimal.")] = 1e-6
    memory_limit: Annotated[float, flag("--memory-limit", "MB", "Megabytes for the search.")] = 2000
    worst_of: Annotated[
        int | None,
        flag("--worst-of", "N", "As evidence: the worst of N scenarios drawn at random."),
    ] = None
    workers: Workers = None

    def keywords(self) -> dict[str, Any]:
        keywords = {**vars(self), "memory_limit": 1e6 * self.memory_limit}
        del keywords["evidence"], keywords["worst_of"]
        return keywords

    def options(self, callback: "Callback" = None) -> "Options":
        from robf_graphs.search.options import Options

        return Options.of(self.keywords() | {"callback": callback})


@dataclass
class Showing:
    json: Json = False
    sweep: Annotated[
        bool, Option("--sweep", help="Also find the best solution for every alpha.")
    ] = False
    compare: Annotated[
        bool, Option("--compare", help="Also score the choice on averages, and the min-max one.")
    ] = False
    own: Annotated[
        Text, flag("--own", "LIST", "Also score your own: a,b,c or a:b,c:d, or a file.")
    ] = None
    test: Annotated[
        Text, flag("--test", "DATA", "Compare on other scenarios too: a file, or 'test_*'.")
    ] = None
    report: Report = None
    geojson: GeoJson = None
    unit: Annotated[Text, flag("--unit", "UNIT", "The costs' unit, such as s or min.")] = None
    show_nodes: ShowNodes = False


@dataclass
class TimestampOptions:
    timestamp_column: Annotated[
        Text, flag("--timestamp-column", "NAMES", "Readings: the moment, or 'date,time'.")
    ] = None
    timestamp_format: Annotated[
        Text, flag("--timestamp-format", "FORM", "Their spelling, as '%d.%m.%y %H:%M'.")
    ] = None
    timezone: Annotated[Text, flag("--timezone", "ZONE", "Such as Europe/Copenhagen.")] = None
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 01/02/2025.")
    ] = None
    holidays: Annotated[Text, flag("--holidays", "DATES", "Days that count as weekend days.")] = (
        None
    )
    slot: Annotated[int | None, flag("--slot", "S", "The seconds to average readings over.")] = None


@dataclass
class Vehicles:
    journeys: Annotated[
        list[Path] | None, flag("--journeys", "FILE", "A log of your own vehicles' trips.")
    ] = None
    traces: Annotated[
        list[Path] | None, flag("--traces", "FILE", "Their GPS points, as a table or GPX.")
    ] = None

    @property
    def files(self) -> list[Path]:
        return [*(self.journeys or ()), *(self.traces or ())]

    def take_rest(self, paths: list[Path], reading: "Reading") -> list[Path]:
        """The map's paths. A shell puts all but the first file of a pattern among them."""
        lists = [each for each in (reading.observations, self.journeys, self.traces) if each]
        if len(lists) > 1 and len(paths) > 1:
            raise InputError(
                "it is unclear what the further files hold. Put each pattern in quotes."
            )
        for each in lists:
            each += paths[1:]
        return paths[:1] if lists else paths


@dataclass
class Reading:
    scenarios: Annotated[
        Text, flag("--scenarios", "NAMES", "Which to use: 'dry,wet' or 'week_*'.")
    ] = None
    nodes: Annotated[Path | None, flag("--nodes", "FILE", "A table of node coordinates.")] = None
    source_column: Annotated[
        Text, flag("--source-column", "NAME", "The column where edges start.")
    ] = None
    target_column: Annotated[
        Text, flag("--target-column", "NAME", "The column where edges end.")
    ] = None
    observations: Annotated[
        list[Path] | None, flag("--observations", "FILE", "Long tables of times or speeds.")
    ] = None
    id_column: Annotated[Text, flag("--id-column", "NAME", "Long table: the edge's id.")] = None
    period_column: Annotated[
        Text, flag("--period-column", "NAMES", "Long table: the scenario.")
    ] = None
    time_column: Annotated[Text, flag("--time-column", "NAME", "Long table: the cost.")] = None
    speed_column: Annotated[Text, flag("--speed-column", "NAME", "Long table: the speed.")] = None
    length_column: Annotated[Text, flag("--length-column", "NAME", "The length, for speeds.")] = (
        None
    )
    time_unit: Annotated[Text, flag("--time-unit", "UNIT", "ms, s, min or h.")] = None
    speed_unit: Annotated[Text, flag("--speed-unit", "UNIT", "km/h, mph or m/s.")] = None
    length_unit: Annotated[Text, flag("--length-unit", "UNIT", "m, km, mi or ft.")] = None
    fill: Annotated[
        Text, flag("--fill", "RULES", "For holes: mean, max, close or an attribute.")
    ] = None
    flow: Annotated[Path | None, flag("--flow", "FILE", "TNTP: the flow file.")] = None
    demand: Annotated[
        Text, flag("--demand", "LEVELS", "TNTP: multiples of the flow, as 0.8,1,1.2.")
    ] = None
    encoding: Annotated[Text, flag("--encoding", "NAME", "The code page, such as cp1250.")] = None
    decimal: Annotated[Text, flag("--decimal", "MARK", "The decimal mark: '.' or ','.")] = None
    sheet: Annotated[Text, flag("--sheet", "NAME", "The workbook's sheet.")] = None
    strict: Annotated[bool, Option("--strict", help="Refuse input that is in doubt.")] = False
    direction_column: Annotated[
        Text, flag("--direction-column", "NAME", "Which ways edges run.")
    ] = None
    spelling: Annotated[Text, flag("--spelling", "RULE", "For ids: exact or loose.")] = None
    missing: Annotated[Text, flag("--missing", "NUMBERS", "What marks no reading, or none.")] = None
    clock: Annotated[Text, flag("--clock", "FORM", "What 01:30 is: mm:ss or hh:mm.")] = None
    matrix: Annotated[
        bool | None, Option("--matrix", help="Rows are agents, and columns tasks.")
    ] = None
    layer: Annotated[Text, flag("--layer", "NAME", "GIS: the layer.")] = None
    crs: Annotated[Text, flag("--crs", "CODE", "GIS: the reference system, as EPSG:25832.")] = None
    join_within: Annotated[
        float | None, flag("--join-within", "M", "GIS: metres within which ends meet.")
    ] = None
    turns: Annotated[
        Path | None, flag("--turns", "FILE", "Bans and penalties: a table, or OSM.")
    ] = None
    u_turn: Annotated[float | None, flag("--u-turn", "COST", "Allow U-turns at this price.")] = None
    speeds: Annotated[
        Text, flag("--speeds", "LIST", "OSM: km/h, as residential=20,primary=60.")
    ] = None
    vehicle: Annotated[
        Text, flag("--vehicle", "LIST", "OSM: metres and tonnes, as height=3.2,weight=7.5.")
    ] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter as a group of flags, and hand the command the groups."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = inspect.signature(parameter.annotation)  # type: ignore[arg-type]
            parameters += groups[parameter.name].parameters.values()
        else:
            parameters.append(parameter)
    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]

    @wraps(command)
    def run(**values: Any) -> None:
        strict = values.get("strict", False)
        for name, group in groups.items():
            values[name] = command.__annotations__[name](*map(values.pop, group.parameters))
        with strictly(strict):
            command(**values)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
