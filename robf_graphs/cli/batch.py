"""`robf batch`."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from robf_graphs.cli import terminal
from robf_graphs.cli.flags import Solving
from robf_graphs.cli.inputs import Data
from robf_graphs.errors import InputError, import_extra
from robf_graphs.formats.batch_files import Pairs, fingerprint, open_results
from robf_graphs.routing.router import Router
from robf_graphs.tables.source import Source


class Output(NamedTuple):
    path: Path
    resume: bool
    overwrite: bool


def run(
    data: Data,
    pairs_path: Path,
    output: Output,
    solving: Solving,
    workers: int | None,
    scheduler: str | None,
) -> None:
    if output.resume and output.overwrite:
        raise InputError("give --resume or --overwrite, not both.")
    network, evidence = data.content, data.evidence_from(solving.evidence)
    source = Source(pairs_path, data.encoding)
    data.paths.append(pairs_path)
    data.refuse_overwriting(output.path)
    router, pairs = Router(network), Pairs(source, network)
    router.routes([], evidence, workers=workers, **solving.keywords())  # checks the options
    zones = list(map(bool, network.node_data.get("no_through", [])))
    edges = network.tails, network.heads, network.costs, network.directed
    job = {
        "the graph": fingerprint(network.names, network.scenarios, zones, *edges),
        "the pairs": fingerprint(source),
        "the evidence": fingerprint(evidence),
        **{"--" + name.replace("_", "-"): repr(v) for name, v in solving.keywords().items()},
    }
    for line in (data.summary(), *data.notes, *source.notes):
        terminal.say(line, aside=True)
    total, statuses = sum(1 for _ in pairs), Counter[str]()
    with ExitStack() as stack:
        client = stack.enter_context(_connect(scheduler)) if scheduler else None
        results = stack.enter_context(open_results(output.path, job, *output[1:]))
        stack.enter_context(terminal.announcing_compilation())
        advance, before = stack.enter_context(_progress_bar(total, results.done)), results.done
        left = islice(pairs, before, None)
        answers: Any = router.routes(
            left, evidence, workers=workers, executor=client, **solving.keywords()
        )
        try:
            for answer in stack.enter_context(closing(answers)):
                results.add(answer)
                statuses[answer.status] += 1
                advance()
        except KeyboardInterrupt:
            terminal.say(
                f"Stopped after {results.done:,} of {total:,} pairs. --resume finishes them.",
                aside=True,
            )
            raise
        except ConnectionError as error:
            done = f"{results.done:,} of {total:,} rows are written"
            raise InputError(f"{error} {done}, and --resume finishes the rest.") from None
    counts = [f"{count:,} {status}" for status, count in statuses.most_common()]
    counts += [f"{before:,} done before"] * bool(before)
    terminal.say(f"Wrote {total:,} rows to {output.path}: {', '.join(counts) or 'no pairs'}.")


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


@contextmanager
def _progress_bar(total: int, done: int) -> Iterator[Callable[[], None]]:
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Routing", total=total, completed=done)
        yield lambda: bar.advance(task)
