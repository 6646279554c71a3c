"""`robf demo`."""

from dataclasses import replace
from pathlib import Path

from robf_graphs.cities import demo_city, demo_readings, demo_traces
from robf_graphs.cli import runner, tasks
from robf_graphs.cli.commands.flags import Showing, Solving
from robf_graphs.cli.inputs import Data
from robf_graphs.cli.terminal import announcing_compilation, say
from robf_graphs.errors import InputError
from robf_graphs.evidence.belief import Evidence
from robf_graphs.history import read_history
from robf_graphs.io.batch_files import write_table
from robf_graphs.report import sentences

MASSES = {("mon", "tue", "wed", "thu", "fri"): 0.6, ("fri", "sat"): 0.25, ("sat", "sun"): 0.15}
INTRODUCTION = (
    "A van must cross town from the depot to the harbour. Each day of the week jams other "
    "districts, and the order says only roughly when: 60% on some weekday, 25% on Friday or "
    "Saturday, 15% at the weekend. That fixes no odds for any one day, so each route has a best "
    "and a worst expected time, in seconds. H weighs the worst by alpha, and the best by the rest."
)


def run(alpha: float, showing: Showing) -> None:
    data = Data("The built-in city", demo_city(), [], [], Evidence(MASSES))
    if not showing.json:
        say(INTRODUCTION)
        print()
    showing = replace(showing, compare=showing.compare or not showing.json, unit="s")
    runner.run(tasks.route(data, ["depot", "harbour"]), Solving(alpha=alpha), showing)
    if not showing.json:
        _trip()
    if not showing.json and not showing.report:
        print()
        say("See the route on a map with: robf demo --report city.html")


def _trip() -> None:
    links, readings = demo_readings()
    with announcing_compilation(one_answer=True):
        history = read_history(links, observations=readings)
        trip = history.trip("depot", "harbour", arrive_by="2025-04-14 08:30")
    print()
    say("With six weeks of readings from a smaller town, no odds are needed. To be there at 08:30:")
    say(sentences.promise(trip))


def save_history(folder: Path) -> None:
    """The smaller town, as the files that `robf trip` takes."""
    from pyarrow import csv

    readings = demo_readings()[1]
    links, traces = demo_traces()
    ends = zip(*links.all_edges(), strict=True)
    tables = {
        "links.csv": dict(zip(("source", "target"), map(list, ends), strict=True))
        | links.edge_data,
        "nodes.csv": {
            "node": links.names,
            "lon": links.node_data["x"],
            "lat": links.node_data["y"],
        },
    }
    paths = [folder / name for name in (*tables, "traces.csv", "readings.csv")]
    for path in (path for path in paths if path.exists()):
        raise InputError(f"{path} exists. Give another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        csv.write_csv(traces, paths[-2])
        csv.write_csv(readings, paths[-1])
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}.") from None
    for name, columns in tables.items():
        write_table(columns, folder / name)
    say(f"Wrote {', '.join(map(str, paths))}.")
