"""What programs can depend on: names, arguments, flags and JSON keys, as plain data."""

import dataclasses
import inspect

import typer.main

import robf_graphs as robf
from robf_graphs import cities
from robf_graphs.cli.app import app

ROADS = "{datasets}/city/roads.csv"
ENDS = ["--from", "depot", "--to", "harbour"]
SHOWN = ["--json", "--sweep", "--compare"]
JSON_COMMANDS = {
    "route": ["route", ROADS, *ENDS, *SHOWN],
    "tree": ["tree", "{datasets}/cables/trenches.csv", *SHOWN],
    "assign": ["assign", "{datasets}/crews/hours.csv", *SHOWN],
    "select": ["select", "{datasets}/projects/gains.csv", "--count", "3", *SHOWN],
    "inspect": ["inspect", ROADS, "--json"],
    "evidence": ["evidence", "{datasets}/city/week.yaml", "--scenarios-from", ROADS, "--json"],
    "demo": ["demo", "--json"],
}
# The commands that 0.2.0 added. They run on the files that it wrote.
TOWN = ["{files}/links.csv", "--nodes", "{files}/nodes.csv"]
HISTORY = [*TOWN, "--observations", "{files}/readings.csv.gz"]
JSON_COMMANDS |= {
    "via": ["route", ROADS, *ENDS, "--via", "3-7", "--json"],
    "alternatives": ["route", ROADS, *ENDS, "--alternatives", "2", "--json"],
    "points": ["route", "{files}/turns.json", "--from", "48,15", "--to", "48.002,15.002", "--json"],
    "tour": ["tour", ROADS, "--stops", "depot,3-7,harbour", "--json"],
    "matrix": ["matrix", ROADS, "--sources", "depot,harbour", "--json"],
    "trip": ["trip", *HISTORY, *ENDS, "--via", "1-1", "--depart", "2025-03-14 08:00", "--json"],
    "backtest": [
        "backtest",
        *HISTORY,
        "--pairs",
        "{files}/pairs.csv",
        "--times",
        "08:00",
        "--json",
    ],
}


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def names():
    """Each public name and member, with its parameters if it has any."""
    public = {name: getattr(robf, name) for name in robf.__all__}
    public |= {f"cities.{n}": getattr(cities, n) for n in ("City", "generate_city", "demo_city")}
    found = {}
    for name, value in public.items():
        is_error = inspect.isclass(value) and issubclass(value, BaseException)
        found[name] = [] if is_error else parameters(value)
        if inspect.isclass(value) and not is_error and not issubclass(value, tuple):
            for member, each in inspect.getmembers(value):
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = parameters(each) if callable(each) else []
        if dataclasses.is_dataclass(value):
            found |= {f"{name}.{field.name}": [] for field in dataclasses.fields(value)}
    return found


def flags():
    """By command: each flag with its default, or with "required"."""
    group = typer.main.get_command(app)
    return {
        name: {
            spelling: "required" if p.required else repr(p.default)
            for p in command.params
            for spelling in p.opts
            if spelling.startswith("-")
        }
        for name, command in {"": group, **group.commands}.items()
    }


def keys(document, path=""):
    """The path of every key in a JSON document."""
    if isinstance(document, list):
        return set().union(*(keys(item, path) for item in document))
    if not isinstance(document, dict):
        return set()
    return set().union(*({f"{path}/{k}"} | keys(v, f"{path}/{k}") for k, v in document.items()))
