"""`robf batch` and `robf matrix`."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from robf_graphs.cli import inputs, terminal
from robf_graphs.cli.commands.flags import Reading, Solving, TimestampOptions, Vehicles
from robf_graphs.cli.histories.trips import evidence_of, open_history
from robf_graphs.cli.inputs import Data
from robf_graphs.errors import InputError, Interrupted, import_extra, warn
from robf_graphs.evidence.belief import Evidence
from robf_graphs.history import History
from robf_graphs.io.batch_files import (
    TRIP_COLUMNS,
    fingerprint,
    is_parquet,
    open_results,
    recorded_inputs,
    to_parquet,
    write_table,
)
from robf_graphs.io.columns.clocks.stamp_columns import NoTimestamps
from robf_graphs.io.columns.places.pairs import Pairs, has_times
from robf_graphs.io.formats.store.folder import is_store
from robf_graphs.io.tables.source import Source
from robf_graphs.network.graph import (
    CLOSED_DURING,
    LOCAL_DURING,
    LOCAL_TRAFFIC,
    TIMED_TURN_RULES,
    TURN_RULES,
    U_TURN,
    Network,
)
from robf_graphs.network.snapping.locator import AT_NODE, ON_ROAD, snap_mode
from robf_graphs.report.directions import Directions
from robf_graphs.report.sentences import figure
from robf_graphs.routing.requests import MatrixRequest
from robf_graphs.routing.results import Route, ends_of
from robf_graphs.routing.router import Router
from robf_graphs.trips.request import share_of


class Output(NamedTuple):
    path: Path
    resume: bool
    overwrite: bool

    @property
    def rows(self) -> Path:
        """Where the rows go as they come. Parquet cannot be appended to."""
        if is_parquet(self.path):
            return self.path.with_name(self.path.name + ".partial.csv")
        return self.path


class Work(NamedTuple):
    """The rows of a batch, how to answer them, and all that the answers depend on."""

    rows: Callable[[], Iterator[Any]]
    answer: Callable[..., Iterator[Any]]  # takes rows, and the keyword `executor`
    inputs: dict[str, str]
    columns: tuple[str, ...] = ()


def snap_of(output: Output, stated: str | None) -> str:
    """A batch goes on as it began. A record that does not name "--snap" snapped to nodes."""
    before = recorded_inputs(output.rows) if output.resume else None
    return snap_mode(stated, ON_ROAD if before is None or "--snap" in before else AT_NODE)


def work_of(
    graph: list[Path],
    pairs: Path,
    solving: Solving,
    reading: Reading,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
    undirected: bool,
    on_time: str,
    snap: str,
    output: Output,
) -> tuple[Data, Work]:
    source = Source(pairs, reading.encoding)
    if (reading.observations or vehicles.files or is_store(graph[0])) and has_times(source):
        try:
            history, data = open_history(graph, reading, vehicles, timestamps, undirected)
        except NoTimestamps:
            warn("the observations have no timestamps, so the times of the pairs are ignored.")
        else:
            evidence = evidence_of(history, data, solving)
            data.paths.append(pairs)
            work = _trips(history, data, source, evidence, share_of(on_time), solving, snap)
            work.inputs.update(_fingerprint_of_readings(history, reading, output))
            return data, work
    data = inputs.graph(graph, reading, False if undirected else None)
    data.paths.append(pairs)
    work = _routes(data, source, solving, snap)
    data.notes.extend(dict.fromkeys(source.notes))
    return data, work


def _routes(data: Data, source: Source, solving: Solving, snap: str) -> Work:
    network = data.content
    evidence = data.evidence_from(solving)
    answer = partial(Router(network, snap=snap).routes, evidence=evidence, **solving.keywords())
    job = _fingerprints(network, source, evidence, solving, snap)
    return Work(Pairs(source, network).__iter__, answer, job)


def _trips(
    history: History,
    data: Data,
    source: Source,
    evidence: Evidence | None,
    level: float,
    solving: Solving,
    snap: str,
) -> Work:
    answer = partial(
        history.trips, evidence=evidence, on_time=level, snap=snap, **solving.keywords()
    )
    job = _fingerprints(data.content, source, evidence, solving, snap)
    job["--on-time"] = repr(level)
    return Work(Pairs(source, data.content).trips, answer, job, TRIP_COLUMNS)


def _fingerprint_of_readings(history: History, reading: Reading, output: Output) -> dict[str, str]:
    """A batch that 0.2.0 began has one of another form, under another name."""
    before = recorded_inputs(output.rows) if output.resume else None
    if before and "the readings" in before and reading.observations:
        return {"the readings": history.fingerprint(reading.observations)}
    return {"the history": history.fingerprint()}


def _fingerprints(
    network: Network, pairs: Source, evidence: Evidence | None, solving: Solving, snap: str
) -> dict[str, str]:
    """A record of format 1 has just these, for a network as its reader gave it."""
    zones = list(map(bool, network.node_data.get("no_through", [])))
    names = network.names[: len(network.names) - network.graph_data.get("nodes_without_arcs", 0)]
    edges = network.tails, network.heads, network.costs, network.directed
    turns = [network.graph_data.get(key) for key in (TURN_RULES, U_TURN)]
    keywords = {k: v for k, v in solving.keywords().items() if k != "workers"}
    signs = [network.edge_data.get(key) for key in (LOCAL_TRAFFIC, CLOSED_DURING, LOCAL_DURING)]
    signs.append(network.graph_data.get(TIMED_TURN_RULES))
    return {
        **({"the signs": fingerprint(signs)} if any(signs) else {}),
        **({"--snap": snap} if snap == ON_ROAD else {}),
        "the graph": fingerprint(names, network.scenarios, zones, *edges),
        "the pairs": fingerprint(pairs),
        "the evidence": fingerprint(evidence),
        **({"the turns": fingerprint(turns)} if turns[0] else {}),
        **{"--" + name.replace("_", "-"): repr(value) for name, value in keywords.items()},
    }


def run(data: Data, work: Work, output: Output, scheduler: str | None) -> None:
    if output.resume and output.overwrite:
        raise InputError("give --resume or --overwrite, not both.")
    data.refuse_overwriting(path := output.path)
    if is_parquet(path) and path.exists() and not output.overwrite:
        raise InputError(f"{path} exists, so that batch is done. --overwrite replaces it.")
    path = output.rows
    work.answer([])  # checks the options
    is_of_trips = bool(work.columns)
    for line in data.notes if is_of_trips else [data.summary(), *data.notes]:
        terminal.say(line, aside=True)
    total = sum(1 for _ in work.rows())
    statuses = Counter[str]()
    with ExitStack() as stack:
        client = stack.enter_context(_connect(scheduler)) if scheduler else None
        results = stack.enter_context(open_results(path, work.inputs, *output[1:], work.columns))
        stack.enter_context(terminal.announcing_compilation())
        progress = stack.enter_context(terminal.progress_bar("Routing"))
        before = results.done
        answers: Any = work.answer(islice(work.rows(), before, None), executor=client)
        try:
            for answer in stack.enter_context(closing(answers)):
                is_route = isinstance(answer, Route)
                results.add(ends_of(answer) if is_route else (answer.source, answer.target), answer)
                statuses[answer.status] += 1
                progress(results.done, total)
        except KeyboardInterrupt:
            stopped = f"Stopped after {results.done:,} of {total:,} pairs. --resume finishes them."
            terminal.say(stopped, aside=True)
            raise
        except ConnectionError as error:
            done = f"{results.done:,} of {total:,} rows are written"
            raise InputError(f"{error} {done}, and --resume finishes the rest.") from None
    if path != output.path:
        to_parquet(path, output.path)
    counts = [f"{count:,} {status}" for status, count in statuses.most_common()]
    if before:
        counts.append(f"{before:,} done before")
    terminal.say(f"Wrote {total:,} rows to {output.path}: {', '.join(counts) or 'no pairs'}.")


def matrix(
    data: Data,
    sources: list[str],
    targets: list[str] | None,
    solving: Solving,
    output: Path | None,
    as_json: bool,
    snap: str | None,
) -> None:
    starts = inputs.places(data, sources, lists=True)
    ends = inputs.places(data, targets, lists=True) if targets else starts
    evidence = data.evidence_from(solving)
    data.refuse_overwriting(output)
    for line in (data.summary(), *data.notes):
        terminal.say(line, aside=True)
    with terminal.announcing_compilation(), terminal.live_progress() as callback:
        try:
            options = solving.options(callback)
            request = MatrixRequest(
                sources=starts, targets=ends, evidence=evidence, options=options
            )
            found = Router(data.content, snap=snap).answer(request)
        except Interrupted as interrupt:
            found = interrupt.solution
            terminal.say("Interrupted. The pairs that were not reached have no value.", aside=True)
    columns = found.columns()
    if output:
        write_table(columns, output)
        counts = ", ".join(
            f"{n:,} {status}" for status, n in Counter(columns["status"]).most_common()
        )
        terminal.say(f"Wrote {found.value.size:,} rows to {output}: {counts}.", aside=as_json)
    if as_json:
        terminal.print_json(found.to_dict())
    elif not output:
        directions = Directions(data.content)
        cell = directions.amount if directions.is_timed else figure
        across = _labels(found.targets, found.target_names)
        down = _labels(found.sources, found.source_names)
        rows = [[label, *map(cell, row)] for label, row in zip(down, found.value, strict=True)]
        corner = "H" if len(found.scenarios) > 1 else ""
        terminal.table([corner, *across], rows, "<" + ">" * len(across))


def _labels(places: list[Any], names: list[Any] | None) -> list[str]:
    pairs = zip(places, names or places, strict=True)
    return [str(place if name is None else name) for place, name in pairs]


def _connect(address: str) -> Any:
    try:
        client = import_extra("distributed", "cluster").Client(
            address, timeout=10, set_as_default=False
        )
    except ImportError as error:
        raise InputError(f"--scheduler: {error}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}).") from None
    if not client.nthreads():
        terminal.say("The cluster has no workers yet. The batch starts when one joins.", aside=True)
    return client
