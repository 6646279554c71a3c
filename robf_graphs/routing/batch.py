"""Many route queries: on threads, on any executor, or on a Dask cluster."""

from __future__ import annotations

import os
import pickle
import tempfile
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from robf_graphs.errors import Infeasible, InputError, quoted, whole_number
from robf_graphs.evidence.belief import Evidence
from robf_graphs.serial import plain
from robf_graphs.solvers.options import Options
from robf_graphs.solvers.prices import Memo

if TYPE_CHECKING:
    from robf_graphs.problems.path import Route, Router

Submit = Callable[[list[Any]], Any]  # starts a chunk of pairs, and returns its future
_CHUNK = 16
_received = Memo(4)  # in a worker process: the batches that it has been sent


@dataclass(frozen=True)
class NoRoute:
    """A pair that has no route: "infeasible" if it is unreachable, "invalid" for a bad node."""

    source: Any
    target: Any
    status: Literal["infeasible", "invalid"]
    reason: str

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(vars(self)))


class Batch(NamedTuple):
    router: Router
    evidence: Evidence | None
    options: Options

    def answer(self, pair: Any) -> Route | NoRoute:
        try:
            source, target = [pair] if isinstance(pair, str) else pair
        except (TypeError, ValueError):
            return NoRoute(None, None, "invalid", f"{quoted(pair)} is not a source and a target.")
        try:
            return self.router._answer(source, target, self.evidence, self.options)
        except Infeasible as error:
            return NoRoute(source, target, "infeasible", str(error))
        except InputError as error:
            return NoRoute(source, target, "invalid", str(error))

    def answer_chunk(self, pairs: list[Any]) -> list[Route | NoRoute]:
        return [self.answer(pair) for pair in pairs]


def answer_all(
    batch: Batch, pairs: Iterable[Any], workers: int | None, executor: Any
) -> Iterator[Route | NoRoute]:
    """Check the arguments now, and answer as the results are asked for."""
    if not isinstance(pairs, Iterable):
        raise InputError("pairs must be an iterable of (source, target).")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a Dask client or a concurrent.futures executor.")
    if workers is None and hasattr(executor, "nthreads"):
        workers = max(sum(executor.nthreads().values()), 1)
    elif workers is None:
        workers = getattr(executor, "_max_workers", None) or _cores()
    workers = whole_number(workers, "workers", 1)
    if executor is None and workers == 1:
        return (batch.answer(pair) for pair in pairs)
    return _in_order(batch, iter(pairs), workers, executor)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(batch: Batch, pairs: Iterator[Any], workers: int, executor: Any) -> Iterator[Any]:
    """Only a window of chunks is under way, so memory does not grow with the number of pairs."""
    with ExitStack() as stack:
        executor = executor or stack.enter_context(ThreadPoolExecutor(workers, "robf-batch"))
        if isinstance(executor, ThreadPoolExecutor):
            channel: Any = _on_threads
        else:
            channel = _on_dask if hasattr(executor, "register_plugin") else _on_processes
        submit = stack.enter_context(channel(batch, executor))
        window: deque[Any] = deque()
        stack.callback(lambda: [future.cancel() for future in window])
        while chunk := list(islice(pairs, _CHUNK)):
            window.append(submit(chunk))
            while window and (len(window) > 8 * workers or window[0].done()):
                yield from window.popleft().result()
        while window:
            yield from window.popleft().result()


@contextmanager
def _on_threads(batch: Batch, executor: Any) -> Iterator[Submit]:
    abandoned = threading.Event()

    def stop_if_abandoned(progress: object = None) -> None:
        if abandoned.is_set():
            raise CancelledError

    watched = batch._replace(options=replace(batch.options, callback=stop_if_abandoned))

    def work(chunk: list[Any]) -> list[Any]:
        return [watched.answer(pair) for pair in chunk if not abandoned.is_set()]

    try:
        yield lambda chunk: executor.submit(work, chunk)
    finally:
        abandoned.set()


@contextmanager
def _on_dask(batch: Batch, client: Any) -> Iterator[Submit]:
    """A plugin reaches each worker once, also one that joins or restarts later."""
    from distributed import WorkerPlugin

    class Holder(WorkerPlugin):
        def __init__(self, batch: Batch) -> None:
            self.batch = batch

    name = f"robf-{uuid.uuid4()}"
    client.register_plugin(Holder(batch), name=name)
    try:
        yield lambda chunk: client.submit(_answer_on_dask, name, chunk, pure=False, retries=2)
    finally:
        with suppress(OSError, ValueError):  # the cluster may be gone
            client.unregister_worker_plugin(name)


def _answer_on_dask(name: str, chunk: list[Any]) -> list[Any]:
    from distributed import get_worker

    return list(get_worker().plugins[name].batch.answer_chunk(chunk))


@contextmanager
def _on_processes(batch: Batch, executor: Any) -> Iterator[Submit]:
    """Each worker loads the batch once from a private file, or else is sent a copy."""
    with tempfile.TemporaryDirectory(prefix="robf-") as folder:
        path = Path(folder, str(uuid.uuid4()))
        with path.open("wb") as file:
            pickle.dump(batch, file, pickle.HIGHEST_PROTOCOL)

        class Attempt:
            def __init__(self, chunk: list[Any]) -> None:
                self.chunk, first = chunk, executor.submit(_answer_in_process, path, chunk, None)
                self.first, self.done, self.cancel = first, first.done, first.cancel

            def result(self) -> Any:
                answers = self.first.result()
                return (
                    answers or executor.submit(_answer_in_process, path, self.chunk, batch).result()
                )

        yield Attempt


def _answer_in_process(path: Path, chunk: list[Any], batch: Batch | None) -> list[Any] | None:
    if batch is None and path not in _received and not path.exists():
        return None
    return list(
        _received.recall(path, lambda: batch or pickle.loads(path.read_bytes())).answer_chunk(chunk)
    )
